"""A sheet in wide or long form, as a row per participant and visit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from hypnomark.errors import InputError
from hypnomark.reading.results import Column, Results, Row, Value
from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import (
    Place,
    bound_of,
    decimal_marks,
    is_date,
    is_missing,
    looks_numeric,
    parse_column,
)
from hypnomark.reading.sheets.grid import Cell, Grid, cell_name, read_grids, text_of
from hypnomark.reading.sheets.header import Header, find_header
from hypnomark.reading.source import Source

_FREE_TEXT_CLASSES = 5
Who = tuple[str, str | None]


@dataclass
class _Target:
    """Every cell of one marker, and whose each is."""

    name: str
    unit: str | None
    places: list[Place] = field(default_factory=list)
    owners: list[Who] = field(default_factory=list)


def read_results(
    source: Source, *, row_by_row: bool = False, features: Collection[str] = ()
) -> Results:
    """With `row_by_row`, as for a table of features, a person may have several rows or no name.

    The columns `features` are wanted, so none of them is taken for an id.
    """
    found, problems = [], []
    for grid in read_grids(source):
        try:
            found.append((grid, find_header(grid)))
        except InputError as problem:
            problems.append(problem)
    if not found:
        raise problems[0] if problems else InputError(f"{source}: it is empty. Check the file.")
    titled = [pair for pair in found if pair[1].participant is not None]
    grid, header = (titled or found)[0]
    notes = list(grid.notes)
    if len(titled) > 1:
        notes.append(f"Only {grid.name} is read. Save each other sheet as a file of its own.")
    wanted = {name.casefold() for name in features}
    key = _key_column(grid, header, row_by_row)
    if any(h.column == key and h.name.casefold() in wanted for h in header.headings):
        key = None
    people = _people(grid, header, key, row_by_row, notes)
    targets = _targets(grid, header, key, people)
    columns, cells = _cells(str(source), grid, targets, wanted, notes)
    rows = _rows(grid, list(people.values()), cells, columns, _dates(grid, targets, columns))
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
    return Results(str(source), tuple(columns), tuple(rows), tuple(notes))


def _key_column(grid: Grid, header: Header, row_by_row: bool) -> int | None:
    """Without a title, the first column, if it can be nothing but names or running numbers.

    Running numbers name nobody in a table of features, where each new table starts them again.
    """
    if header.participant is not None:
        return header.participant
    rows = [row for row in grid.rows[header.first_data_row :] if any(c != "" for c in row)]
    first = next((k for k in range(len(grid.rows[0])) if any(row[k] != "" for row in rows)), 0)
    cells = [text_of(row[first]) for row in rows]
    whole = all((cell.isdecimal() and not row_by_row) or not looks_numeric(cell) for cell in cells)
    measured = any(h.column == first and h.unit for h in header.headings)
    return first if whole and not measured and len(set(cells)) == len(cells) else None


def _people(
    grid: Grid, header: Header, key: int | None, row_by_row: bool, notes: list[str]
) -> dict[int, Who]:
    """Row -> participant and visit, for the rows that hold data."""
    visit = header.find(names.VISIT)
    if key is None and not row_by_row:
        raise grid.refuse(
            header.row, 0, "begins a header without participants. Title their column `Participant`."
        )
    if key is not None and header.participant is None:
        notes.append(f"The column under {cell_name(header.row, key)} is taken as the participant.")
    last_titled = max([key or 0, *(heading.column for heading in header.headings)])
    people: dict[int, Who] = {}
    spellings: dict[str, str] = {}
    for index in range(header.first_data_row, len(grid.rows)):
        row = grid.rows[index]
        name = f"row {index + 1}" if key is None else text_of(row[key]).removeprefix("'")
        cells = [cell for k, cell in enumerate(row) if k != key and cell not in ("", name)]
        footnote = not cells and (key is None or not name or " " in name or name[0] in "#*")
        if footnote or row == grid.rows[header.row]:
            continue
        if names.SUMMARY.fullmatch(name) or (name == "SD" and index - 1 not in people):
            notes.append(f"Row {index + 1} ({name}) is a summary, and is left out.")
            continue
        if not name:
            raise grid.refuse(index, key or 0, "is empty beside results. Name the participant.")
        stray = [k for k, cell in enumerate(row) if k > last_titled and cell != ""]
        if stray and looks_numeric(row[stray[0]]):
            raise grid.refuse(
                index,
                stray[0],
                "holds a number under no title. Title its column, or check the row for a stray "
                "separator such as a decimal comma.",
            )
        first = spellings.setdefault(names.participant_key(name), name)
        if name.isdecimal() and first.isdecimal() and name != first:
            raise grid.refuse(
                index, key or 0, f"holds `{name}`, and another `{first}`. Spell one person one "
                "way, and give two people names that differ in more than zeros."
            )  # fmt: skip
        when = text_of(row[visit]) or None if visit is not None else None
        people[index] = (first, f"row {index + 1}" if row_by_row else when)
    if not people:
        raise InputError(f"{grid.name}: it has a header but no results. Check the file.")
    return people


def _targets(grid: Grid, header: Header, key: int | None, people: dict[int, Who]) -> list[_Target]:
    skipped = {key, header.find(names.VISIT)}
    marker, value, unit = (header.find(p) for p in (names.MARKER, names.VALUE, names.UNIT))
    long_form = marker is not None and value is not None
    if long_form:
        skipped |= {marker, value, unit}
    targets: dict[str, _Target] = {}

    def add(name: str, its_unit: str | None, place: Place, who: Who, title: Place) -> None:
        target = targets.setdefault(name.casefold(), _Target(name, its_unit))
        target.unit = target.unit or its_unit
        if its_unit and its_unit.casefold() != str(target.unit).casefold():
            raise grid.refuse(
                *title, f"gives {name} in {its_unit}, and another in {target.unit}. Convert one, "
                "or give them different names."
            )  # fmt: skip
        target.places.append(place)
        target.owners.append(who)

    for heading in header.headings:
        cells: dict[Who, set[object]] = {}
        for row, who in people.items() if long_form else ():
            cells.setdefault(who, set()).add(grid.rows[row][heading.column])
        # In long form, a column that varies within a visit (a flag, a range) is about the marker.
        if heading.column in skipped or any(len(own - {""}) > 1 for own in cells.values()):
            continue
        for row, (person, visit) in people.items():
            who, title = (person, heading.visit or visit), (header.row, heading.column)
            add(heading.name, heading.unit, (row, heading.column), who, title)
    if marker is not None and value is not None:
        for row, who in people.items():
            name, own_unit = names.split_header(text_of(grid.rows[row][marker]))
            stated = text_of(grid.rows[row][unit]) if unit is not None else ""
            if name:
                its_unit = (
                    own_unit or names.unit_of(stated) or (None if is_missing(stated) else stated)
                )
                add(name, its_unit, (row, value), who, (row, unit or marker))
    return list(targets.values())


def _cells(
    name: str, grid: Grid, targets: list[_Target], wanted: set[str], notes: list[str]
) -> tuple[list[Column], dict[Who, dict[str, tuple[Value, Place]]]]:
    marks = decimal_marks(grid.rows[r][c] for target in targets for r, c in target.places)
    columns, dropped = [], []
    found: dict[Who, dict[str, tuple[Value, Place]]] = {}
    for target in targets:
        present = [cell for r, c in target.places if not is_missing(cell := grid.rows[r][c])]
        dates = 2 * sum(map(is_date, present)) > len(present)
        optional = target.name.casefold() not in wanted
        role, people = names.role_of(target.name, target.unit), len({w[0] for w in target.owners})
        if role not in ("age", "sex") and len(set(present)) > 0.8 * people:
            role = None  # People share a `Site ID`, but each has a `Hospital number` of their own.
        named = names.is_date_title(target.name) if role else names.identifies(target.name)
        if optional and (named or dates or (not role and _are_long_ids(target, present))):
            dropped.append(target.name)
            continue
        parsed = parse_column(grid, target.places, marks)
        classes = 0 if parsed.numeric else len(set(parsed.values) - {None})
        if optional and not role and classes >= _FREE_TEXT_CLASSES and classes > people / 2:
            dropped.append(target.name)
            continue
        if target.unit and parsed.unit not in (None, target.unit):
            raise grid.refuse(
                *target.places[0], f"begins values in {parsed.unit}, under a title in "
                f"{target.unit}. Mend one of them."
            )  # fmt: skip
        unit = target.unit or parsed.unit
        columns.append(Column(target.name, unit, "number" if parsed.numeric else "category"))
        notes += parsed.notes
        for who, value, place in zip(target.owners, parsed.values, target.places, strict=True):
            earlier, where = found.setdefault(who, {}).get(target.name, (None, place))
            if None not in (value, earlier) and value != earlier:
                raise grid.refuse(
                    *place, f"and cell {cell_name(*where)} give {who[0]} two values of "
                    f"{target.name}. Remove one, or tell them apart in a `Visit` column."
                )  # fmt: skip
            if earlier is None:
                found[who][target.name] = (value, place)
    if dropped:
        notes.append(f"Left out, as they may identify a person: {', '.join(dropped)}.")
    if not columns:
        raise InputError(f"{name}: it has no column of results. Add one, such as `GLU mg/dL`.")
    return columns, found


def _are_long_ids(target: _Target, cells: list[Cell]) -> bool:
    """Whole numbers of seven digits or more, such as a telephone's. A platelet count has six."""
    texts = [text_of(cell) for cell in cells]
    return not target.unit and len(texts) > 2 and all(x.isdecimal() and len(x) > 6 for x in texts)


def _dates(grid: Grid, targets: list[_Target], kept: list[Column]) -> dict[Who, dict[str, str]]:
    """Of the columns that were left out. Birthdays make no batch."""
    days: dict[Who, dict[str, str]] = {}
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
    grid: Grid,
    people: list[Who],
    found: dict[Who, dict[str, tuple[Value, Place]]],
    columns: list[Column],
    dates: dict[Who, dict[str, str]],
) -> list[Row]:
    """What has no visit, such as age beside several visits' markers, holds for each of them."""
    order = {person: k for k, person in enumerate(dict.fromkeys(who[0] for who in people))}
    visited = {person for person, visit in found if visit is not None}
    rows = []
    for person, visit in sorted(found, key=lambda who: order[who[0]]):
        if visit is not None or person not in visited:
            cells = found.get((person, None), {}) | found[person, visit]
            values = {c.name: cells[c.name][0] if c.name in cells else None for c in columns}
            bounds = {name: bound_of(grid.rows[r][c]) for name, (_, (r, c)) in cells.items()}
            rows.append(
                Row(
                    person,
                    visit,
                    values,
                    absent=frozenset(values.keys() - cells.keys()),
                    beyond={k: x for k, x in bounds.items() if x and isinstance(values[k], float)},
                    dates=dates.get((person, None), {}) | dates.get((person, visit), {}),
                )
            )
    return rows
