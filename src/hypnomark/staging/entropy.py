"""Entropies of many short signals at once. Each maps (rows, samples) to (rows,)."""

import numpy as np
from scipy.special import entr

from hypnomark.foundation.arrays import Floats, Integers

_BINS = 32
_TEMPLATES = 48
_TOLERANCE = 0.2


def _bits(symbols: Integers, kinds: int) -> Floats:
    offsets = kinds * np.arange(len(symbols))[:, None]
    counts = np.bincount((symbols + offsets).ravel(), minlength=kinds * len(symbols))
    return entr(counts.reshape(-1, kinds) / symbols.shape[1]).sum(axis=1) / np.log(2)


def shannon(rows: Floats) -> Floats:
    """Bits, of the amplitudes in 32 equal bins from the lowest to the highest."""
    width = np.maximum(np.ptp(rows, axis=1, keepdims=True), 1e-30)
    bins = (rows - rows.min(axis=1, keepdims=True)) * (_BINS / width)
    return _bits(np.minimum(bins.astype(int), _BINS - 1), _BINS)


def permutation(rows: Floats) -> Floats:
    """From 0 to 1, of the order of three samples running."""
    rises = (rows[:, 1:] >= rows[:, :-1]).view(np.uint8)
    orders = rises[:, :-1] + 2 * rises[:, 1:] + 4 * (rows[:, 2:] >= rows[:, :-2]).view(np.uint8)
    return _bits(orders, 8) / np.log2(6)


def spectral(power: Floats) -> Floats:
    """From 0 to 1, of (rows, frequencies)."""
    shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-30)
    return entr(shares).sum(axis=1) / np.log(power.shape[1])


def sample(rows: Floats) -> Floats:
    """With m = 2 and r = 0.2 SD. Matching 48 evenly spaced templates, not all, keeps it linear."""
    scaled = (rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-30)).astype(np.float32)
    last = rows.shape[1] - 2
    starts = np.unique(np.linspace(0, last - 1, _TEMPLATES).astype(int))
    matches = np.zeros((2, len(rows)))
    for row, x in enumerate(scaled):
        near = [np.abs(x[k : last + k] - x[starts + k, None]) < _TOLERANCE for k in range(3)]
        two = near[0] & near[1]
        matches[:, row] = np.count_nonzero(two), np.count_nonzero(two & near[2])
    shorter, longer = np.maximum(matches - len(starts), 1)  # less each template's own match
    return np.log(shorter / longer)
