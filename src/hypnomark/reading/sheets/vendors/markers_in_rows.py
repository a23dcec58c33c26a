"""A sheet with a row for each marker and a column for each person, as analysers print it."""

import re
from dataclasses import replace
from itertools import pairwise

from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import is_missing, looks_numeric
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.people import Matches

_ABOUT = (names.UNIT, names.ABOUT_A_RESULT, names.ABOUT_A_TEST, names.SUMMARY)


def _layout(grid: Grid) -> tuple[int, int, list[int]]:
    """The row of titles, the column of markers, and the columns that could be people's."""
    widest = max(sum(cell != "" for cell in row) for row in grid.rows[:20])
    top = next(k for k, row in enumerate(grid.rows) if 2 * sum(x != "" for x in row) > widest)
    titles, body = list(map(text_of, grid.rows[top])), grid.rows[top + 1 :]
    start = next((k for k in range(1, len(titles)) if any(looks_numeric(x[k]) for x in body)), 1)
    named = next((k for k, x in enumerate(titles[:start]) if names.MARKER.fullmatch(x)), 0)
    people = [
        k
        for k, title in enumerate(titles)
        if k > named
        and not any(pattern.fullmatch(title) for pattern in _ABOUT)
        and not (names.ALSO_A_NAME.fullmatch(title) and any(map(names.SUMMARY.fullmatch, titles)))
        # Words before the first results, such as a marker's group, are nobody's.
        and (k >= start or re.search(r"\d", title) or all(is_missing(x[k]) for x in body))
    ]
    return top, named, people


def recognises(grid: Grid, matches: Matches | None = None) -> bool:
    top, named, columns = _layout(grid)
    titles = list(map(text_of, grid.rows[top]))
    people = [titles[k] for k in columns if titles[k]]
    other = (names.VALUE, names.PARTICIPANT, names.VISIT)
    beside = [title for k, title in enumerate(titles) if k != named]
    if len(people) < 2 or any(x.fullmatch(title) for x in other for title in beside):
        return False
    shapes = {re.sub(r"\d+", "0", title) for title in people}
    alike = len(shapes) == 1
    numbered = len(shapes) < len(people) and all("0" in shape for shape in shapes)
    markers = [text_of(row[named]) for row in grid.rows[top + 1 :] if row[named] != ""]
    if named and 2 * len(set(markers)) <= len(markers):
        return False  # Each test comes again for the next person.
    known = sum(map(names.is_marker, markers)) > len(markers) / 4
    if names.MARKER.fullmatch(titles[named]):
        return alike or numbered or known
    if known and (alike or numbered) and not any(map(names.is_marker, people)):
        return True
    return bool(matches and numbered and matches(people)[0] > 1 and not matches(markers)[0])


def plain(grid: Grid) -> Grid:
    top, named, people = _layout(grid)
    columns: list[list[Cell]] = [[""] * top + list(x) for x in zip(*grid.rows[top:], strict=True)]
    markers = list(map(text_of, columns[named]))
    units = [k for k, column in enumerate(columns) if names.UNIT.fullmatch(text_of(column[top]))]
    for row, marker in enumerate(markers):
        stated = [(k, x) for k in units if (x := names.unit_of(text_of(columns[k][row])))]
        for k, unit in stated:
            if names.unit_key(unit) != names.unit_key(first := stated[0][1]):
                raise grid.refuse(row, k, f"gives {marker} in {unit}, and not {first}. Convert it.")
            markers[row] = f"{marker} ({unit})"
    markers[top] = markers[top] if names.is_id_title(markers[top]) else "Participant"
    if markers[top + 1 : top + 2] in ([""], ["Visit"]) and any(
        names.A_VISIT.fullmatch(text_of(columns[k][top + 1])) for k in people
    ):  # A CSV keeps a merged cell's text in its first column alone.
        markers[top + 1] = "Visit"
        for before, k in pairwise(people):
            if columns[k][top] == "" and columns[k][top + 1] != "":
                columns[k][top] = columns[before][top]
    columns = [x if k in people else [""] * len(x) for k, x in enumerate(columns)]
    for k, marker in enumerate(markers):
        heading = all(columns[j][k] in ("", marker) for j in people)
        if k > top and (heading or names.SUMMARY.fullmatch(marker)):
            markers[k] = ""
            for column in columns:
                column[k] = ""
    columns[named] = list(markers)
    note = "Read with a marker in each row, and a participant in each column."
    return replace(grid, rows=columns, transposed=True, notes=(*grid.notes, note))
