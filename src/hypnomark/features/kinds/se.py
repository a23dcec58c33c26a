"""Wavelet entropy of a pair, from each channel's share of its energy at the band's level."""

from collections.abc import Sequence

import numpy as np
import pywt

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

TRIANGLE = True
RATE = 100.0
LEVELS = 5


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    # From below 1.56 Hz, in octaves, up to 25 to 50 Hz.
    levels = pywt.wavedec(epoch.resampled(RATE), "sym5", "periodization", LEVELS)
    energy = np.array([np.vecdot(level, level) for level in levels])
    share = np.maximum(energy / np.maximum(energy.sum(axis=0), TINY), TINY)
    edges = RATE / 2 ** np.arange(LEVELS + 1, 1, -1)
    chosen = np.searchsorted(edges, np.mean(bands, axis=1))
    entropy = -(share * np.log2(share))[chosen]
    return (entropy[:, :, None] + entropy[:, None, :]) / 2
