"""The inputs of YASA's models, in NumPy and SciPy.

They follow Vallat and Walker (2021), eLife 10:e70092. A test holds them equal to YASA's own.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq

from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.staging import entropy
from hypnomark.staging.night import BAND, SAMPLES, SFREQ

_EDGES = {"sdelta": 1, "fdelta": 4, "theta": 8, "alpha": 12, "sigma": 16, "beta": 30}
_SMOOTHINGS = {
    "c7min_norm": (1 - np.abs(np.arange(-7, 8)) / 8, 7),
    "p2min_norm": (np.ones(4), 0),
}
"""Suffix -> weights over neighbouring epochs, and how many of them lie ahead."""
_CHUNK = 32
"""Epochs at a time, so that the temporary arrays stay in the processor's cache."""


def inputs_of(
    epochs: Floats, usable: Booleans, positions: Integers, kind: str = "eeg"
) -> dict[str, Floats]:
    """(epochs, samples) -> name -> a value for each usable epoch. EOG and EMG need only some."""
    sound, at = epochs[usable], positions[usable]
    parts = [describe(sound[start : start + _CHUNK]) for start in range(0, len(sound), _CHUNK)]
    inputs = {}
    for name in parts[0]:
        inputs[f"{kind}_{name}"] = own = np.concatenate([part[name] for part in parts])
        for suffix, (weights, ahead) in _SMOOTHINGS.items():
            inputs[f"{kind}_{name}_{suffix}"] = _robustly_scaled(_smoothed(own, at, weights, ahead))
    seconds = (at - positions[0]) * SCORING_SECONDS
    length = max(1, positions[-1] - positions[0]) * SCORING_SECONDS
    return inputs | {"time_hour": seconds / 3600, "time_norm": seconds / length}


def describe(epochs: Floats) -> dict[str, Floats]:
    """What each epoch is like by itself."""
    slope = np.diff(epochs)
    centred = epochs - epochs.mean(axis=1, keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=1)
    mobility = np.sqrt(slope.var(axis=1) / variance)
    turns = _sign_changes(slope)
    return {
        "std": np.sqrt(variance * SAMPLES / (SAMPLES - 1)),
        "iqr": _quartile_range(epochs),
        "skew": np.vecdot(squares, centred) / SAMPLES / variance**1.5,
        "kurt": np.vecdot(squares, squares) / SAMPLES / variance**2 - 3,
        "nzc": _sign_changes(epochs),
        "hmob": mobility,
        "hcomp": np.sqrt(np.diff(slope).var(axis=1) / slope.var(axis=1)) / mobility,
        "perm": entropy.permutation(epochs),
        "higuchi": _higuchi_dimension(epochs),
        "petrosian": 1 / (1 - np.log1p(0.4 * turns / SAMPLES) / np.log(SAMPLES)),
        **_spectrum(epochs),
    }


def _spectrum(epochs: Floats) -> Mapping[str, Floats]:
    from scipy.integrate import simpson

    hertz, density = _welch(epochs)

    def within(low: float, high: float) -> Floats:
        return density[:, (hertz >= low) & (hertz <= high)]

    total, lows = simpson(within(*BAND)), (BAND[0], *_EDGES.values())
    share = {
        name: simpson(within(low, high)) / total
        for low, (name, high) in zip(lows, _EDGES.items(), strict=False)
    }
    delta = share["sdelta"] + share["fdelta"]
    ratios = {f"d{name[0]}": delta / share[name] for name in ("theta", "sigma", "beta")}
    power = np.trapezoid(within(*BAND), dx=hertz[1])
    return share | ratios | {"at": share["alpha"] / share["theta"], "abspow": power}


def _welch(epochs: Floats) -> tuple[Floats, Floats]:
    """SciPy's `welch` with 5 s Hamming windows and their median, in a third of its time."""
    size = 5 * SFREQ
    windows = sliding_window_view(epochs, size, axis=1)[:, :: size // 2]
    taper, count = np.hamming(size + 1)[:-1], windows.shape[1]
    tapered = windows - windows.mean(axis=2, keepdims=True)
    tapered *= taper
    bins = rfft(tapered, overwrite_x=True)[..., : int(5 * BAND[1]) + 2].swapaxes(1, 2)
    power = np.square(bins.real, order="C") + np.square(bins.imag, order="C")
    power.sort(axis=2)
    even = 2 * np.arange(1, (count - 1) // 2 + 1)
    bias = 1 + np.sum(1 / (even + 1) - 1 / even)
    hertz = rfftfreq(size, 1 / SFREQ)[: power.shape[1]]
    return hertz, power[..., count // 2] * (2 / (bias * SFREQ * np.square(taper).sum()))


def _quartile_range(epochs: Floats) -> Floats:
    ordered, places = np.sort(epochs), np.array([0.25, 0.75]) * (SAMPLES - 1)
    below, above = (ordered[:, places.astype(int) + k] for k in (0, 1))
    return np.diff(below + (above - below) * (places % 1))[:, 0]


def _sign_changes(rows: Floats) -> Floats:
    negative = np.signbit(rows)
    return (negative[:, 1:] != negative[:, :-1]).sum(axis=1, dtype=float)


def _higuchi_dimension(epochs: Floats) -> Floats:
    """How fast the curve shortens as it is sampled at every 1st to 10th point."""
    strides, lengths = np.arange(1, 11), []
    for stride in strides:
        phase = np.arange(SAMPLES - stride) % stride
        steps = epochs[:, stride:] - epochs[:, :-stride]
        mean_step = np.abs(steps, out=steps) @ (1 / np.bincount(phase)[phase])
        lengths.append(mean_step / stride**3)
    return np.polyfit(-np.log(strides), np.log(lengths), 1)[0]


def _smoothed(values: Floats, at: Integers, weights: Floats, ahead: int) -> Floats:
    """A weighted mean over the neighbours that exist."""
    sums = np.zeros((2, at[-1] + 1))
    sums[0, at], sums[1, at] = values, 1
    total, weight = (np.convolve(row, weights)[at + ahead] for row in sums)
    return total / weight


def _robustly_scaled(values: Floats) -> Floats:
    low, middle, high = np.percentile(values, [5, 50, 95])
    return (values - middle) / (high - low if high - low > 1e-14 else 1)
