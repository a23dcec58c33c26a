"""Dates, times of day and durations, as sheets and devices write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from hypnomark.reading.scoring.clock import DAY, HOUR, time_of_day
from hypnomark.reading.sheets.roles import ascii_words
from hypnomark.reading.sheets.times import hours_of
from hypnomark.reading.text import narrow

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|mrt", "a[pvb]r", "ma[iyg]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "de[cz]|dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
_IN_NUMBERS = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-./ ]*(?P<month>[^\W\d]{3,})[-.,/ ]*")
_NAME_THEN_DAY = re.compile(r"(?P<month>[^\W\d]{3,})[-./ ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-,/ ]+")
_TIME_AT_END = re.compile(
    r"(?P<day>.*?)(?:^|,? |T|(?<=\d{4}):)(?P<time>\d\d?(?:[:.h]\d\d(?::\d\d(?:[.,]\d+)?)?)?"
    r"(?: ?(?:[ap]\.? ?m\.?|uhr|h|hrs))?) ?"
    r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_UNITS = {
    1: "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?",
    60: "mins?|minutes?|minuten?|minutos?|minuti",
    HOUR: "h|hrs?|hours?|std|stunden?|heures?|horas",
}
_WITH_UNIT = re.compile(
    r"(?:t ?=? ?)?([-+\u2212]?\d+(?:[.,]\d+)?(?:e[-+]\d\d?)?)[ _]?([a-z]*)\.?", re.IGNORECASE
)
_COLONS = re.compile(r"(-)?(?:(\d) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FIRST_REAL_YEAR = 1905
"""An old workbook holds a bare time of day on a day of 1899, 1900 or 1904."""


@dataclass(frozen=True)
class Day:
    """A date as it is written, which may leave open whether the day or the month comes first."""

    numbers: tuple[int, int, int]
    order: str | None = None
    """One of `DATE_ORDERS`, if the spelling shows it."""

    def read(self, order: str) -> date | None:
        """Return the date in this order, unless it has its own. None if there is no such date."""
        parts = dict(zip(self.order or order, self.numbers, strict=True))
        year = parts["y"]
        if year < 100:
            year += 1900 if year >= 85 else 2000  # As in EDF.
        with suppress(ValueError):
            return date(year, parts["m"], parts["d"]) if 1800 < year < 2200 else None
        return None


@dataclass(frozen=True)
class Moment:
    """A time of day, with its date and its offset from UTC where those are written."""

    seconds: float
    """After midnight. It is a whole day for 24:00."""
    day: Day | None = None
    utc_offset: int | None = None
    """In seconds."""

    @classmethod
    def of(cls, moment: datetime) -> "Moment":
        return cls(time_of_day(moment), Day((moment.year, moment.month, moment.day), "ymd"))


@lru_cache(maxsize=1024)
def day_of(text: str) -> Day | None:
    """Return the date in a text such as `2024-03-05`, `5/3/24` or `5 Mar 2024`, if it is one."""
    text = _WEEKDAY.sub("", narrow(text).removeprefix("'"))
    if re.fullmatch(r"(19|20)\d{6}", text):
        return Day((int(text[:4]), int(text[4:6]), int(text[6:])), "ymd")
    if match := _IN_NUMBERS.fullmatch(text):
        numbers = (int(match[1]), int(match[3]), int(match[4]))
        return Day(numbers, "ymd" if len(match[1]) == 4 else None)
    match = _DAY_THEN_NAME.match(text) or _NAME_THEN_DAY.match(text)
    if match and re.fullmatch(r"\d\d|\d{4}", year := text[match.end() :]):
        name = ascii_words(match["month"])
        for month, spellings in enumerate(_MONTHS, 1):
            if re.match(spellings, name):
                return Day((int(year), month, int(match["day"])), "ymd")
    return None


def moment_of(text: str) -> Moment | None:
    """Return the time of day in a text, with any date before it and any offset from UTC."""
    match = _TIME_AT_END.fullmatch(narrow(text).removeprefix("'"))
    hours = hours_of(re.sub(r",(?=\d)", ".", match["time"])) if match else None
    if match is None or hours is None:
        return None
    day = day_of(match["day"]) if match["day"] else None
    if match["day"] and day is None:
        return None
    if day and day.order and 100 < day.numbers[0] < _FIRST_REAL_YEAR:
        day = None
    seconds = round(hours * HOUR) + (DAY if match["time"].startswith("24") else 0)
    return Moment(seconds, day, utc_offset_of(match["zone"]) if match["zone"] else None)


def moment_of_serial(text: str) -> Moment | None:
    """Return the moment that a spreadsheet's number of days stands for, as 45356.96 does."""
    if not re.fullmatch(r"[3-5]\d{4}([.,]\d+)?", text):
        return None
    seconds = round(float(text.replace(",", ".")) * DAY)
    return Moment.of(_SPREADSHEET_EPOCH + timedelta(seconds=seconds))


def utc_offset_of(text: str) -> int | None:
    """Return the seconds by which `+01:00` or `Z` is ahead of UTC, or None for another text."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    seconds = int(match[2]) * HOUR + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


def seconds_per(word: str) -> int | None:
    """Return the length of a unit of time such as `min`, or None for another word."""
    fitting = (n for n, words in _UNITS.items() if re.fullmatch(words, word, re.IGNORECASE))
    return next(fitting, None)


def amount_of(text: str) -> tuple[float, int | None] | None:
    """Return the number in `20`, `t20` or `20 min`, and the seconds in its unit if it has one."""
    ungrouped = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", narrow(text))
    match = _WITH_UNIT.fullmatch(ungrouped.removeprefix("'"))
    if not match or (match[2] and not seconds_per(match[2])):
        return None
    return float(match[1].replace(",", ".").replace("\u2212", "-")), seconds_per(match[2])


def duration_of(text: str, *, minutes_first: bool = False) -> float | None:
    """Return the seconds in `1:20` or `1:20:00`. With `minutes_first`, the former is 80."""
    match = _COLONS.fullmatch(text)
    if not match:
        return None
    seconds = HOUR * int(match[3]) + 60 * int(match[4]) + float(match[5] or 0)
    if minutes_first and not match[5]:
        seconds /= 60
    seconds += DAY * int(match[2] or 0)
    return -seconds if match[1] else seconds
