"""Filters, a new reference and ICA. With the defaults an epoch is left as it is.

The features read only their own bands from mean-free windows, so drift and mains hardly reach them.
Clean when a band lies near the mains, when recordings differ in reference, or against blinks.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import field_validator

from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Settings

_ORDER = 3
_NOTCH_HALF_WIDTH = 1.5
_PAD_SECONDS = 3.0


class CleaningSettings(Settings):
    band_pass: tuple[float, float] | None = None
    notch: Literal[50, 60] | None = None
    reference: Literal["average"] | tuple[str, ...] | None = None
    ica: bool = False

    @field_validator("band_pass")
    @classmethod
    def _rises(cls, edges: tuple[float, float] | None) -> tuple[float, float] | None:
        if edges and not 0 < edges[0] < edges[1]:
            raise ValueError("it must be [low, high] in Hz, with 0 < low < high.")
        return edges

    @field_validator("reference", mode="before")
    @classmethod
    def _spell(cls, given: object) -> object:
        from hypnomark.core.electrodes import site

        if not given or given == "average":
            return given or None
        names = given if isinstance(given, list | tuple) else [given]
        return tuple(site(str(name)) or str(name) for name in names)


def clean(
    epoch: Floats,
    sfreq: float,
    electrodes: Sequence[str],
    settings: CleaningSettings,
    projection: Floats | None = None,
) -> Floats:
    """(electrodes, samples) in and out. `projection` is the recording's, from `ica.fit`."""
    if settings.notch:
        epoch = _without_mains(epoch, sfreq, settings.notch)
    if settings.band_pass:
        low, high = settings.band_pass
        kind, edges = ("bandpass", (low, high)) if high < sfreq / 2 else ("highpass", low)
        epoch = _zero_phase(epoch, _butterworth(kind, edges, sfreq), sfreq)
    if projection is not None:
        epoch = projection @ epoch
    if settings.reference:
        names = electrodes if settings.reference == "average" else settings.reference
        epoch = epoch - epoch[[electrodes.index(name) for name in names]].mean(axis=0)
    return epoch


def _without_mains(epoch: Floats, sfreq: float, mains: float) -> Floats:
    """The mains and its first harmonics, as far as the rate holds them."""
    stops = [
        _butterworth("bandstop", (f - _NOTCH_HALF_WIDTH, f + _NOTCH_HALF_WIDTH), sfreq)
        for f in (mains, 2 * mains, 3 * mains)
        if f + _NOTCH_HALF_WIDTH < sfreq / 2
    ]
    return _zero_phase(epoch, np.vstack(stops), sfreq) if stops else epoch


@lru_cache(maxsize=16)
def _butterworth(kind: str, edges: float | tuple[float, float], sfreq: float) -> Floats:
    from scipy.signal import butter

    return butter(_ORDER, edges, kind, fs=sfreq, output="sos")


def _zero_phase(epoch: Floats, sections: Floats, sfreq: float) -> Floats:
    """Each epoch alone, mirrored at its ends, so that its neighbours cannot change it."""
    from scipy.signal import sosfiltfilt

    pad = min(round(_PAD_SECONDS * sfreq), epoch.shape[1] - 1)
    return sosfiltfilt(sections, epoch, padtype="even", padlen=pad)
