"""Find the passing falls of SpO2 that the oxygen desaturation index counts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hypnomark.foundation.arrays import Floats
from hypnomark.measures.oximetry import TOLERANCE
from hypnomark.measures.timeline import runs

_FALL_POINTS = 3
_RISE_POINTS = 2
_BASELINE_SECONDS = 120
_SHORTEST_SECONDS = 5
_LONGEST_SECONDS = 300


class Desaturation(NamedTuple):
    """One desaturation, in seconds from the start of the recording."""

    onset: int
    """The last second at its baseline."""
    nadir: int
    """The last second at its lowest value."""


def find_desaturations(saturation: Floats) -> list[Desaturation]:
    """Return the falls of 3 points or more from which SpO2 rises again by 2.

    The baseline is the highest value of the two minutes before, or since the last desaturation if
    that is later. `saturation` has a value a second, and no desaturation reaches across a NaN.
    """
    return [
        Desaturation(start + found.onset, start + found.nadir)
        for start, stop in runs(np.isfinite(saturation)).tolist()
        for found in _in_valid_run(saturation[start:stop])
    ]


def _in_valid_run(saturation: Floats) -> Iterator[Desaturation]:
    # One high reading is no baseline.
    levels = median_filter(saturation, 3, mode="nearest").tolist()
    values = saturation.tolist()
    earliest = 0
    second = 1
    while second < len(values):
        baseline = max(levels[max(earliest, second - _BASELINE_SECONDS) : second])
        if baseline - values[second] >= _FALL_POINTS - TOLERANCE:
            onset = second - 1
            while levels[onset] < baseline - 0.5:
                onset -= 1
            if recovery := _recovery(values, second):
                nadir, second = recovery
                if second - onset >= _SHORTEST_SECONDS:
                    yield Desaturation(onset, nadir)
            earliest = second
        second += 1


def _recovery(values: list[float], start: int) -> tuple[int, int] | None:
    """Return the seconds of a fall's nadir and of its end, or None if SpO2 stays down."""
    nadir = start
    for second in range(start, min(len(values), start + _LONGEST_SECONDS)):
        if values[second] <= values[nadir]:
            nadir = second
        elif values[second] - values[nadir] >= _RISE_POINTS - TOLERANCE:
            return nadir, second
    return None
