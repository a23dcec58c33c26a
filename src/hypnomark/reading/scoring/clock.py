"""Times in a hypnogram's column: seconds, times of day, or dates with times."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

HOUR, DAY = 3600, 86400
_UNDATED = datetime(1900, 1, 1)
_TIME = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m)?", re.I)
_DOTTED = re.compile(
    r"(?<![\d.])([0-2]?\d)\.([0-5]\d)\.([0-5]\d(?:[.,]\d+)?)(?: ?([ap])\.?m)?$", re.I
)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+(?=[-T ]+\d)")
_NO_REAL_YEAR = re.compile(r"\b(1899|1900|1904|1970|1985)\b")


def _found(cell: str) -> re.Match[str] | None:
    return _TIME.search(cell) or _DOTTED.search(cell)


def seconds_of(cell: str) -> float | None:
    """A number of seconds, or a time of day as seconds after midnight."""
    if found := _found(cell):
        hour = int(found[1])
        if found[4]:
            hour = hour % 12 + 12 * (found[4].casefold() == "p")
        return HOUR * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    try:
        number = float(cell.removesuffix("s").replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def is_clock(cell: str) -> bool:
    return bool(_found(cell))


def has_seconds(cell: str) -> bool:
    return bool((found := _found(cell)) and found[3])


def is_time_of_day(cell: str) -> bool | None:
    """What the cell itself shows, if anything. MNE counts from 1970 when it knows no date."""
    if date := _DATE.search(cell):
        year = _NO_REAL_YEAR.search(date[0])
        return not year or (False if year[0] == "1970" else None)
    found = _found(cell)
    return True if found and found[4] else False if found and int(found[1]) > 24 else None


def at(seconds: float) -> datetime:
    """Dates are not read: 01/02 is ambiguous, and de-identified files shift them."""
    return _UNDATED + timedelta(seconds=seconds % DAY)


def unroll(times: Sequence[float]) -> list[float]:
    """Times of day -> seconds after the first, across midnights."""
    onsets = [0.0]
    for before, time in pairwise(times):
        onsets.append(onsets[-1] + (time - before + DAY / 4) % DAY - DAY / 4)
    return onsets


def crosses_a_change(time: float, seconds: float) -> bool:
    """Whether this stretch reaches a full hour at which clocks are put forward or back."""
    return any((hour * HOUR - time) % DAY <= seconds + 1 for hour in range(5))
