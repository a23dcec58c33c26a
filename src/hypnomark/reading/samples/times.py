"""Read the time, the date and the recording's start for each of a sheet's samples."""

import re
from collections.abc import Mapping

from hypnomark.reading.samples.layout import Layout
from hypnomark.reading.samples.moments import (
    Day,
    Moment,
    amount_of,
    day_of,
    duration_of,
    moment_of,
    moment_of_serial,
)
from hypnomark.reading.sheets.cells import Place, decimal_marks, is_missing
from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.sheets.people import PersonVisit
from hypnomark.reading.sheets.roles import ascii_words

_ORIGIN = re.compile(r"\b(?:since|from|after|seit|nach) (.+)")
_THE_START = re.compile(r"\b(start|beginn?(ing)?|recording|eeg|psg|aufnahmebeginn)\b")
_AN_EVENT = re.compile(r"\b(sleep|lights?|infusion|meal|dose|sampling)\b")


class SheetTimes:
    """Gives the time of the sample in any cell of a sheet."""

    def __init__(
        self, grid: Grid, layout: Layout, people: Mapping[int, PersonVisit], unit: int | None
    ):
        """`unit` is the seconds in `--time-unit`, for numbers whose unit the sheet omits."""
        self._grid, self._layout, self._unit = grid, layout, unit
        self._in_titles = {heading.column: heading.time for heading in layout.timed_headings}
        self._decimal_marks = decimal_marks(
            grid.rows[row][layout.time.column] for row in people if layout.time
        )
        self._require_known_origin(people)

    def of(self, place: Place) -> tuple[Day | None, Moment | float]:
        """Return the date and the time of the sample at this place."""
        row, column = place
        time = self._in_title(column) if self._in_titles else self._in_row(row)
        if isinstance(time, Moment) and time.day:
            return time.day, time
        return self._day(row), time

    def start(self, row: int) -> Moment | None:
        """Return the recording's start, if this row states it."""
        column = self._layout.start
        if column is None or is_missing(self._grid.rows[row][column]):
            return None
        return moment_in(self._grid, row, column)

    def _in_title(self, column: int) -> Moment | float:
        text = self._in_titles[column]
        return moment_of(text) or self._elapsed(text, (self._layout.header.row, column), None)

    def _in_row(self, row: int) -> Moment | float:
        time = self._layout.time
        assert time
        place = (row, time.column)
        text = text_of(self._grid.rows[row][time.column])
        if is_missing(text):
            raise self._grid.refuse(*place, "gives no time beside a result. Fill it in.")
        if time.on_clock:
            return moment_in(self._grid, *place)
        minutes_first = bool(re.search(r"(?<!h:)\bmm?:ss", time.title, re.IGNORECASE))
        duration = duration_of(text, minutes_first=minutes_first)
        return self._elapsed(text, place, time.unit) if duration is None else duration

    def _elapsed(self, text: str, place: Place, unit_in_title: int | None) -> float:
        amount = amount_of(text)
        if amount is None:
            raise self._grid.refuse(
                *place, f"holds `{text}`, which is no time. Write it as `20 min` or `23:20`."
            )
        number, own_unit = amount
        either_way = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text)
        if either_way and either_way[1] not in self._decimal_marks:
            raise self._grid.refuse(
                *place,
                f"holds `{text}`, whose mark may be a decimal one or one for thousands. Write it "
                "with a fourth decimal, or with no mark.",
            )
        unit = own_unit or unit_in_title or self._unit
        if unit is None:
            raise self._grid.refuse(
                *place,
                f"gives the time {text} without a unit. If it counts from the recording's start, "
                "give --time-unit s, min or h. Write a time of day with a colon, as in 23:20.",
            )
        return number * unit

    def _day(self, row: int) -> Day | None:
        column = self._layout.date
        if column is None:
            return None
        text = text_of(self._grid.rows[row][column])
        moment = moment_of(text) or moment_of_serial(text)
        if day := day_of(text) or (moment.day if moment else None):
            return day
        raise self._grid.refuse(row, column, "holds no date. Write it as in 2024-03-05.")

    def _require_known_origin(self, people: Mapping[int, PersonVisit]) -> None:
        """Refuse times that count from something other than the start, or that might."""
        time, header = self._layout.time, self._layout.header
        if time is None:
            return
        words = ascii_words(time.title)
        origin = _ORIGIN.search(words)
        if origin and (_AN_EVENT.search(origin[1]) or not _THE_START.search(origin[1])):
            raise self._grid.refuse(
                header.row,
                time.column,
                f"counts time from `{origin[1]}`, and it is not known when that was. Give times "
                "of day, or the time since the recording began, titled `Minutes since start`.",
            )
        firsts: dict[PersonVisit, Moment | None] = {}
        for row, who in people.items():
            if who not in firsts:
                firsts[who] = moment_of(text_of(self._grid.rows[row][time.column]))
        says_clock = re.search("clock|uhr|of day", words)
        if time.on_clock and not says_clock and set(firsts.values()) == {Moment(0)}:
            raise self._grid.refuse(
                header.row,
                time.column,
                "heads times that always begin at 00:00, which may be midnight or the recording's "
                "start. Title it `Clock time` or `Elapsed time`.",
            )


def moment_in(grid: Grid, row: int, column: int) -> Moment:
    """Return the time of day in a cell, with its date if it has one, or refuse the cell."""
    text = text_of(grid.rows[row][column])
    if moment := moment_of(text) or moment_of_serial(text):
        return moment
    raise grid.refuse(
        row, column, "holds no time of day. Write it as in `23:20` or `2024-03-05 23:20`."
    )
