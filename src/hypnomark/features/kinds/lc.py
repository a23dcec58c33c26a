"""Lagged correlation: (i, j) is band-passed channel i against channel j one lag earlier."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import idct

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    lag = max(1, round(epoch.lag_seconds * epoch.sfreq))
    matrices = []
    for band in bands:
        passed = idct(epoch.passed_cosines(band), norm="ortho", overwrite_x=True)
        now, before = _unit_rows(passed[:, lag:]), _unit_rows(passed[:, :-lag])
        matrices.append(now @ before.T)
    return np.stack(matrices)


def _unit_rows(rows: Floats) -> Floats:
    """Centre each row and scale it to unit length, so that products are correlations."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.maximum(np.vecdot(centred, centred), TINY))[:, None]
    return centred
