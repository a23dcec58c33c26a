"""Ages and times of day as people write them, such as `33y`, `20-25` and `7:30 pm`."""

import math
import re

from hypnomark.reading.text import narrow

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_YEARS = r"(?:y|yrs?|years?|y/?o|j|jahre?|a|ans?|a[nñ]os?|anni|jaar|[aå]r|lata?|лет|岁|歳|세)\.?"
_MONTHS = r"(?:m|mos?|mths?|months?|monate?|mois|mes(?:es|i)?)\.?"
_AGE = re.compile(
    rf"(?:(?P<years>{_NUMBER}) ?{_YEARS})?,? ?(?:(?P<months>{_NUMBER}) ?{_MONTHS})?(?: old)?",
    re.IGNORECASE,
)
_RANGE = re.compile(
    rf"[(\[]?({_NUMBER}) ?(?:[-\u2013\u2014]|to|bis|, ) ?({_NUMBER})[)\]]? ?(?:{_YEARS})?",
    re.IGNORECASE,
)
_UNDER = re.compile(rf"(?:<=?|\u2264|under|below|unter) ?({_NUMBER}) ?(?:{_YEARS})?", re.IGNORECASE)
_OVER = re.compile(
    rf"(?:>=?|\u2265|over|above|über) ?({_NUMBER}) ?(?:{_YEARS})?|"
    rf"({_NUMBER}) ?(?:{_YEARS})? ?(?:\+|(?:and|or) (?:over|older|above)) ?(?:{_YEARS})?",
    re.IGNORECASE,
)
_DAY = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4},?[ T]")
_EXCEL_DAY_ZERO = re.compile("1899-12-3[01]|190[04]-01-01")
"""An old workbook holds a time of day as a moment of its calendar's first day."""
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?:(?P<mark>[:.h])(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|(?P<word>uhr|h|hrs?))?",
    re.IGNORECASE,
)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def years_of(text: str) -> float | None:
    """Return the years in an age that is written with its unit, as `33y` and `7y 6m` are."""
    match = _AGE.fullmatch(narrow(text))
    if not match or not (match["years"] or match["months"]):
        return None
    return _number(match["years"] or "0") + _number(match["months"] or "0") / 12


def age_range(text: str) -> tuple[float, float] | None:
    """Return the ends of a range of ages such as `20-25`. The open end of `60+` is infinite."""
    text = narrow(text)
    if match := _RANGE.fullmatch(text):
        low, high = _number(match[1]), _number(match[2])
        return (low, high) if low < high else None
    if match := _UNDER.fullmatch(text):
        return -math.inf, _number(match[1])
    if match := _OVER.fullmatch(text):
        return _number(match[1] or match[2]), math.inf
    return None


def states_a_day(text: str) -> bool:
    """Return whether a time follows a date, as in `2024-01-05 07:30`."""
    return bool(_DAY.match(text)) and not _EXCEL_DAY_ZERO.match(text)


def hours_of(text: str) -> float | None:
    """Return the hours since midnight of a time such as `07:30`, `7h30` or `7.30 pm`.

    A date before the time is ignored.
    """
    match = _CLOCK.fullmatch(_DAY.sub("", narrow(text), count=1))
    if not match:
        return None
    # `7.30` alone is a number, and `7 h` a duration.
    has_minutes = match["minute"] and (match["mark"] != "." or match["word"])
    if not (has_minutes or match["half"] or (match["word"] or "").casefold() == "uhr"):
        return None
    hour = int(match["hour"])
    if hour > 24:
        return None
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"].casefold() == "p" else 0)
    return (hour + int(match["minute"] or 0) / 60 + int(match["second"] or 0) / 3600) % 24
