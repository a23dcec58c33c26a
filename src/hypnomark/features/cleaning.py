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
    """The `cleaning` section of params.yaml: filters, a reference and ICA, all off by default."""

    band_pass: tuple[float, float] | None = None
    notch: Literal[50, 60] | None = None
    reference: Literal["average"] | tuple[str, ...] | None = None
    ica: bool = False

    @field_validator("band_pass")
    @classmethod
    def _check_band_pass(cls, edges: tuple[float, float] | None) -> tuple[float, float] | None:
        if edges and not 0 < edges[0] < edges[1]:
            raise ValueError("it must be [low, high] in Hz, with 0 < low < high.")
        return edges

    @field_validator("reference", mode="before")
    @classmethod
    def _standardise_reference(cls, given: object) -> object:
        from hypnomark.core.electrodes import any_site

        if not given:
            return None
        if given == "average":
            return given
        names = given if isinstance(given, list | tuple) else [given]
        return tuple(any_site(str(name)) or str(name) for name in names)


def clean(
    epoch: Floats,
    sfreq: float,
    electrodes: Sequence[str],
    settings: CleaningSettings,
    projection: Floats | None = None,
) -> Floats:
    """Filter and re-reference one epoch of (electrodes, samples), as `settings` say.

    `projection` is the recording's matrix from `ica.fit`, which removes artefacts.
    """
    if settings.notch:
        epoch = _without_mains(epoch, sfreq, settings.notch)
    if settings.band_pass:
        low, high = settings.band_pass
        if high < sfreq / 2:
            sections = _butterworth("bandpass", (low, high), sfreq)
        else:
            sections = _butterworth("highpass", low, sfreq)
        epoch = _zero_phase(epoch, sections, sfreq)
    if projection is not None:
        epoch = projection @ epoch
    if settings.reference:
        names = electrodes if settings.reference == "average" else settings.reference
        epoch = epoch - epoch[[electrodes.index(name) for name in names]].mean(axis=0)
    return epoch


def _without_mains(epoch: Floats, sfreq: float, mains: float) -> Floats:
    """Notch out the mains frequency and its first two harmonics, where below Nyquist."""
    stops = [
        _butterworth("bandstop", (hertz - _NOTCH_HALF_WIDTH, hertz + _NOTCH_HALF_WIDTH), sfreq)
        for hertz in (mains, 2 * mains, 3 * mains)
        if hertz + _NOTCH_HALF_WIDTH < sfreq / 2
    ]
    return _zero_phase(epoch, np.vstack(stops), sfreq) if stops else epoch


@lru_cache(maxsize=16)
def _butterworth(kind: str, edges: float | tuple[float, float], sfreq: float) -> Floats:
    from scipy.signal import butter

    return butter(_ORDER, edges, kind, fs=sfreq, output="sos")


def _zero_phase(epoch: Floats, sections: Floats, sfreq: float) -> Floats:
    """Filter an epoch in both directions. Its ends are mirrored, so neighbours have no effect."""
    from scipy.signal import sosfiltfilt

    pad = min(round(_PAD_SECONDS * sfreq), epoch.shape[1] - 1)
    return sosfiltfilt(sections, epoch, padtype="even", padlen=pad)
