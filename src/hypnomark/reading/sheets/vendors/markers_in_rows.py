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
    """Return the row of titles, the column of markers, and the columns that could be people's."""
    widest = max(map(_filled_cells, grid.rows[:20]))
    top = next(k for k, row in enumerate(grid.rows) if 2 * _filled_cells(row) > widest)
    titles = list(map(text_of, grid.rows[top]))
    body = grid.rows[top + 1 :]
    numeric = (k for k in range(1, len(titles)) if any(looks_numeric(row[k]) for row in body))
    first_results = next(numeric, 1)
    marker_column = next((k for k in range(first_results) if names.MARKER.fullmatch(titles[k])), 0)
    people = []
    for column in range(marker_column + 1, len(titles)):
        title = titles[column]
        if any(pattern.fullmatch(title) for pattern in _ABOUT):
            continue
        if names.ALSO_A_NAME.fullmatch(title) and any(map(names.SUMMARY.fullmatch, titles)):
            continue
        # Words before the first results, such as a marker's group, are nobody's.
        leading = column < first_results and not re.search(r"\d", title)
        if not leading or all(is_missing(row[column]) for row in body):
            people.append(column)
    return top, marker_column, people


def _filled_cells(row: list[Cell]) -> int:
    return len(row) - row.count("")


def recognises(grid: Grid, matches: Matches | None = None) -> bool:
    """Return whether the sheet's columns are people, and its rows markers."""
    top, marker_column, columns = _layout(grid)
    titles = list(map(text_of, grid.rows[top]))
    people = [titles[k] for k in columns if titles[k]]
    long_form_titles = (names.VALUE, names.PARTICIPANT, names.VISIT)
    beside = [title for k, title in enumerate(titles) if k != marker_column]
    if len(people) < 2 or any(
        pattern.fullmatch(title) for pattern in long_form_titles for title in beside
    ):
        return False
    shapes = {re.sub(r"\d+", "0", title) for title in people}
    alike = len(shapes) == 1
    numbered = len(shapes) < len(people) and all("0" in shape for shape in shapes)
    markers = [
        text_of(row[marker_column]) for row in grid.rows[top + 1 :] if row[marker_column] != ""
    ]
    if marker_column and 2 * len(set(markers)) <= len(markers):
        return False  # Each test comes again for the next person.
    known = sum(map(names.is_marker, markers)) > len(markers) / 4
    if names.MARKER.fullmatch(titles[marker_column]):
        return alike or numbered or known
    if known and (alike or numbered) and not any(map(names.is_marker, people)):
        return True
    return bool(matches and numbered and matches(people)[0] > 1 and not matches(markers)[0])


def plain(grid: Grid) -> Grid:
    """Return the sheet transposed. Cells are emptied and not removed, so they keep their names."""
    top, marker_column, people = _layout(grid)
    columns: list[list[Cell]] = [
        [""] * top + list(column) for column in zip(*grid.rows[top:], strict=True)
    ]
    markers = _markers_with_units(grid, columns, top, marker_column)
    if not names.is_id_title(markers[top]):
        markers[top] = "Participant"
    below = top + 1
    may_name_visits = below < len(markers) and markers[below] in ("", "Visit")
    if may_name_visits and any(names.A_VISIT.fullmatch(text_of(columns[k][below])) for k in people):
        markers[below] = "Visit"
        # A CSV keeps a merged cell's text in its first column alone.
        for before, k in pairwise(people):
            if columns[k][top] == "" and columns[k][below] != "":
                columns[k][top] = columns[before][top]
    columns = [column if k in people else [""] * len(column) for k, column in enumerate(columns)]
    for row in range(below, len(markers)):
        is_heading = all(columns[k][row] in ("", markers[row]) for k in people)
        if is_heading or names.SUMMARY.fullmatch(markers[row]):
            markers[row] = ""
            for column in columns:
                column[row] = ""
    columns[marker_column] = list(markers)
    note = "Read with a marker in each row, and a participant in each column."
    return replace(grid, rows=columns, transposed=True, notes=(*grid.notes, note))


def _markers_with_units(
    grid: Grid, columns: list[list[Cell]], top: int, marker_column: int
) -> list[str]:
    """Return each row's marker, followed by its unit if a column of units gives one."""
    markers = list(map(text_of, columns[marker_column]))
    unit_columns = [
        k for k, column in enumerate(columns) if names.UNIT.fullmatch(text_of(column[top]))
    ]
    for row, marker in enumerate(markers):
        first_unit = None
        for k in unit_columns:
            if unit := names.unit_of(text_of(columns[k][row])):
                first_unit = first_unit or unit
                if names.unit_key(unit) != names.unit_key(first_unit):
                    raise grid.refuse(
                        row, k, f"gives {marker} in {unit}, and not {first_unit}. Convert it."
                    )
                markers[row] = f"{marker} ({unit})"
    return markers
