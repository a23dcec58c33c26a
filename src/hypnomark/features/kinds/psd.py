"""Welch power: the log10 of its mean in the band, in uV²/Hz, on the diagonal."""

from collections.abc import Sequence

import numpy as np

from hypnomark.features.analysis import TINY, Band, EpochAnalysis
from hypnomark.features.multitaper import hamming_taps, tapered
from hypnomark.foundation.arrays import Floats


def compute(epoch: EpochAnalysis, bands: Sequence[Band]) -> Floats:
    spectra = tapered(epoch.transformed, hamming_taps(epoch.window_size))
    density = np.square(np.abs(spectra)).mean(axis=(1, 2)) * (2 / epoch.sfreq)
    power = np.log10(np.maximum(epoch.band_means(density, bands), TINY)) + 2 * np.log10(epoch.gain)
    return power[:, :, None] * np.eye(power.shape[1])
