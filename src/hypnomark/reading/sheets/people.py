"""Which column names the participants, and whose each row is."""

import re
from collections.abc import Callable, Collection

from hypnomark.errors import IdColumnError, InputError, suggest
from hypnomark.reading.sheets import crossover, names
from hypnomark.reading.sheets.cells import is_date, is_missing, looks_numeric
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.header import SheetHeader
from hypnomark.reading.text import narrow

PersonVisit = tuple[str, str | None]
"""A participant, and the visit if the sheet names one."""
Matches = Callable[[Collection[str]], tuple[int, int]]
"""Ids -> how many of the recorded people they name, and how many in the very same spelling."""
_APART = "Save each table as a file of its own."


def key_column(
    grid: Grid, header: SheetHeader, row_by_row: bool, asked: str | None, matches: Matches | None
) -> int | None:
    """Return the column that names the participants, if there is one. `asked` is `--id-column`.

    Of several that could be it, this is the one that fits the recordings. A doubt is refused.
    """
    titles = [header.title(grid, column) for column in range(len(grid.rows[0]))]
    if asked:
        for column, title in enumerate(titles):
            if title.casefold() == asked.casefold():
                return column
        if not row_by_row:
            remedy = suggest(asked, filter(None, titles))
            raise IdColumnError(f"{grid.name}: --id-column `{asked}` is not there. {remedy[:600]}")
    first = _titled_or_first(grid, header, row_by_row)
    if row_by_row or first is None:
        return first

    ids = _candidate_ids(grid, header, titles, first, matches)
    recorded: dict[int, int] = {}
    same_spelling: dict[int, int] = {}
    for column, cells in ids.items():
        recorded[column], same_spelling[column] = matches(set(cells) - {""}) if matches else (0, 0)
    most = max(recorded.values())
    if most:  # A column that misses a person or two is still a rival.
        rivals = [k for k in ids if recorded[k] >= 0.8 * most]
    else:
        plainly_titled = [k for k in ids if names.PARTICIPANT.fullmatch(titles[k])]
        possibly_titled = [k for k in ids if k == first or names.is_id_title(titles[k])]
        rivals = plainly_titled or possibly_titled or [first]

    # REDCap numbers its records as they were entered, and the study's number is elsewhere.
    assigned = [column for column in rivals if not _is_counter_title(titles[column])]
    if len(assigned) == 1:
        (column,) = assigned
        counters = [k for k in rivals if k != column]
        if not most or all(same_spelling[column] > same_spelling[k] for k in counters):
            return column
    if len(rivals) > 1:
        listed = " and ".join(f"`{titles[k]}`" for k in rivals)
        raise IdColumnError(
            f"{grid.name}: {listed} could each name the participants, and the wrong one would give "
            f"people each other's results. Say which is meant, as in "
            f"--id-column '{titles[rivals[-1]]}'."
        )
    return rivals[0]


def _is_counter_title(title: str) -> bool:
    return title.casefold().startswith("record") or bool(names.COUNTER.fullmatch(title))


def _candidate_ids(
    grid: Grid, header: SheetHeader, titles: list[str], first: int, matches: Matches | None
) -> dict[int, list[str]]:
    """Return the ids in the column `first`, and in each other that could name the participants."""
    rows = [row for row in grid.rows[header.first_data_row :] if row[first] != ""]
    rows = [row for row in rows if row != grid.rows[header.row]]
    of_a_crossover = _crossover_columns(header)
    ids = {}
    for column, title in enumerate(titles):
        # A recording's name may hold its treatment beside its participant.
        if column != first and (title == titles[first] or column in of_a_crossover):
            continue
        cells = [row[column] for row in rows]
        titled = column == first or names.is_id_title(title)
        # Under any title, words may be what the recordings are called. Numbers would fit by chance.
        if titled or (matches and not any(map(looks_numeric, cells))):
            ids[column] = _ids(cells, matches)
    keys = {column: list(map(names.participant_key, cells)) for column, cells in ids.items()}
    rivals = [
        k
        for k in ids
        if k == first or (keys[k] != keys[first] and _names_people(keys[k], keys[first]))
    ]
    # A trial's name is on every row.
    trials = {
        k for k in rivals if titles[k].casefold().startswith("study") and len(set(keys[k])) <= 1
    }
    rivals = [k for k in rivals if k not in trials] or rivals
    return {column: ids[column] for column in rivals}


def _ids(cells: list[Cell], matches: Matches | None) -> list[str]:
    """Return a column's ids, without full-width letters and `.0` if more recordings fit so.

    Otherwise they stay as written: another spelling is another pseudonym, and a study may hold this
    one.
    """
    spelt = [text_of(cell).removeprefix("'") for cell in cells]
    plain = [re.sub(r"^(\d+)\.0$", r"\1", narrow(name)) for name in spelt]
    if matches and plain != spelt and matches({*plain} - {""})[0] > matches({*spelt} - {""})[0]:
        return plain
    return spelt


def _names_people(ids: list[str], others: list[str]) -> bool:
    """Return whether the ids vary about as much as `others`, as a site's code would not."""
    return 2 * len(set(ids) - {""}) > len(set(others))


def _titled_or_first(grid: Grid, header: SheetHeader, row_by_row: bool) -> int | None:
    """Return the column titled as the participants', or the first if it can hold nothing else.

    An untitled column must hold names or running numbers. Running numbers name nobody in a table of
    features, where each new table starts them again.
    """
    if header.participant is not None:
        return header.participant
    rows = [row for row in grid.rows[header.first_data_row :] if any(cell != "" for cell in row)]
    first = next((k for k in range(len(grid.rows[0])) if any(row[k] != "" for row in rows)), 0)
    cells = [text_of(row[first]) for row in rows]
    like_ids = all(
        (cell.isdecimal() and not row_by_row) or not looks_numeric(cell) for cell in cells
    )
    measured = any(heading.column == first and heading.unit for heading in header.headings)
    # A person has one row, or a few for each visit and test.
    titled = [header.find(names.VISIT), header.find(names.MARKER)]
    titled += [k for k in _crossover_columns(header) if k != first]
    within = [] if row_by_row or first in titled else [k for k in titled if k is not None]
    distinct_rows = len({(row[first], *(row[k] for k in within)) for row in rows})
    tells_rows_apart = 2 * distinct_rows > len(rows) if within else len(set(cells)) == len(cells)
    return first if like_ids and not measured and tells_rows_apart else None


def people_of(
    grid: Grid,
    header: SheetHeader,
    key: int | None,
    row_by_row: bool,
    matches: Matches | None,
    notes: list[str],
) -> dict[int, PersonVisit]:
    """Return the participant and visit of each row that holds data, and add to `notes`."""
    if key is None and not row_by_row:
        raise grid.refuse(
            header.row, 0, "begins a header without participants. Title their column `Participant`."
        )
    title = None if key is None else header.title(grid, key)
    if key is not None and not names.is_id_title(header.title(grid, key)):
        notes.append(f"The column under {grid.cell(header.row, key)} is taken as the participant.")
    visit_column = header.find(names.VISIT)
    titled = {key or 0, header.participant or 0, *(heading.column for heading in header.headings)}
    last_titled = max(titled)
    same_title = [heading.column for heading in header.headings if heading.name == title]
    people: dict[int, PersonVisit] = {}
    spellings: dict[str, str] = {}
    ids = [] if key is None else _ids([row[key] for row in grid.rows], matches)
    for index in range(header.first_data_row, len(grid.rows)):
        row = grid.rows[index]
        name = f"row {index + 1}" if key is None else ids[index]
        if _is_footnote(row, key, name) or row == grid.rows[header.row]:
            continue
        after_a_gap = bool(people) and index - 1 not in people
        if names.SUMMARY.fullmatch(name) or (after_a_gap and names.ALSO_A_NAME.fullmatch(name)):
            notes.append(f"Row {index + 1} ({name}) is a summary or a control, and is left out.")
            continue
        if not name:
            raise grid.refuse(index, key or 0, "is empty beside results. Name the participant.")
        if key is not None and name == title:
            raise grid.refuse(index, key, f"begins a second table, with other titles. {_APART}")
        for column in same_title:
            if row[column] not in ("", row[key or 0]):
                raise grid.refuse(index, column, f"names another person than {name}. {_APART}")
        stray = [column for column in range(last_titled + 1, len(row)) if row[column] != ""]
        if stray and looks_numeric(row[stray[0]]):
            raise grid.refuse(
                index,
                stray[0],
                "holds a number under no title. Title its column, or check the row for a stray "
                "separator such as a decimal comma.",
            )
        first_spelling = spellings.setdefault(names.participant_key(name), name)
        if name.isdecimal() and first_spelling.isdecimal() and name != first_spelling:
            raise grid.refuse(
                index,
                key or 0,
                f"holds `{name}`, and another `{first_spelling}`. Spell one person one way, and "
                "give two people names that differ in more than zeros.",
            )
        visit = None
        if row_by_row:
            visit = f"row {index + 1}"
        elif visit_column is not None:
            visit = text_of(row[visit_column]) or None
        people[index] = (first_spelling, visit)
    if not people:
        raise InputError(f"{grid.name}: it has a header but no results. Check the file.")
    if visit_column is None and not row_by_row:
        people = _with_periods_as_visits(grid, header, key, people, notes)
    untitled = [k for k in range((key or 0) + 1, last_titled) if k not in titled]
    if lost := [(r, k) for k in untitled for r in people if looks_numeric(grid.rows[r][k])]:
        notes.append(f"Left out, as they stand under no title: {grid.cells(lost)}.")
    return people


def _crossover_columns(header: SheetHeader) -> list[int]:
    """Return the columns that are titled like a period or a treatment, the periods first."""
    return [
        heading.column
        for title in (crossover.PERIOD, *crossover.TREATMENTS)
        for heading in header.headings
        if title.fullmatch(heading.name) and not heading.unit
    ]


def _with_periods_as_visits(
    grid: Grid,
    header: SheetHeader,
    key: int | None,
    people: dict[int, PersonVisit],
    notes: list[str],
) -> dict[int, PersonVisit]:
    """Take the period or else the treatment as the visit, if a person's results need it.

    They do if they would otherwise hold two values for one marker. Any other sheet has no visits.
    """
    test = header.find(names.MARKER)
    has_values = any(
        names.VALUE.fullmatch(heading.name) or names.A_VISIT.fullmatch(heading.name)
        for heading in header.headings
    )
    if any(heading.visit for heading in header.headings) or (has_values and test is None):
        return people  # The header gives the visits, or the treatments stand for tests.
    describing = [test, header.find(names.SPECIMEN)] if has_values else []
    owners = {
        row: (person, *(grid.rows[row][k] for k in describing if k is not None))
        for row, (person, _) in people.items()
    }
    for column in _crossover_columns(header):
        cells = {row: grid.rows[row][column] for row in people}
        texts = {row: text_of(cell) for row, cell in cells.items() if not is_missing(cell)}
        changes = crossover.changes_within_people((owners[row], texts[row]) for row in texts)
        if column == key or not changes or any(map(is_date, texts.values())):
            continue
        title = next(heading.name for heading in header.headings if heading.column == column)
        is_period = crossover.PERIOD.fullmatch(title)
        visit_of = crossover.visit_of_period if is_period else crossover.visit_of_treatment
        notes.append(f"It is read as a crossover, in which each {title} of a person is a visit.")
        return {
            row: (person, visit_of(texts.get(row)) or None) for row, (person, _) in people.items()
        }
    return people


def _is_footnote(row: list[Cell], key: int | None, name: str) -> bool:
    """Return whether a row is empty, or holds only a remark where the participant would be."""
    if " = " in name:
        return True
    if any(cell not in ("", name) for column, cell in enumerate(row) if column != key):
        return False
    return key is None or not name or " " in name or name[0] in "#*"
