"""A table that says whose each recording is, for folders whose names do not."""

from dataclasses import dataclass
from difflib import get_close_matches
from itertools import dropwhile
from pathlib import Path

from hypnomark.errors import InputError, suggest
from hypnomark.reading.sheets.grid import Grid, read_grids, text_of
from hypnomark.reading.source import Source

MANIFEST_NAMES = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_COLUMNS = ("recording", "hypnogram", "participant", "visit", "stage")


@dataclass(frozen=True)
class Listed:
    recording: Path
    hypnogram: Path | None = None
    participant: str | None = None
    visit: str | None = None
    stage: str | None = None


def read_manifest(path: Source, folder: Path) -> list[Listed]:
    grids = read_grids(path)
    rows = [(k, list(map(text_of, row))) for k, row in enumerate(grids[0].rows)] if grids else []
    rows = [(index, row) for index, row in rows if any(row)]
    rows = list(dropwhile(lambda own: "recording" not in map(str.casefold, own[1]), rows))
    titles = [title.casefold() for title in rows[0][1]] if rows else []
    if "recording" not in titles:
        raise InputError(
            f"{path}: it has no column `recording`. Title them: {', '.join(_COLUMNS)}."
        )
    for column, title in enumerate(titles):
        if title not in _COLUMNS and get_close_matches(title, _COLUMNS):
            raise grids[0].refuse(rows[0][0], column, f"is unknown. {suggest(title, _COLUMNS)}")
    listed = []
    for index, row in rows[1:]:
        cells = {title: cell for title, cell in zip(titles, row, strict=True) if cell}
        recording, hypnogram = (
            _inside(folder, grids[0], index, titles.index(title)) if title in cells else None
            for title in _COLUMNS[:2]
        )
        if recording is None:
            raise grids[0].refuse(index, titles.index("recording"), "is empty. Name the file.")
        listed.append(Listed(recording, hypnogram, *(cells.get(title) for title in _COLUMNS[2:])))
    return listed


def _inside(folder: Path, grid: Grid, row: int, column: int) -> Path:
    named = Path(text_of(grid.rows[row][column]).replace("\\", "/"))
    if named.is_absolute() or ".." in named.parts:
        raise grid.refuse(
            row, column, "names a file outside the manifest's folder. Write paths from that folder."
        )
    return folder / named
