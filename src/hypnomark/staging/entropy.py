"""Entropies of many short signals at once. Each maps (rows, samples) to (rows,)."""

import numpy as np
from scipy.special import entr

from hypnomark.foundation.arrays import Floats, Integers

_BINS = 32
_TEMPLATES = 48
_TOLERANCE = 0.2


def _bits(symbols: Integers, kinds: int) -> Floats:
    """Return the Shannon entropy in bits of each row of symbols, which are less than `kinds`."""
    offsets = kinds * np.arange(len(symbols))[:, None]
    counts = np.bincount((symbols + offsets).ravel(), minlength=kinds * len(symbols))
    return entr(counts.reshape(-1, kinds) / symbols.shape[1]).sum(axis=1) / np.log(2)


def shannon(rows: Floats) -> Floats:
    """Return the entropy in bits of the amplitudes, in 32 equal bins from lowest to highest."""
    width = np.maximum(np.ptp(rows, axis=1, keepdims=True), 1e-30)
    bins = (rows - rows.min(axis=1, keepdims=True)) * (_BINS / width)
    return _bits(np.minimum(bins.astype(int), _BINS - 1), _BINS)


def permutation(rows: Floats) -> Floats:
    """Return the permutation entropy of order three, from 0 to 1."""
    rises = (rows[:, 1:] >= rows[:, :-1]).view(np.uint8)
    orders = rises[:, :-1] + 2 * rises[:, 1:] + 4 * (rows[:, 2:] >= rows[:, :-2]).view(np.uint8)
    return _bits(orders, 8) / np.log2(6)


def spectral(power: Floats) -> Floats:
    """Return the spectral entropy of (rows, frequencies), from 0 to 1."""
    shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-30)
    return entr(shares).sum(axis=1) / np.log(power.shape[1])


def sample(rows: Floats) -> Floats:
    """Return the sample entropy, with m = 2 and r = 0.2 SD.

    Only 48 evenly spaced templates are matched, so that the time grows linearly with the length.
    """
    scaled = (rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-30)).astype(np.float32)
    last = rows.shape[1] - 2
    starts = np.unique(np.linspace(0, last - 1, _TEMPLATES).astype(int))
    matches = np.zeros((2, len(rows)))
    for row, signal in enumerate(scaled):
        near = [
            np.abs(signal[lag : last + lag] - signal[starts + lag, None]) < _TOLERANCE
            for lag in range(3)
        ]
        pairs_match = near[0] & near[1]
        matches[:, row] = np.count_nonzero(pairs_match), np.count_nonzero(pairs_match & near[2])
    shorter, longer = np.maximum(matches - len(starts), 1)  # less each template's own match
    return np.log(shorter / longer)
