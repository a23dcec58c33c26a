"""A sheet in wide or long form, as a row per participant and visit."""

import re
from collections.abc import Collection
from dataclasses import replace

from hypnomark.errors import InputError
from hypnomark.reading.results import Column, Results, Row, Value
from hypnomark.reading.sheets import names, vendors
from hypnomark.reading.sheets.cells import (
    Place,
    decimal_marks,
    is_date,
    is_missing,
    looks_numeric,
    parse_column,
)
from hypnomark.reading.sheets.grid import Cell, Grid, read_grids, text_of
from hypnomark.reading.sheets.header import SheetHeader, find_header
from hypnomark.reading.sheets.outliers import far_from_the_rest
from hypnomark.reading.sheets.people import Matches, PersonVisit, key_column, people_of
from hypnomark.reading.sheets.targets import MarkerCells, targets_of
from hypnomark.reading.source import Source

_FREE_TEXT_CLASSES = 5
_CODEBOOK = re.compile(
    r"code ?(book|buch)|dictionary|read ?me|legend|meaning|descri|definition|field label"
)
Found = dict[PersonVisit, dict[str, tuple[Value, Place, str | None]]]
"""Each visit's cells by column: the value, its place, and on which side of a limit it lies."""


def read_results(
    source: Source,
    *,
    row_by_row: bool = False,
    features: Collection[str] = (),
    id_column: str | None = None,
    matches: Matches | None = None,
    known: Collection[str] = (),
) -> Results:
    """With `row_by_row`, as for a table of features, a person may have several rows or no name.

    The columns `features` are wanted, so none of them is taken for an id. A column keeps the name
    that it has among those or among the `known`, even if that holds its unit.
    """
    grid, header, notes = _worksheet(source, None if row_by_row else matches)
    wanted = {name.casefold() for name in features}
    key = key_column(grid, header, row_by_row, id_column, matches)
    if any(h.column == key and h.name.casefold() in wanted for h in header.headings):
        key = None
    people = people_of(grid, header, key, row_by_row, matches, notes)
    targets = targets_of(grid, header, key, people, {*wanted, *map(str.casefold, known)}, notes)
    _name_as_known(targets, [*known, *features])
    columns, cells = _cells(str(source), grid, targets, wanted, notes)
    rows = _rows(list(people.values()), cells, columns, _dates(grid, targets, columns))
    if row_by_row:
        numbers = {who: index - header.first_data_row + 1 for index, who in people.items()}
        at = header.find(names.VISIT)
        stated = {} if at is None else {who: text_of(grid.rows[k][at]) for k, who in people.items()}
        rows = [
            replace(
                row,
                named=key is not None,
                number=numbers.get(who := (row.participant, row.visit), 0),
                stated_visit=stated.get(who) or None,
            )
            for row in rows
        ]
        rows.sort(key=lambda row: row.number)
    else:
        notes += _far_values(grid, columns, cells)
    title = None if key is None else header.title(grid, key) or grid.cell(header.row, key)
    return Results(str(source), tuple(columns), tuple(rows), tuple(notes), id_column=title)


def _name_as_known(targets: list[MarkerCells], known: list[str]) -> None:
    """Release 0.1.0 knew fewer units, so its studies and models hold `eGFR (mL/min/1.73m2)`."""
    parts = {name: names.split_header(name) for name in known}
    spellings = {(x.casefold(), names.unit_key(unit)): name for name, (x, unit) in parts.items()}
    taken = {target.name.casefold() for target in targets}
    for target in targets:
        keys = ((target.name.casefold(), unit) for unit in (names.unit_key(target.unit), ""))
        name = next(filter(None, map(spellings.get, keys)), target.name)
        target.name = target.name if name.casefold() in taken else name


def _worksheet(source: Source, matches: Matches | None) -> tuple[Grid, SheetHeader, list[str]]:
    """The first that has participants and results, and is no codebook."""
    found, problems = [], []
    for grid in (vendors.plain(grid, matches) for grid in read_grids(source)):
        try:
            found.append((grid, find_header(grid)))
        except InputError as problem:
            problems.append(problem)
    if not found:
        raise problems[0] if problems else InputError(f"{source}: it is empty. Check the file.")

    def doubts(pair: tuple[Grid, SheetHeader]) -> tuple[bool, ...]:
        grid, header = pair
        words = [grid.name.rpartition(", sheet")[2], *map(text_of, grid.rows[0])]
        rows = grid.rows[header.first_data_row :]
        measured = any(
            2 * sum(looks_numeric(row[h.column]) for row in rows)
            > sum(not is_missing(row[h.column]) for row in rows)
            for h in header.headings
            if not names.role_of(h.name, h.unit)
        )
        explains = bool(_CODEBOOK.search(" ".join(words).casefold()))
        # In any language, a codebook's rows are another tab's titles.
        titles = {h.name.casefold() for g, own in found if g is not grid for h in own.headings}
        lists = any(text_of(row[0]).casefold() in titles for row in rows)
        return lists, header.participant is None, not measured, explains

    grid, header = (
        min(found, key=lambda pair: (sum(own := doubts(pair)), own)) if found[1:] else found[0]
    )
    others = ", ".join(x.name.rpartition(", sheet ")[2] for x, _ in found if x is not grid)
    note = (
        f"Only {grid.name} is read{f', and not {others}' * bool(others)}. If another holds "
        "results too, save it as a file of its own."
    )
    return grid, header, [*grid.notes, *[note] * (len(found) + len(problems) > 1)]


def _far_values(grid: Grid, columns: list[Column], found: Found) -> list[str]:
    notes = []
    for name in (column.name for column in columns):
        cells = (own[name] for own in found.values() if name in own)
        if far := far_from_the_rest({at: x for x, at, _ in cells if isinstance(x, float)}):
            notes.append(
                f"{name} in {grid.cells(far)} is far from the others. Check it and its unit."
            )
    return notes


def _cells(
    name: str, grid: Grid, targets: list[MarkerCells], wanted: set[str], notes: list[str]
) -> tuple[list[Column], Found]:
    marks = decimal_marks(grid.rows[r][c] for target in targets for r, c in target.places)
    columns, dropped = [], []
    found: Found = {}
    for target in targets:
        present = [cell for r, c in target.places if not is_missing(cell := grid.rows[r][c])]
        dates = 2 * sum(map(is_date, present)) > len(present)
        if target.unit or (names.is_marker(target.name) and not names.role_of(target.name)):
            dates &= not any(map(looks_numeric, present))  # A spreadsheet makes 5 Jan of 5.1.
        optional = target.name.casefold() not in wanted
        role, people = names.role_of(target.name, target.unit), len({w[0] for w in target.owners})
        if role not in ("age", "sex") and len(set(present)) > 0.8 * people:
            role = None  # People share a `Site ID`, but each has a `Hospital number` of their own.
        named = names.is_date_title(target.name) or (not role and names.identifies(target.name))
        if optional and (named or dates or (not role and _are_ids(target, present))):
            dropped.append(target.name)
            continue
        parsed = parse_column(grid, target.places, marks, target.unit)
        classes = 0 if parsed.numeric else len(set(parsed.values) - {None})
        if optional and not role and classes >= _FREE_TEXT_CLASSES and classes > people / 2:
            dropped.append(target.name)
            continue
        if (
            target.unit
            and parsed.unit
            and names.unit_key(parsed.unit) != names.unit_key(target.unit)
        ):
            raise grid.refuse(
                *target.places[0], f"begins values in {parsed.unit}, under a title in "
                f"{target.unit}. Mend one of them."
            )  # fmt: skip
        unit = target.unit or parsed.unit
        columns.append(Column(target.name, unit, "number" if parsed.numeric else "category"))
        notes += parsed.notes
        for who, value, place in zip(target.owners, parsed.values, target.places, strict=True):
            earlier, where, _ = found.setdefault(who, {}).get(target.name, (None, place, None))
            if None not in (value, earlier) and value != earlier:
                raise grid.refuse(
                    *place, f"and cell {grid.cell(*where)} give {who[0]} two values of "
                    f"{target.name}. Remove one, or tell them apart in a `Visit` column. "
                    "If each row is one test, title its name `Test` and its value `Result`."
                )  # fmt: skip
            if earlier is None:
                side = parsed.beyond.get(place) or target.beyond.get(place)
                found[who][target.name] = (value, place, side if isinstance(value, float) else None)
    if dropped:
        notes.append(f"Left out, as they may identify a person: {', '.join(dropped)}.")
    if not columns:
        raise InputError(f"{name}: it has no column of results. Add one, such as `GLU mg/dL`.")
    return columns, found


def _are_ids(target: MarkerCells, cells: list[Cell]) -> bool:
    """Running numbers, or seven digits and more, as of a telephone. A platelet count has six."""
    texts = [text_of(cell) for cell in cells]
    if names.COUNTER.fullmatch(target.name) and texts == [str(k + 1) for k in range(len(texts))]:
        return True
    return not target.unit and len(texts) > 2 and all(x.isdecimal() and len(x) > 6 for x in texts)


def _dates(
    grid: Grid, targets: list[MarkerCells], kept: list[Column]
) -> dict[PersonVisit, dict[str, str]]:
    """Of the columns that were left out. Birthdays make no batch."""
    days: dict[PersonVisit, dict[str, str]] = {}
    for target in targets:
        if names.is_about_birth(target.name) or any(c.name == target.name for c in kept):
            continue
        for who, (row, column) in zip(target.owners, target.places, strict=True):
            cell = grid.rows[row][column]
            day = re.sub(r"[ T]*\d{1,2}:\d\d.*", "", text_of(cell))
            if day and not is_missing(cell) and (is_date(cell) or names.is_date_title(target.name)):
                days.setdefault(who, {})[target.name] = re.sub(r"\b0", "", day)
    return days


def _rows(
    people: list[PersonVisit],
    found: Found,
    columns: list[Column],
    dates: dict[PersonVisit, dict[str, str]],
) -> list[Row]:
    """What has no visit, such as age beside several visits' markers, holds for each of them."""
    order = {person: k for k, person in enumerate(dict.fromkeys(who[0] for who in people))}
    visited = {person for person, visit in found if visit is not None}
    rows = []
    for person, visit in sorted(found, key=lambda who: order[who[0]]):
        if visit is not None or person not in visited:
            general = {k: x for k, x in found.get((person, None), {}).items() if x[0] is not None}
            own = found[person, visit]
            cells = own | general | {k: x for k, x in own.items() if x[0] is not None}
            values = {c.name: cells[c.name][0] if c.name in cells else None for c in columns}
            rows.append(
                Row(
                    person,
                    visit,
                    values,
                    absent=frozenset(values.keys() - cells.keys()),
                    beyond={name: side for name, (*_, side) in cells.items() if side},
                    dates=dates.get((person, None), {}) | dates.get((person, visit), {}),
                )
            )
    return rows
