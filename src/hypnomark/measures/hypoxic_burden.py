"""The area of the desaturations that follow breathing events (Azarbarzin et al. 2019)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from hypnomark.foundation.arrays import Floats, Integers

_BASELINE_SECONDS = 100
_REACH = 120
"""The seconds on each side of an event's end within which the search window lies."""
_LATEST_NADIR = 60
_USUAL_WINDOW = (-5, 45)
"""For a night whose mean response has no dip, as in de Chazal's implementation."""
_LEAST_DIP_POINTS = 0.2


def desaturation_area(saturation: Floats, ends: Integers) -> float:
    """Return the area between SpO2 and each event's baseline, in percent times minutes.

    `saturation` has a value a second, and `ends` holds the second in which each event ends. An
    event's baseline is the highest SpO2 of the 100 s before its end. The area is taken within one
    search window for the whole night, and no second counts twice.
    """
    ends = np.sort(ends[(ends >= 0) & (ends < len(saturation))])
    if not len(ends):
        return 0.0
    padded = np.pad(saturation, _REACH, constant_values=np.nan)
    responses = sliding_window_view(padded, 2 * _REACH + 1)[ends]
    baselines = np.fmax.reduce(responses[:, _REACH - _BASELINE_SECONDS : _REACH + 1], axis=1)
    before, after = _search_window(responses)
    area = 0.0
    counted_until = 0
    for end, baseline in zip(ends, baselines, strict=True):
        window = saturation[max(counted_until, end + before) : max(0, end + after + 1)]
        area += np.nansum(np.maximum(baseline - window, 0))
        counted_until = max(0, end + after + 1)
    return float(area) / 60


def _search_window(responses: Floats) -> tuple[int, int]:
    """Return the peaks on either side of the mean response's dip, in seconds from an event's end.

    `responses` is (events, seconds), with each event's end in the middle.
    """
    counts = np.isfinite(responses).sum(axis=0)
    known = np.flatnonzero(counts)
    if not len(known):
        return _USUAL_WINDOW
    mean = np.nansum(responses, axis=0)[known] / counts[known]
    mean = gaussian_filter1d(np.interp(np.arange(len(counts)), known, mean), 2)
    first = _REACH - 10
    nadir = first + int(mean[first : _REACH + _LATEST_NADIR].argmin())
    fall, rise = mean[nadir::-1], mean[nadir:]
    if min(fall.max(), rise.max()) - mean[nadir] < _LEAST_DIP_POINTS:
        return _USUAL_WINDOW
    return nadir - _seconds_to_peak(fall) - _REACH, nadir + _seconds_to_peak(rise) - _REACH


def _seconds_to_peak(from_nadir: Floats) -> int:
    """Return where the curve first stops climbing, once it has three quarters of its height."""
    heights = from_nadir - from_nadir[0]
    stops = np.diff(heights, append=-np.inf) < 0.002 * heights.max()
    return int((stops & (heights >= 0.75 * heights.max())).argmax())
