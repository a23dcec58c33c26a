"""Arrays in, arrays out: from an epoch's samples to its connectivity matrices."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hypnomark.errors import InputError
from hypnomark.features.analysis import Analysis, Band
from hypnomark.features.cleaning import CleaningSettings, clean
from hypnomark.features.images import stack
from hypnomark.features.kinds import tangent
from hypnomark.features.settings import BANDS, FeatureSettings, Plane, kind_of
from hypnomark.foundation.arrays import Floats

__all__ = [
    "BANDS",
    "CleaningSettings",
    "FeatureSettings",
    "Plane",
    "clean",
    "coherence",
    "extract",
    "stack",
]
COVARIANCE = "covariance"


def extract(
    epoch: Floats, sfreq: float, settings: FeatureSettings, covariance: Sequence[Band] = ()
) -> dict[str, Floats]:
    """(channels, samples) -> `feature:band` -> (channels, channels), for all that the sets need.

    With bands for it, `COVARIANCE` comes too, as (bands, channels, channels).
    """
    names = settings.matrices()
    bands = {name: settings.bands[name.partition(":")[2]] for name in names}
    analysis = Analysis(
        epoch, sfreq, [*bands.values(), *covariance], settings.window_seconds, settings.lag_seconds
    )
    matrices: dict[str, Floats] = {}
    for kind in dict.fromkeys(map(kind_of, names)):
        own = [name for name in names if kind_of(name) == kind]
        computed = kind.compute(analysis, [bands[name] for name in own])
        matrices.update(zip(own, computed.astype(np.float32, copy=False), strict=True))
    more = {COVARIANCE: tangent.by_spectra(analysis, covariance)} if covariance else {}
    return {name: matrices[name] for name in names} | more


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
    with np.errstate(invalid="ignore"):
        for index, epoch in enumerate(signals):
            out[index] = list(extract(epoch, sfreq, settings).values())
    if not np.isfinite(out).all():
        raise InputError("`epochs` holds NaN or infinite samples. Leave those epochs out.")
    return out
