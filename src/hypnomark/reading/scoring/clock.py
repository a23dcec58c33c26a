"""Times in a hypnogram's column: seconds, times of day, or dates with times."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

DAY = 86400
UNDATED = datetime(1900, 1, 1)
"""The day on which times without a date are put."""
_TIME = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m)?", re.I)


def seconds_of(cell: str) -> float | None:
    """A number of seconds, or a time of day as seconds after midnight."""
    if found := _TIME.search(cell):
        hour = int(found[1])
        if found[4]:
            hour = hour % 12 + 12 * (found[4].casefold() == "p")
        return 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    try:
        return float(cell.removesuffix("s").replace(",", "."))
    except ValueError:
        return None


def is_clock(cell: str) -> bool:
    return bool(_TIME.search(cell))


def unroll(times: Sequence[float]) -> tuple[list[float], datetime | None]:
    """Times of day -> seconds after the first, across midnights, and that first time.

    Dates are not read: 01/02 is ambiguous, and de-identified files shift them. A column that
    starts at 00:00:00 counts from the recording's start.
    """
    onsets = [0.0]
    for before, time in pairwise(times):
        onsets.append(onsets[-1] + (time - before + DAY / 4) % DAY - DAY / 4)
    return onsets, UNDATED + timedelta(seconds=times[0]) if times[0] else None
