"""Times in a hypnogram's column: seconds, times of day, or dates with times."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

HOUR, DAY = 3600, 86400
_SERIAL_DAYS, _UNIX_SECONDS = 30_000, 9e8
_UNDATED = datetime(1900, 1, 1)
_HALF = r"(?: ?([ap])\.? ?m\.?)?"
_TIME = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?" + _HALF, re.I)
_DOTTED = re.compile(
    rf"(?<![\d.])([0-2]?\d)[.h]([0-5]\d)[.m]([0-5]\d(?:[.,]\d+)?){_HALF}(?:s| uhr)?$", re.I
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


def from_numbers(cells: Sequence[str]) -> list[str] | None:
    """Unix time, or the days in which a spreadsheet counts, as hours, minutes and seconds."""
    values = [None if is_clock(cell) else seconds_of(cell) for cell in cells]
    known = [x for x in values if x is not None]
    if len(known) < max(3, len(cells) / 2):
        return None
    low, high, steps = min(known), max(known), Counter(b - a for a, b in pairwise(known))
    by_epoch = any(abs(steps.most_common(1)[0][0] * DAY - x) < 1 for x in (30, 20))
    if by_epoch or (_SERIAL_DAYS < low < high < low + 2):
        unit = float(DAY)
    elif low > _UNIX_SECONDS:
        unit = 1e-3 if low > 1000 * _UNIX_SECONDS else 1
    else:
        return None
    return [
        cell if x is None else f"{at(round(x * unit)):%H:%M:%S}"
        for cell, x in zip(cells, values, strict=True)
    ]


def at(seconds: float) -> datetime:
    """Dates are not read: 01/02 is ambiguous, and de-identified files shift them."""
    return _UNDATED + timedelta(seconds=seconds % DAY)


def unroll(times: Sequence[float], period: float = DAY) -> list[float]:
    """Times of day -> seconds after the first, across midnights."""
    onsets = [0.0]
    for before, time in pairwise(times):
        onsets.append(onsets[-1] + (time - before + period / 4) % period - period / 4)
    return onsets


def on_twelve_hours(cells: Sequence[str]) -> bool:
    """Whether these could be from a clock that runs from 1 to 12, and shows no AM or PM."""
    return all(not x[4] and 1 <= int(x[1]) <= 12 for x in map(_found, cells) if x)


def earliest(times: Sequence[float]) -> float:
    """Of times of day in any order, the one that follows their longest pause."""
    ordered = sorted(time % DAY for time in times)
    return max(pairwise([ordered[-1] - DAY, *ordered]), key=lambda x: x[1] - x[0])[1]


def crosses_a_change(time: float, seconds: float) -> bool:
    """Whether this stretch reaches a full hour at which clocks are put forward or back."""
    return any((hour * HOUR - time) % DAY <= seconds + 1 for hour in range(5))
