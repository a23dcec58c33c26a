"""A table that says whose each recording is, for folders whose names do not."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from hypnomark.errors import InputError, suggest
from hypnomark.reading.samples.moments import Day, Moment
from hypnomark.reading.samples.times import moment_in
from hypnomark.reading.sheets.grid import Grid, read_grids, text_of
from hypnomark.reading.source import Source

MANIFEST_NAMES = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_COLUMNS = ("recording", "hypnogram", "participant", "visit", "stage")


@dataclass(frozen=True)
class Listed:
    """One row of a manifest: a recording, and whatever is stated about it."""

    recording: Path
    hypnogram: Path | None = None
    participant: str | None = None
    visit: str | None = None
    stage: str | None = None
    start: Moment | None = None
    """When it began, by the clock of its timed results."""


def read_manifest(path: Source, folder: Path) -> list[Listed]:
    """Return the recordings that a manifest lists, with their paths under `folder`."""
    grids = read_grids(path)
    rows = [list(map(text_of, row)) for row in grids[0].rows] if grids else []
    top = next((k for k, row in enumerate(rows) if "recording" in map(str.casefold, row)), None)
    if top is None:
        raise InputError(
            f"{path}: it has no column `recording`. Title them: {', '.join(_COLUMNS)}."
        )
    grid = grids[0]
    titles = [title.casefold().replace("recording start", "start") for title in rows[top]]
    for column, title in enumerate(titles):
        if title not in (*_COLUMNS, "start") and get_close_matches(title, _COLUMNS):
            raise grid.refuse(top, column, f"is unknown. {suggest(title, _COLUMNS)}")
    listed = []
    for index in range(top + 1, len(rows)):
        if not any(rows[index]):
            continue
        cells = {title: cell for title, cell in zip(titles, rows[index], strict=True) if cell}
        files = {
            title: _inside(folder, grid, index, titles.index(title))
            for title in ("recording", "hypnogram")
            if title in cells
        }
        if "recording" not in files:
            raise grid.refuse(index, titles.index("recording"), "is empty. Name the file.")
        listed.append(
            Listed(
                recording=files["recording"],
                hypnogram=files.get("hypnogram"),
                participant=cells.get("participant"),
                visit=cells.get("visit"),
                stage=cells.get("stage"),
                start=_start(grid, index, titles.index("start")) if "start" in cells else None,
            )
        )
    return listed


def _start(grid: Grid, row: int, column: int) -> Moment:
    """Return the start that a cell states. Its date must have one reading."""
    start = moment_in(grid, row, column)
    if start.day is None:
        return start
    dates = {date for order in ("dmy", "mdy") if (date := start.day.read(order))}
    if len(dates) != 1:
        raise grid.refuse(
            row, column, "has a date that is not clear. Write it as in `2024-03-05 22:41`."
        )
    return replace(start, day=Day(dates.pop().timetuple()[:3], "ymd"))


def _inside(folder: Path, grid: Grid, row: int, column: int) -> Path:
    """Return the path that a cell names, and refuse one that leaves the folder."""
    named = Path(text_of(grid.rows[row][column]).replace("\\", "/"))
    if named.is_absolute() or ".." in named.parts:
        raise grid.refuse(
            row, column, "names a file outside the manifest's folder. Write paths from that folder."
        )
    return folder / named
