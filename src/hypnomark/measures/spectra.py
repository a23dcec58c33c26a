"""Power by band and stage, and the slope of the spectrum beneath its rhythms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.foundation.arrays import Floats
from hypnomark.measures.values import Measure, Values, weighted
from hypnomark.reading.epochs import Epoch

BANDS = {
    "delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12),
    "sigma": (12, 16), "beta": (16, 30), "gamma": (30, 40),
}  # fmt: skip
_WINDOW_SECONDS = 4
_APERIODIC = ((2, 6), (17, 30))
"""Hz. It leaves out slow oscillations, alpha and spindles."""
_STAGED_BAND = (0.25, 30)

MEASURES = {
    f"{name}_{stage}": measure
    for stage in (*STAGES, UNSCORED)
    for name, measure in (
        *((f"relative_{b}", Measure(f"relative {b} power", "share", log=True)) for b in BANDS),
        *((f"absolute_{b}", Measure(f"absolute {b} power", "uV²", True, True)) for b in BANDS),
        ("total_power", Measure("total power", "uV²", needs_gain=True, log=True)),
        ("aperiodic_slope", Measure("aperiodic slope", "log power per log Hz")),
    )
}


@dataclass(frozen=True)
class Spectra:
    """A row for each epoch."""

    onsets: Floats
    stages: np.ndarray
    powers: Floats
    """(epochs, channels, bands)."""
    slopes: Floats
    sizes: Floats
    """(epochs, channels) standard deviations."""

    @classmethod
    def of(cls, epochs: Sequence[tuple[float, str, Floats]]) -> "Spectra":
        onsets, stages, rows = map(np.array, zip(*epochs, strict=True))
        return cls(onsets, stages, rows[..., :-2], rows[..., -1], np.sqrt(rows[..., -2]))


def scan(epoch: Epoch) -> Floats:
    """(channels, columns): the power in each band and in all, and the slope. By Welch's method."""
    rates, signals = list(epoch.sfreqs.values()), list(epoch.signals.values())
    rows = np.empty((len(signals), len(BANDS) + 2), np.float32)
    for sfreq in set(rates):
        own = [k for k, rate in enumerate(rates) if rate == sfreq]
        size = min(round(_WINDOW_SECONDS * sfreq), len(signals[own[0]]))
        taper, sums, fit = _plan(size, sfreq)
        whole = len(signals[own[0]]) // size * size
        windows = np.array([signals[k][:whole] for k in own]).reshape(len(own), -1, size)
        windows -= windows.mean(axis=2, keepdims=True)
        windows *= taper
        bins = rfft(windows, overwrite_x=True)[..., : len(sums)]
        power = (np.square(bins.real) + np.square(bins.imag)).mean(axis=1) + np.float32(1e-30)
        rows[own, :-1], rows[own, -1] = power @ sums, np.log(power) @ fit
    return rows


@lru_cache(maxsize=8)
def _plan(size: int, sfreq: float) -> tuple[Floats, Floats, Floats]:
    """A taper that gives each bin's power, and the weights of bins in the bands and the slope."""
    taper, step = np.hamming(size + 1)[:-1], sfreq / size
    taper *= np.sqrt(2 / size / np.square(taper).sum())
    hertz = np.arange(min(size // 2, round(BANDS["gamma"][1] / step)) + 1) * step
    sums = [
        (np.minimum(hertz + step / 2, high) - np.maximum(hertz - step / 2, low)).clip(0) / step
        for low, high in (*BANDS.values(), _STAGED_BAND)
    ]
    fitted = np.any([(low <= hertz) & (hertz <= high) for low, high in _APERIODIC], axis=0)
    fit = np.zeros(len(hertz))
    fit[fitted] = np.log(hertz[fitted]) - np.log(hertz[fitted]).mean()
    return tuple(x.astype(np.float32) for x in (taper, np.transpose(sums), fit / (fit @ fit)))  # type: ignore[return-value]


def measure(spectra: Spectra, gain: float) -> Values:
    """Geometric means over epochs, which one large artefact hardly moves."""
    values: Values = {}
    for stage in (s for s in (*STAGES, UNSCORED) if s in spectra.stages):
        own = spectra.stages == stage
        powers = np.exp(np.log(spectra.powers[own] + 1e-30).mean(axis=0, dtype=float)).T * gain**2
        found = {"total_power": powers.sum(axis=0), "aperiodic_slope": spectra.slopes[own].mean(0)}
        for band, power in zip(BANDS, powers, strict=True):
            found |= {f"relative_{band}": power / found["total_power"], f"absolute_{band}": power}
        values |= {f"{name}_{stage}": weighted(x, own.sum()) for name, x in found.items()}
    return values
