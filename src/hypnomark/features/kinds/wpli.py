"""The weighted phase lag index over the epoch's windows."""

from collections.abc import Sequence

import numpy as np

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

TRIANGLE = True


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    by_window = epoch.spectra.transpose(2, 0, 1, 3)
    real, imaginary = np.ascontiguousarray(by_window.real), np.ascontiguousarray(by_window.imag)
    half = imaginary.swapaxes(2, 3) @ real
    lagged = half - half.swapaxes(2, 3)  # each window's imaginary cross-spectrum
    index = np.abs(lagged.sum(axis=0)) / np.maximum(np.abs(lagged).sum(axis=0), TINY)
    return epoch.band_means(index, bands)
