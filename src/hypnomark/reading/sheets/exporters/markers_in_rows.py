"""A sheet with a row for each marker and a column for each person, as analysers print it."""

import re
from dataclasses import replace

from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.grid import Cell, Grid, text_of


def _top(grid: Grid) -> int:
    widest = max(sum(cell != "" for cell in row) for row in grid.rows[:20])
    return next(k for k, row in enumerate(grid.rows) if 2 * sum(x != "" for x in row) > widest)


def _is_about_markers(title: str) -> bool:
    patterns = (names.UNIT, names.ABOUT_A_RESULT, names.ABOUT_A_TEST)
    return any(pattern.fullmatch(title) for pattern in patterns)


def recognises(grid: Grid) -> bool:
    corner, *titles = map(text_of, grid.rows[top := _top(grid)])
    people = [title for title in titles if title and not _is_about_markers(title)]
    other = (names.VALUE, names.PARTICIPANT, names.VISIT)
    if len(people) < 2 or any(x.fullmatch(title) for x in other for title in people):
        return False
    alike = len({re.sub(r"\d+", "0", title) for title in people}) == 1
    markers = [text_of(row[0]) for row in grid.rows[top + 1 :] if row[0] != ""]
    known = sum(map(names.is_marker, markers)) > len(markers) / 4
    return (alike or known) if names.MARKER.fullmatch(corner) else alike and known


def plain(grid: Grid) -> Grid:
    top = _top(grid)
    columns: list[list[Cell]] = [[""] * top + list(x) for x in zip(*grid.rows[top:], strict=True)]
    for k, column in enumerate(columns[1:], 1):
        if _is_about_markers(title := text_of(column[top])):
            if names.UNIT.fullmatch(title):
                pairs = zip(map(text_of, columns[0]), map(text_of, column), strict=True)
                columns[0] = [f"{x} ({unit})" if names.unit_of(unit) else x for x, unit in pairs]
            columns[k] = [""] * len(column)
    for k, marker in enumerate(columns[0]):
        if k > top and names.SUMMARY.fullmatch(text_of(marker)):
            for column in columns:
                column[k] = ""
    columns[0][top] = "Participant"
    note = "Read with a marker in each row, and a participant in each column."
    return replace(grid, rows=columns, transposed=True, notes=(*grid.notes, note))
