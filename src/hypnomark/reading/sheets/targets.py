"""Gather each marker's cells from a sheet in wide or long form, with their unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import Place, is_missing
from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.sheets.header import Header, Heading
from hypnomark.reading.sheets.people import Who


@dataclass
class Target:
    """Every cell of one marker, and whose each is."""

    name: str
    unit: str | None
    stated_at: Place
    """Where its unit stands."""
    places: list[Place] = field(default_factory=list)
    owners: list[Who] = field(default_factory=list)
    beyond: dict[Place, str] = field(default_factory=dict)
    """Where a column of its own holds `<` or `>`."""


def targets_of(
    grid: Grid, header: Header, key: int | None, people: Mapping[int, Who], notes: list[str]
) -> list[Target]:
    headings = [h for h in header.headings if h.column not in (key, header.find(names.VISIT))]
    marker, value = header.find(names.MARKER), header.find(names.VALUE)
    long_form = marker is not None and value is not None
    units = _unit_columns(grid, headings, people, value if long_form else None)
    skipped = {*units.values(), *((marker, value) if long_form else ())}
    about = [
        h for h in headings if h.column not in skipped and _is_about(grid, h, people, long_form)
    ]
    signs = [h.column for h in about if names.COMPARATOR.fullmatch(h.name)] * long_form
    targets: dict[tuple[str, str], Target] = {}

    def add(name: str, unit: str | None, place: Place, who: Who, stated_at: Place) -> Target:
        if place[1] in units and not is_missing(grid.rows[place[0]][place[1]]):
            stated_at = (place[0], units[place[1]])
            stated = text_of(grid.rows[place[0]][stated_at[1]])
            unit = unit if is_missing(stated) else names.unit_of(stated) or stated
        own = targets.setdefault((name.casefold(), _spelt(unit)), Target(name, unit, stated_at))
        own.places.append(place)
        own.owners.append(who)
        return own

    for heading in (h for h in headings if h.column not in skipped and h not in about):
        for row, (person, visit) in people.items():
            who, title = (person, heading.visit or visit), (header.row, heading.column)
            add(heading.name, heading.unit, (row, heading.column), who, title)
    if marker is not None and value is not None:
        for row, who in people.items():
            name, unit = names.split_header(text_of(grid.rows[row][marker]))
            if name:
                own = add(name, unit, (row, value), who, (row, marker))
                for sign in {text_of(grid.rows[row][k]).rstrip("=") for k in signs} & {"<", ">"}:
                    own.beyond[row, value] = sign
    if about:
        notes.append(f"Left out, as they describe results: {', '.join(h.name for h in about)}.")
    by_name: dict[str, list[Target]] = {}
    for (name, _), target in targets.items():
        by_name.setdefault(name, []).append(target)
    return [target for own in by_name.values() for target in _by_unit(grid, own)]


def _spelt(unit: str | None) -> str:
    return (unit or "").casefold().replace("\u03bc", "u").replace(" ", "")


def _unit_columns(
    grid: Grid, headings: list[Heading], people: Mapping[int, Who], value: int | None
) -> dict[int, int]:
    """A column of results -> that of its units: the one that names it, or else the next."""
    found: dict[int, int] = {}
    for before, heading in zip([None, *headings], headings, strict=False):
        if not (titled := names.UNIT.fullmatch(heading.name)):
            continue
        cells = {text_of(grid.rows[row][heading.column]) for row in people} - {""}
        named = (h for h in headings if h.name.casefold() == (titled["of"] or "").casefold())
        if value is not None:
            found.setdefault(value, heading.column)
        elif (of := next(named, before)) and any(map(names.unit_of, cells)):  # Or it is a ward.
            found[of.column] = heading.column
    return found


def _is_about(grid: Grid, heading: Heading, people: Mapping[int, Who], long_form: bool) -> bool:
    """A flag or a range. In long form, also any column that varies within a visit."""
    if names.ABOUT_A_RESULT.fullmatch(heading.name):
        return True
    cells: dict[Who, set[object]] = {}
    for row, who in people.items() if long_form else ():
        cells.setdefault(who, set()).add(grid.rows[row][heading.column])
    varies = any(len(own - {""}) > 1 for own in cells.values())
    return varies or (long_form and bool(names.ABOUT_A_TEST.fullmatch(heading.name)))


def _by_unit(grid: Grid, parts: list[Target]) -> Iterator[Target]:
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
