"""Gather each marker's cells from a sheet in wide or long form, with their unit."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import Place, is_date, is_missing, looks_numeric
from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.sheets.header import Heading, SheetHeader
from hypnomark.reading.sheets.people import PersonVisit
from hypnomark.reading.text import narrow

_SIGNS = {"<": "<", "<=": "<", "\u2264": "<", ">": ">", ">=": ">", "\u2265": ">"}
_OF_A_RANGE = re.compile(r"(?<![a-z])(ref|range|norm)", re.IGNORECASE)
_FEW_LIMITS = 4
"""People share a reference range. A `Range` or `Norm` of each one's own is a measurement."""
_VOID = re.compile(r"cancel|reject|in.error|deleted|invalid|storn|annul", re.IGNORECASE)


@dataclass
class MarkerCells:
    """Every cell of one marker, and whose each is."""

    name: str
    unit: str | None
    stated_at: Place
    """Where its unit stands."""
    places: list[Place] = field(default_factory=list)
    owners: list[PersonVisit] = field(default_factory=list)
    beyond: dict[Place, str] = field(default_factory=dict)
    """Where a column of its own holds `<` or `>`."""


def targets_of(
    grid: Grid,
    header: SheetHeader,
    key: int | None,
    people: Mapping[int, PersonVisit],
    wanted: Collection[str],
    notes: list[str],
) -> list[MarkerCells]:
    """In wide form, a column that is `wanted` holds results whatever its title, as `Abnormal`."""
    asked = {h.column for h in header.headings if h.name.casefold() in wanted} - {key}
    apart = {key, header.find(names.VISIT)} - asked
    headings = [h for h in header.headings if h.column not in apart]
    marker, values = _long_form(grid, [h for h in headings if h.column not in asked], people)
    rest = [h for h in headings if h.column != marker and h not in values]
    others = [h for h in rest if values or h.column not in asked]
    unit_columns = [h for h in others if _holds_units(grid, h, people, bool(values))]
    about = [
        h for h in others if h not in unit_columns and _is_about(grid, h, people, bool(values))
    ]
    results = [h for h in rest if h not in unit_columns and h not in about]
    signs = [h for h in about if not _OF_A_RANGE.search(h.name) and _holds_signs(grid, h, people)]
    if values:
        units = {value.column: h.column for value in values for h in unit_columns[:1]}
        sides = {value.column: h.column for value in values for h in signs[:1]}
    else:
        units, sides = _owners(unit_columns, results), _owners(signs, results)
    targets: dict[tuple[str, str], MarkerCells] = {}

    def add(name: str, unit: str | None, place: Place, who: PersonVisit, stated_at: Place) -> None:
        row, column = grid.rows[place[0]], place[1]
        if column in units and not is_missing(row[column]):
            stated_at, stated = (place[0], units[column]), text_of(row[units[column]])
            unit = unit if is_missing(stated) else names.unit_of(stated) or stated
        spelt = (name.casefold(), names.unit_key(unit))
        own = targets.setdefault(spelt, MarkerCells(name, unit, stated_at))
        own.places.append(place)
        own.owners.append(who)
        if column in sides and (side := _SIGNS.get(narrow(text_of(row[sides[column]])))):
            own.beyond[place] = side

    for heading in results:
        for row, (person, visit) in people.items():
            who, title = (person, heading.visit or visit), (header.row, heading.column)
            add(heading.name, heading.unit, (row, heading.column), who, title)
    if marker is not None:
        for row, (name, unit) in _tests(grid, header, marker, values, people, notes).items():
            person, visit = people[row]
            # A result that is no number may stand in a second column, as `<0.5` does.
            filled = [h for h in values if h.visit or grid.rows[row][h.column] != ""] or values
            for h in filled if filled[0].visit else filled[:1]:
                add(
                    name, unit or h.unit, (row, h.column), (person, h.visit or visit), (row, marker)
                )
    if spare := [header.title(grid, h.column) for h in values[1:] if not h.visit]:
        notes.append(f"Read only where {values[0].name} is empty: {', '.join(spare)}.")
    if about:
        notes.append(f"Left out, as they describe results: {', '.join(h.name for h in about)}.")
    by_name: dict[str, list[MarkerCells]] = {}
    for (name, _), target in targets.items():
        by_name.setdefault(name, []).append(target)
    return [target for own in by_name.values() for target in _by_unit(grid, own)]


def _long_form(
    grid: Grid, headings: list[Heading], people: Mapping[int, PersonVisit]
) -> tuple[int | None, list[Heading]]:
    """The column that names each row's test, and those that hold its result."""
    values = [h for h in headings if names.VALUE.fullmatch(h.name)] or [
        replace(h, visit=h.name) for h in headings if names.A_VISIT.fullmatch(h.name)
    ]
    markers = [h.column for h in headings if names.MARKER.fullmatch(h.name)]
    if values and not markers and len(set(people.values())) < len(people):
        markers = [h.column for h in headings if _holds_tests(grid, h, people)]
    values = [h for h in values if markers and h.column != markers[0]]
    return (markers[0], values) if values else (None, [])


def _holds_tests(grid: Grid, heading: Heading, people: Mapping[int, PersonVisit]) -> bool:
    """Under any title, the words that tell a visit's rows apart, and that people share."""
    cells = [text_of(grid.rows[row][heading.column]) for row in people]
    others = (looks_numeric, is_date, names.unit_of, names.A_VISIT.fullmatch)
    return (
        all(cells)
        and not any(is_other(cell) for cell in set(cells) for is_other in others)
        and len(set(zip(people.values(), cells, strict=True))) == len(people)
        and 2 * len(set(cells)) <= len(cells)
    )


def _tests(
    grid: Grid,
    header: SheetHeader,
    marker: int,
    values: list[Heading],
    people: Mapping[int, PersonVisit],
    notes: list[str],
) -> dict[int, tuple[str, str | None]]:
    """Row -> its test's name and unit. Glucose in a person's serum and urine is two tests."""
    status, specimen = header.find(names.STATUS), header.find(names.SPECIMEN)
    tests, void = dict[int, tuple[str, str | None]](), list[Place]()
    for row in people:
        cells = grid.rows[row]
        filled = [(row, h.column) for h in values if looks_numeric(cells[h.column])]
        if filled and status is not None and _VOID.search(text_of(cells[status])):
            void += filled
        elif cells[marker] != "":
            tests[row] = names.split_header(text_of(cells[marker]))
        elif filled:
            raise grid.refuse(row, marker, "is empty beside a result. Name the test.")
    if void:
        notes.append(f"Left out, as their status withdraws them: {grid.cells(void)}.")
    if specimen is not None:
        kinds = {row: text_of(grid.rows[row][specimen]) for row in tests}
        seen = {(tests[row][0], people[row], kind) for row, kind in kinds.items() if kind}
        twice = {name for (name, _), n in Counter(x[:2] for x in seen).items() if n > 1}
        for row, (name, unit) in tests.items():
            tests[row] = (f"{name} ({kinds[row]})" if name in twice and kinds[row] else name, unit)
    return tests


def _holds_units(
    grid: Grid, heading: Heading, people: Mapping[int, PersonVisit], long_form: bool
) -> bool:
    """In wide form, `Unit` may be a ward."""
    cells = (text_of(grid.rows[row][heading.column]) for row in people)
    return bool(names.UNIT.fullmatch(heading.name)) and (
        long_form or any(map(names.unit_of, cells))
    )


def _holds_signs(grid: Grid, heading: Heading, people: Mapping[int, PersonVisit]) -> bool:
    return any(narrow(text_of(grid.rows[row][heading.column])) in _SIGNS for row in people)


def _owners(columns: list[Heading], results: list[Heading]) -> dict[int, int]:
    """A column of results -> that of its units or signs: the one that names it, or a neighbour."""
    found: dict[int, int] = {}
    for own in columns:
        free = [h for h in results if h.column not in found]
        stem = own.name.casefold()
        named = [
            h for h in free if re.fullmatch(rf"{re.escape(h.name.casefold())}[ _.-]+[a-z]+", stem)
        ]
        before = [h for h in results if h.column < own.column][-1:]
        after = [h for h in results if h.column > own.column][:1]
        near = after + before if names.COMPARATOR.fullmatch(own.name) else before + after
        near.sort(key=lambda h: bool(names.role_of(h.name)))
        named.sort(key=lambda h: (-len(h.name), h.visit != own.visit))
        for owner in [*named, *(h for h in near if h in free)][:1]:
            found[owner.column] = own.column
    return found


def _is_about(
    grid: Grid, heading: Heading, people: Mapping[int, PersonVisit], long_form: bool
) -> bool:
    """A flag or a range. In long form, also any column that varies within a visit."""
    if names.ABOUT_A_RESULT.fullmatch(heading.name):
        numbers = set(filter(looks_numeric, (grid.rows[row][heading.column] for row in people)))
        return long_form or len(numbers) <= max(_FEW_LIMITS, len(people) / 2)
    if names.COMPARATOR.fullmatch(heading.name) and _holds_signs(grid, heading, people):
        return True
    cells: dict[PersonVisit, set[object]] = {}
    for row, who in people.items() if long_form else ():
        cells.setdefault(who, set()).add(grid.rows[row][heading.column])
    varies = any(len(own - {""}) > 1 for own in cells.values())
    return varies or (long_form and bool(names.ABOUT_A_TEST.fullmatch(heading.name)))


def _by_unit(grid: Grid, parts: list[MarkerCells]) -> Iterator[MarkerCells]:
    """Two units are two targets where people have both, as in a blood count. Else it is a slip."""
    stated = [part for part in parts if part.unit] or parts
    for bare in (part for part in parts if part not in stated):
        stated[0].places += bare.places
        stated[0].owners += bare.owners
        stated[0].beyond |= bare.beyond
    having = [
        {
            who
            for who, (r, c) in zip(x.owners, x.places, strict=True)
            if not is_missing(grid.rows[r][c])
        }
        for x in stated
    ]
    for part, own in zip(stated, having, strict=True):
        if 2 * len(own & having[0]) < min(len(own), len(having[0])):
            raise grid.refuse(
                *part.stated_at, f"gives {part.name} in {part.unit}, and cell "
                f"{grid.cell(*stated[0].stated_at)} in {stated[0].unit}. Convert one of them."
            )  # fmt: skip
    for part in stated:
        part.name += f" ({part.unit})" * (len(stated) > 1)
        yield part
