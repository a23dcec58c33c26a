"""Which column names the participants, and whose each row is."""

import re
from collections.abc import Callable, Collection

from hypnomark.errors import InputError, suggest
from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import looks_numeric
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.header import SheetHeader
from hypnomark.reading.text import narrow

PersonVisit = tuple[str, str | None]
Matches = Callable[[Collection[str]], tuple[int, int]]
"""Ids -> how many of the recorded people they name, and how many in the very same spelling."""
_APART = "Save each table as a file of its own."


def key_column(
    grid: Grid, header: SheetHeader, row_by_row: bool, asked: str | None, matches: Matches | None
) -> int | None:
    """Of several that could be it, the one that fits the recordings. A doubt is never guessed."""
    titles = {k: header.title(grid, k) for k in range(len(grid.rows[0]))}
    if asked:
        if found := [k for k, title in titles.items() if title.casefold() == asked.casefold()]:
            return found[0]
        if not row_by_row:
            remedy = suggest(asked, filter(None, titles.values()))
            raise InputError(f"{grid.name}: --id-column `{asked}` is not there. {remedy[:600]}")
    first = _titled_or_first(grid, header, row_by_row)
    if row_by_row or first is None:
        return first
    rows = [row for row in grid.rows[header.first_data_row :] if row[first] != ""]
    rows = [row for row in rows if row != grid.rows[header.row]]
    # Under any title, words may be what the recordings are called. Numbers would fit by chance.
    ids = {
        k: _ids([row[k] for row in rows], matches)
        for k, title in titles.items()
        if k == first
        or names.is_id_title(title)
        or (matches and not any(looks_numeric(row[k]) for row in rows))
    }
    ids = {k: own for k, own in ids.items() if k == first or titles[k] != titles[first]}
    keys = {k: list(map(names.participant_key, own)) for k, own in ids.items()}
    rivals = [
        k
        for k in ids
        if k == first or (keys[k] != keys[first] and _names_people(keys[k], keys[first]))
    ]
    if rivals[1:]:  # A trial's own name is on every row.
        named = {k for k in rivals if titles[k].casefold().startswith("study")}
        rivals = [k for k in rivals if k not in named or len(set(keys[k])) > 1] or rivals
    counts = {k: matches(set(ids[k]) - {""}) if matches else (0, 0) for k in rivals}
    most = max(count for count, _ in counts.values())
    if most:  # A column that misses a person or two is still a rival.
        rivals = [k for k in rivals if counts[k][0] >= 0.8 * most]
    else:
        titled = [k for k in rivals if names.PARTICIPANT.fullmatch(titles[k])]
        rivals = (
            titled or [k for k in rivals if k == first or names.is_id_title(titles[k])] or [first]
        )
    # REDCap numbers its records as they were entered, and the study's own number is elsewhere.
    own = [
        k
        for k in rivals
        if not (titles[k].casefold().startswith("record") or names.COUNTER.fullmatch(titles[k]))
    ]
    if len(own) == 1 and all(
        counts[own[0]][1] > counts[k][1] or not most for k in rivals if k != own[0]
    ):
        return own[0]
    if rivals[1:]:
        listed = " and ".join(f"`{titles[k]}`" for k in rivals)
        raise InputError(
            f"{grid.name}: {listed} could each name the participants, and the wrong one would give "
            f"people each other's results. Say which is meant, as in "
            f"--id-column '{titles[rivals[-1]]}'."
        )
    return rivals[0]


def _ids(cells: list[Cell], matches: Matches | None) -> list[str]:
    """Full width, and the `.0` of a column that has gaps, go only if more recordings fit so.

    Another spelling is another pseudonym, and a study may hold this one.
    """
    spelt = [text_of(cell).removeprefix("'") for cell in cells]
    plain = [re.sub(r"^(\d+)\.0$", r"\1", narrow(name)) for name in spelt]
    better = (
        matches and plain != spelt and matches({*plain} - {""})[0] > matches({*spelt} - {""})[0]
    )
    return plain if better else spelt


def _names_people(ids: list[str], others: list[str]) -> bool:
    """Unlike a site's or a marker's code, which many people share."""
    return 2 * len(set(ids) - {""}) > len(set(others))


def _titled_or_first(grid: Grid, header: SheetHeader, row_by_row: bool) -> int | None:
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
    # A person has one row, or a few for each visit and test.
    titled = (header.find(names.VISIT), header.find(names.MARKER))
    within = [] if row_by_row or first in titled else [k for k in titled if k is not None]
    told = len({(row[first], *(row[k] for k in within)) for row in rows})
    apart = 2 * told > len(rows) if within else len(set(cells)) == len(cells)
    return first if whole and not measured and apart else None


def people_of(
    grid: Grid,
    header: SheetHeader,
    key: int | None,
    row_by_row: bool,
    matches: Matches | None,
    notes: list[str],
) -> dict[int, PersonVisit]:
    """Row -> participant and visit, for the rows that hold data."""
    visit = header.find(names.VISIT)
    if key is None and not row_by_row:
        raise grid.refuse(
            header.row, 0, "begins a header without participants. Title their column `Participant`."
        )
    if key is not None and not names.is_id_title(header.title(grid, key)):
        notes.append(f"The column under {grid.cell(header.row, key)} is taken as the participant.")
    last_titled = max(
        [key or 0, header.participant or 0, *(heading.column for heading in header.headings)]
    )
    title = None if key is None else header.title(grid, key)
    twins = [h.column for h in header.headings if h.name == title]
    people: dict[int, PersonVisit] = {}
    spellings: dict[str, str] = {}
    ids = [] if key is None else _ids([row[key] for row in grid.rows], matches)
    for index in range(header.first_data_row, len(grid.rows)):
        row = grid.rows[index]
        name = f"row {index + 1}" if key is None else ids[index]
        cells = [cell for k, cell in enumerate(row) if k != key and cell not in ("", name)]
        footnote = not cells and (key is None or not name or " " in name or name[0] in "#*")
        if footnote or " = " in name or row == grid.rows[header.row]:
            continue
        apart = people and index - 1 not in people
        if names.SUMMARY.fullmatch(name) or (apart and names.ALSO_A_NAME.fullmatch(name)):
            notes.append(f"Row {index + 1} ({name}) is a summary or a control, and is left out.")
            continue
        if key is not None and name and name == header.title(grid, key):
            raise grid.refuse(index, key, f"begins a second table, with other titles. {_APART}")
        if not name:
            raise grid.refuse(index, key or 0, "is empty beside results. Name the participant.")
        if other := [k for k in twins if row[k] not in ("", row[key or 0])]:
            raise grid.refuse(index, other[0], f"names another person than {name}. {_APART}")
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
    titled = {key, header.participant, *(heading.column for heading in header.headings)}
    untitled = [k for k in range((key or 0) + 1, last_titled) if k not in titled]
    if lost := [(r, k) for k in untitled for r in people if looks_numeric(grid.rows[r][k])]:
        notes.append(f"Left out, as they stand under no title: {grid.cells(lost)}.")
    return people
