"""Imaginary coherence, blind to volume conduction. (i, j) is positive when i leads j."""

from collections.abc import Sequence

from hypnomark.features.analysis import Band, EpochAnalysis
from hypnomark.foundation.arrays import Floats

TRIANGLE = True


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    means = epoch.band_means(epoch.normalised(epoch.cross_spectra.imag), bands)
    return (means - means.transpose(0, 2, 1)) / 2  # exactly zero on the diagonal
