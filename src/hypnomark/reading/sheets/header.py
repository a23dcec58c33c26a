"""Find a sheet's header, under any title and over one to three rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from hypnomark.errors import InputError
from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import is_missing, looks_numeric
from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.text import narrow

_SEARCHED_ROWS = 40


@dataclass(frozen=True)
class Heading:
    column: int
    name: str
    unit: str | None
    visit: str | None


@dataclass(frozen=True)
class SheetHeader:
    row: int
    first_data_row: int
    participant: int | None
    """The column, if one is titled so."""
    headings: tuple[Heading, ...]
    """The other columns that have a title."""

    def title(self, grid: Grid, column: int) -> str:
        return narrow(text_of(grid.rows[self.row][column]))

    def find(self, pattern: names.Title) -> int | None:
        return next((h.column for h in self.headings if pattern.fullmatch(h.name)), None)


def find_header(grid: Grid) -> SheetHeader:
    top = [[narrow(text_of(cell)) for cell in row] for row in grid.rows[:_SEARCHED_ROWS]]
    main, participant = _main_row(grid, top)
    key = participant if participant is not None else next(k for k, t in enumerate(top[main]) if t)
    last = main
    while participant is not None and last + 1 < len(top) and last < main + 2:
        below = top[last + 1]
        titled = below[key] in ("", top[main][key]) or names.UNIT.fullmatch(below[key])
        if not titled or below == top[main] or not any(below):
            break
        if any(looks_numeric(cell) for cell in below) and len(set(below) - {""}) > 1:
            break
        last += 1
    first = main
    while first > max(0, main - 2) and set(top[first - 1][key + 1 :]) - {"", top[first - 1][key]}:
        first -= 1
    columns = [k for k in range(len(top[main])) if k != participant]
    filled = [k for k in columns if any(top[r][k] for r in range(first, last + 1))]
    rows = [[top[r][k] for k in filled] for r in range(first, last + 1)]
    markers, units, visits = _roles(rows, main - first)
    headings = []
    for column, marker, unit, visit in zip(filled, markers, units, visits, strict=True):
        name, own_unit = names.split_header(marker)
        if name:
            visit = "" if visit == marker else visit
            headings.append(Heading(column, name, own_unit or names.unit_of(unit), visit or None))
    return SheetHeader(main, last + 1, participant, tuple(headings))


def _main_row(grid: Grid, top: Sequence[Sequence[str]]) -> tuple[int, int | None]:
    widths = [len([cell for cell in row if cell]) if len(set(row)) > 1 else 0 for row in top]
    for index, row in enumerate(top):
        titled = [k for k, cell in enumerate(row) if names.PARTICIPANT.fullmatch(cell)]
        # `Study ID, 42` above the table is no header.
        if len(titled) == 1 and row[titled[0]].casefold().startswith("study"):
            later = (x[titled[0]] for x in top[index:] if not any(map(looks_numeric, x)))
            if any(x != row[titled[0]] and names.PARTICIPANT.fullmatch(x) for x in later):
                continue
        if (
            titled
            and widths[index] > 1
            and not all(looks_numeric(c) for c in row[titled[0] + 1 :] if c)
        ) or (titled and widths[index] == max(widths) > 1):
            return index, max(titled, key=lambda k: (len(row[k]) > 4, -k))
    for index, row in enumerate(top):
        if widths[index] > max(1, max(widths) / 2):
            if (
                sum(looks_numeric(cell) or is_missing(cell) for cell in row if cell)
                < widths[index] / 2
            ):
                return index, None
            break
    raise InputError(
        f"{grid.name}: no header row found. Title the first column `Participant`, and each other "
        "with its marker, as in `GLU mg/dL`."
    )


def _carried(before: str, cell: str) -> str:
    return cell or before


def _roles(rows: list[list[str]], main: int) -> tuple[list[str], list[str], list[str]]:
    """Which header row holds the markers, which the units and which the visits."""
    empty = [""] * len(rows[0])

    def is_units(row: list[str]) -> bool:
        return sum(bool(names.unit_of(cell)) for cell in row) >= max(1, sum(map(bool, row)) / 2)

    def is_visits(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        return sum(bool(names.A_VISIT.fullmatch(cell)) for cell in cells) > len(cells) / 2

    def is_ranges(row: list[str]) -> bool:
        return any(re.fullmatch(r"[(\[]?[\d.,]+ ?[-\u2013] ?\d+[.,]\d+[)\]]?", x) for x in row)

    def spread(row: list[str]) -> list[str]:
        """A CSV keeps a merged cell's text in its first column alone."""
        return list(accumulate(row, _carried))

    units = next((row for row in rows if len(rows) > 1 and is_units(row)), empty)
    worded = [row for row in rows if row is not units and (row is rows[main] or not is_ranges(row))]
    worded = worded[-2:] or [rows[main]]
    if len(worded) == 1:
        return worded[0], units, empty
    upper, lower = worded
    named = [cell for cell in lower if cell]
    if is_visits(upper) and not is_visits(lower):
        return lower, units, spread(upper)
    if not is_visits(lower) and len(set(named)) == len(named) and lower is rows[main]:
        return lower, units, empty  # Above it is a title, or groups such as `Lipids`.
    if (
        sum(bool(names.VALUE.fullmatch(cell)) for cell in named) > 1
    ):  # Result, Unit, Flag under each
        pairs = zip(spread(upper), upper, lower, strict=True)
        parts = [a if names.VALUE.fullmatch(b) else f"{a} {b}" if b and b != a else own
                 for a, own, b in pairs]  # fmt: skip
        return parts, units, empty
    if not is_visits(lower) and len(set(named)) == len(named) > 1:
        over = [a for a, b in zip(spread(upper), lower, strict=True) if b and a != b]
        if len(set(over)) == len(over):
            return [a or b for a, b in zip(upper, lower, strict=True)], units, empty  # Descriptions
        if any(map(names.is_marker, named)) and not any(map(names.is_marker, over)):
            return [b or a for a, b in zip(upper, lower, strict=True)], units, empty  # Groups
    # A column that is titled in one row alone, such as Age, holds for every visit.
    over = [a if own or not b or lower.count(b) > 1 or is_visits([b]) else ""
            for own, a, b in zip(upper, spread(upper), lower, strict=True)]  # fmt: skip
    markers = [a or b for a, b in zip(over, lower, strict=True)]
    return markers, spread(units) if units is not empty and "" in upper else units, lower
