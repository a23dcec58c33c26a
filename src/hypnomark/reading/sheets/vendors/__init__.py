"""Sheets that are known by their signature. Each file turns its kind into a plain sheet.

They were written from descriptions of the formats, and not from the vendors' own files.
"""

from hypnomark.reading.sheets.grid import Grid
from hypnomark.reading.sheets.people import Matches
from hypnomark.reading.sheets.vendors import markers_in_rows, redcap


def plain(grid: Grid, matches: Matches | None = None) -> Grid:
    """Return the grid as a plain sheet, converted if it is of a known kind."""
    if redcap.recognises(grid):
        return redcap.plain(grid)
    return markers_in_rows.plain(grid) if markers_in_rows.recognises(grid, matches) else grid
