"""What a lab's own stagers read from each epoch, in training and in prediction alike."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.fft import dct, idct

from hypnomark.foundation.arrays import Floats
from hypnomark.staging import context, entropy
from hypnomark.staging.night import SFREQ

POWER_BANDS = ((0.5, 4.5), (4.5, 8.5), (8.5, 11.5), (11.5, 15.5), (15.5, 30.0))
ENTROPY_BANDS = ((0.5, 3.0), (4.0, 7.0), (8.0, 13.0), (14.0, 30.0))
_CHUNK = 128
_SAMPLES_PER_CYCLE = 4


def band_passed(rows: Floats, band: tuple[float, float], sfreq: float, size: int = 0) -> Floats:
    """Band-pass (rows, samples) by their cosine transform, and resample them to `size` samples.

    Without `size` the rate suits the band, since an oversampled signal has too low an entropy.
    """
    first, last = (round(2 * edge * rows.shape[1] / sfreq) for edge in band)
    cosines = dct(rows, norm="ortho")[:, : last + 1]
    cosines[:, :first] = 0
    if not size:
        size = min(rows.shape[1], last * _SAMPLES_PER_CYCLE // 2)
    return idct(cosines, n=size, norm="ortho")


def _densities(rows: Floats, bands: Sequence[tuple[float, float]]) -> list[Floats]:
    """Return each band's part of the Welch spectrum, as (rows, frequencies)."""
    from scipy.signal import welch

    hertz, density = welch(rows, SFREQ, nperseg=4 * SFREQ)
    return [density[:, (hertz >= low) & (hertz < high)] for low, high in bands]


def _signal(rows: Floats) -> Floats:
    """Return each row as z-scores."""
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)


def _band_power(rows: Floats) -> Floats:
    """Return the log of each band's power, and the log of its share."""
    power = np.column_stack([band.sum(axis=1) for band in _densities(rows, POWER_BANDS)])
    return np.log(np.hstack([power, power / power.sum(axis=1, keepdims=True)]))


def _entropies(rows: Floats) -> Iterator[Floats]:
    """Yield each band's Shannon, sample, permutation and spectral entropy."""
    for band, density in zip(ENTROPY_BANDS, _densities(rows, ENTROPY_BANDS), strict=True):
        passed = band_passed(rows, band, SFREQ)
        yield entropy.shannon(passed)
        yield entropy.sample(passed)
        yield entropy.permutation(passed)
        yield entropy.spectral(density)


def _features(rows: Floats) -> Floats:
    """Return band powers, entropies, and measures of the signal's shape and amplitudes."""
    described = context.describe(rows)
    shape = [described[name] for name in ("hmob", "hcomp", "perm", "higuchi", "petrosian")]
    tails = [np.abs(described["skew"]), np.log(described["kurt"] + 3), np.log(described["iqr"])]
    return np.column_stack([_band_power(rows), *_entropies(rows), *shape, *tails])


INPUTS: dict[str, Callable[[Floats], Floats]] = {
    "signal": _signal,
    "band_power": _band_power,
    "features": _features,
}


def epoch_inputs(signals: Floats, kind: str) -> Floats:
    """Compute one kind of `INPUTS` from (epochs, leads, samples).

    The result has the same shape for `signal`, and is (epochs, columns) for the others.
    """
    rows = signals.reshape(-1, signals.shape[2])
    with np.errstate(all="ignore"):
        parts = [
            INPUTS[kind](rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK)
        ]
    values = np.nan_to_num(np.concatenate(parts), posinf=0, neginf=0).astype(np.float32)
    return values.reshape(signals.shape if kind == "signal" else (len(signals), -1))
