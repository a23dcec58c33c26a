"""Magnitude-squared coherence, as the published formula has it."""

from collections.abc import Sequence

import numpy as np

from hypnomark.features.analysis import Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

TRIANGLE = True


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    return epoch.band_means(np.square(epoch.normalised(np.abs(epoch.cross_spectra))), bands)
