"""Find a sheet's header, under any title and over one to three rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hypnomark.errors import InputError
from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import is_missing, looks_numeric
from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.text import narrow

_SEARCHED_ROWS = 40


@dataclass(frozen=True)
class Heading:
    """What the header says of one column: its marker, and perhaps a unit and a visit."""

    column: int
    name: str
    unit: str | None
    visit: str | None


@dataclass(frozen=True)
class SheetHeader:
    """Where a sheet's header lies, and what it says of each column."""

    row: int
    first_data_row: int
    participant: int | None
    """The participants' column, if one is titled so."""
    headings: tuple[Heading, ...]
    """The other columns that have a title."""

    def title(self, grid: Grid, column: int) -> str:
        return narrow(text_of(grid.rows[self.row][column]))

    def find(self, pattern: names.Title) -> int | None:
        """Return the first column whose name fits the pattern, if any."""
        return next(
            (heading.column for heading in self.headings if pattern.fullmatch(heading.name)), None
        )


def find_header(grid: Grid) -> SheetHeader:
    """Return the header of a sheet, or refuse a sheet that has none."""
    top = [[narrow(text_of(cell)) for cell in row] for row in grid.rows[:_SEARCHED_ROWS]]
    main, participant = _main_row(grid, top)
    if participant is None:
        key = next(column for column, title in enumerate(top[main]) if title)
        last = main
    else:
        key = participant
        last = _last_header_row(top, main, key)
    first = main
    while first > max(0, main - 2) and _has_titles_after(top[first - 1], key):
        first -= 1
    rows = top[first : last + 1]
    titled = [k for k in range(len(top[main])) if k != participant and any(row[k] for row in rows)]
    markers, units, visits = _roles([[row[k] for k in titled] for row in rows], main - first)
    headings = []
    for column, marker, unit, visit in zip(titled, markers, units, visits, strict=True):
        name, unit_in_title = names.split_header(marker)
        if name:
            visit = "" if visit == marker else visit
            headings.append(
                Heading(column, name, unit_in_title or names.unit_of(unit), visit or None)
            )
    return SheetHeader(main, last + 1, participant, tuple(headings))


def _has_titles_after(row: Sequence[str], key: int) -> bool:
    """Return whether a row has text beyond the column `key`, other than a merged cell's."""
    return bool(set(row[key + 1 :]) - {"", row[key]})


def _last_header_row(top: Sequence[Sequence[str]], main: int, key: int) -> int:
    """Return the header's last row. Up to two rows that name no participant may follow `main`."""
    last = main
    for below in top[main + 1 : main + 3]:
        names_nobody = below[key] in ("", top[main][key]) or names.UNIT.fullmatch(below[key])
        if not names_nobody or below == top[main] or not any(below):
            break
        if any(map(looks_numeric, below)) and len(set(below) - {""}) > 1:
            break
        last += 1
    return last


def _main_row(grid: Grid, top: Sequence[Sequence[str]]) -> tuple[int, int | None]:
    """Return the row of titles, and the participants' column if one is titled so."""
    widths = [len([cell for cell in row if cell]) if len(set(row)) > 1 else 0 for row in top]
    for index, row in enumerate(top):
        titled = [k for k, cell in enumerate(row) if names.PARTICIPANT.fullmatch(cell)]
        if not titled or widths[index] <= 1:
            continue
        if len(titled) == 1 and _names_the_study(top[index:], titled[0]):
            continue
        has_words = not all(looks_numeric(cell) for cell in row[titled[0] + 1 :] if cell)
        if has_words or widths[index] == max(widths):
            return index, max(titled, key=lambda k: (len(row[k]) > 4, -k))
    for index, row in enumerate(top):
        if widths[index] > max(1, max(widths) / 2):
            results = sum(looks_numeric(cell) or is_missing(cell) for cell in row if cell)
            if results < widths[index] / 2:
                return index, None
            break
    raise InputError(
        f"{grid.name}: no header row found. Title the first column `Participant`, and each other "
        "with its marker, as in `GLU mg/dL`."
    )


def _names_the_study(rows: Sequence[Sequence[str]], column: int) -> bool:
    """Return whether the first row is like `Study ID, 42`, with the real header further down."""
    title = rows[0][column]
    if not title.casefold().startswith("study"):
        return False
    later = (row[column] for row in rows if not any(map(looks_numeric, row)))
    return any(cell != title and names.PARTICIPANT.fullmatch(cell) for cell in later)


def _spread(row: list[str]) -> list[str]:
    """Return the row with gaps filled from the left, as a CSV keeps a merged cell's text once."""
    filled = list(row)
    for column in range(1, len(filled)):
        if not filled[column]:
            filled[column] = filled[column - 1]
    return filled


def _holds_units(row: list[str]) -> bool:
    return sum(bool(names.unit_of(cell)) for cell in row) >= max(1, sum(map(bool, row)) / 2)


def _holds_visits(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(bool(names.A_VISIT.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _holds_ranges(row: list[str]) -> bool:
    return any(re.fullmatch(r"[(\[]?[\d.,]+ ?[-\u2013] ?\d+[.,]\d+[)\]]?", cell) for cell in row)


def _roles(rows: list[list[str]], main: int) -> tuple[list[str], list[str], list[str]]:
    """Return each column's marker, unit and visit, from the header's rows."""
    empty = [""] * len(rows[0])
    units = next(filter(_holds_units, rows), empty) if len(rows) > 1 else empty
    worded = [
        row for row in rows if row is not units and (row is rows[main] or not _holds_ranges(row))
    ]
    if len(worded) < 2:
        return worded[0] if worded else rows[main], units, empty

    upper, lower = worded[-2:]
    lower_titles = [cell for cell in lower if cell]
    may_be_markers = not _holds_visits(lower) and len(set(lower_titles)) == len(lower_titles)
    columns = list(zip(upper, _spread(upper), lower, strict=True))
    if _holds_visits(upper) and not _holds_visits(lower):
        return lower, units, _spread(upper)
    if may_be_markers and lower is rows[main]:
        return lower, units, empty  # Above it is a title, or groups such as `Lipids`.

    if sum(bool(names.VALUE.fullmatch(cell)) for cell in lower_titles) > 1:
        # Each marker heads several columns, such as Result, Unit and Flag.
        markers = []
        for above, heading, below in columns:
            if names.VALUE.fullmatch(below):
                markers.append(heading)
            elif below and below != heading:
                markers.append(f"{heading} {below}")
            else:
                markers.append(above)
        return markers, units, empty

    if may_be_markers and len(lower_titles) > 1:
        headings = [heading for _, heading, below in columns if below and heading != below]
        if len(set(headings)) == len(headings):  # The lower row describes the markers.
            return [above or below for above, _, below in columns], units, empty
        if any(map(names.is_marker, lower_titles)) and not any(map(names.is_marker, headings)):
            # The upper row groups the markers.
            return [below or above for above, _, below in columns], units, empty

    # Markers stand above visits. A column titled in one row alone, as Age, holds for every visit.
    markers = []
    for above, heading, below in columns:
        stands_alone = (
            below and not above and lower.count(below) == 1 and not _holds_visits([below])
        )
        markers.append(below if stands_alone else heading or below)
    if units is not empty and "" in upper:
        units = _spread(units)
    return markers, units, lower
