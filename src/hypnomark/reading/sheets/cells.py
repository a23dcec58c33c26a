"""One column's cells as numbers or as classes, or a message that names the cell in the way."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hypnomark.reading.results import Value
from hypnomark.reading.sheets.grid import Cell, Grid, cell_name, text_of
from hypnomark.reading.sheets.names import unit_of

Place = tuple[int, int]
_MISSING = re.compile(
    r"|n[/.]?[ad]\.?|nan|null|missing|unknown|not (done|available|measured)|[-\u2013\u2014?.]+"
    r"|#(n/a|nv|null!|div/0!|value!|num!|ref!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"'?(?P<bound>[<>]=?|[\u2264\u2265])? ?(?P<sign>[-+\u2212]?)"
    r"(?P<digits>\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    r"(?P<power>[eE][-+]?\d+)? ?(?P<unit>.*)"
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*|\d{1,2}:\d\d.*")


@dataclass(frozen=True)
class Parsed:
    values: list[Value]
    numeric: bool
    unit: str | None = None
    notes: tuple[str, ...] = ()


def is_missing(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(cell)) if isinstance(cell, str) else math.isnan(cell)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def _match(cell: Cell) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(cell) if isinstance(cell, str) and not is_date(cell) else None
    return found if found and (not found["unit"] or unit_of(found["unit"])) else None


def bound_of(cell: Cell) -> str | None:
    """`<` or `>` for a value beyond a limit."""
    bound = (found := _match(cell)) and found["bound"]
    return ("<" if bound[0] in "<\u2264" else ">") if bound else None


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_match(cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Those that some cell can only mean as a decimal mark."""
    marks = set()
    for cell in cells:
        if (found := _match(cell)) and not _EITHER_WAY.fullmatch(found["digits"]):
            used = re.findall("[.,]", found["digits"])
            marks |= {used[-1]} if used and used.count(used[-1]) == 1 else set()
    return marks


def parse_column(grid: Grid, places: Sequence[Place], sheet_marks: set[str]) -> Parsed:
    cells = [grid.rows[row][column] for row, column in places]
    present = [cell for cell in cells if not is_missing(cell)]
    if set(present) == {"+"}:  # A dash is then a negative result, and not a missing one.
        signs = {"+": "+", "-": "-", "\u2212": "-", "\u2013": "-"}
        return Parsed([signs.get(text_of(cell)) for cell in cells], False)
    if 2 * sum(map(looks_numeric, present)) < len(present):
        spellings: dict[str, str] = {}
        for text, _ in Counter(map(text_of, present)).most_common():
            spellings.setdefault(text.casefold(), text)
        return Parsed(
            [None if is_missing(c) else spellings[text_of(c).casefold()] for c in cells], False
        )
    marks = decimal_marks(present) or sheet_marks
    values: list[Value] = []
    unit, bounded = None, []
    for place, cell in zip(places, cells, strict=True):
        if is_missing(cell) or (isinstance(cell, str) and cell.casefold() == "none"):
            values.append(None)
            continue
        if not isinstance(cell, str):
            values.append(cell)
            continue
        found = _match(cell)
        if found is None or not math.isfinite(number := _number(grid, place, found, marks)):
            raise grid.refuse(
                *place, f"holds `{cell}` among numbers. Write a number, or n/a for a missing one."
            )
        if (own := unit_of(found["unit"])) and own != (unit := unit or own):
            raise grid.refuse(*place, f"is in {own}, and cells above it in {unit}. Convert it.")
        bounded += [cell_name(*place)] * bool(found["bound"])
        values.append(number)
    notes = []
    if bounded:
        notes.append(f"Values beyond a limit of the assay: {', '.join(bounded[:8])}.")
    return Parsed(values, True, unit, tuple(notes))


def _number(grid: Grid, place: Place, found: re.Match[str], marks: set[str]) -> float:
    digits = re.sub("[ '\u2019]", "", found["digits"])
    used = re.findall("[.,]", digits)
    decimal = used[-1] if used and used.count(used[-1]) == 1 else None
    if _EITHER_WAY.fullmatch(found["digits"]) and not found["power"]:
        if len(marks) == 1:
            decimal = decimal if decimal in marks else None
        elif marks or decimal == "," or grid.delimiter == ";":
            raise grid.refuse(
                *place,
                f"holds `{found[0]}`, which is {digits.replace(',', '.')} or "
                f"{re.sub('[.,]', '', digits)}. Write it with a fourth decimal, or with no mark.",
            )
    whole, _, fraction = digits.rpartition(decimal) if decimal else (digits, "", "")
    if not re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole):
        return math.nan
    sign = "-" if found["sign"] in ("-", "\u2212") else ""
    return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}0{found['power'] or ''}")
