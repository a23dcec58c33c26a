"""Sheets that are known by their signature. Each file turns its kind into a plain sheet.

They were written from descriptions of the formats, and not from the vendors' own files.
"""

from hypnomark.reading.sheets.exporters import markers_in_rows, redcap
from hypnomark.reading.sheets.grid import Grid


def plain(grid: Grid) -> Grid:
    known = (module for module in (redcap, markers_in_rows) if module.recognises(grid))
    return next((module.plain(grid) for module in known), grid)
