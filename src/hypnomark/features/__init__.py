"""Arrays in, arrays out: from an epoch's samples to its connectivity matrices."""

import numpy as np
from numpy.typing import ArrayLike

from hypnomark.arrays import Floats
from hypnomark.errors import InputError
from hypnomark.features.images import stack
from hypnomark.features.multitaper import band_coherence
from hypnomark.features.settings import BANDS, FeatureSettings, Plane

__all__ = ["BANDS", "FeatureSettings", "Plane", "coherence", "extract", "stack"]


def extract(epoch: Floats, sfreq: float, settings: FeatureSettings) -> dict[str, Floats]:
    """(channels, samples) -> `feature:band` -> (channels, channels), for all that the sets need."""
    names = settings.matrices()
    bands = [settings.bands[name.partition(":")[2]] for name in names]
    matrices = band_coherence(epoch, sfreq, bands, settings.window_seconds)
    return dict(zip(names, matrices, strict=True))


def coherence(epochs: ArrayLike, sfreq: float) -> Floats:
    """(epochs, channels, samples) -> (epochs, 5 bands, channels, channels), delta to gamma."""
    signals, settings = np.asarray(epochs), FeatureSettings()
    if signals.ndim != 3 or signals.shape[2] < settings.window_seconds * sfreq:
        raise InputError(
            f"`epochs` must be (epochs, channels, samples) with at least "
            f"{settings.window_seconds:g} s of samples, but has the shape {signals.shape}."
        )
    if sfreq < 2 * settings.highest_frequency:
        raise InputError(f"`sfreq` must be at least 90 Hz to cover gamma, but is {sfreq:g}.")
    out = np.empty((len(signals), len(BANDS), signals.shape[1], signals.shape[1]), np.float32)
    for index, epoch in enumerate(signals):
        out[index] = list(extract(epoch, sfreq, settings).values())
    return out
