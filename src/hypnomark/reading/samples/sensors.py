"""Read the exports of continuous glucose monitors: Dexcom Clarity, LibreView and Medtronic.

Only the time and the value of the sensor's regular readings are looked at. The same files hold
the wearer's name and birth date, alerts, calibrations, scans and meals.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hypnomark.errors import InputError
from hypnomark.reading.results import Column
from hypnomark.reading.samples.moments import moment_of
from hypnomark.reading.samples.records import Sample, SampleFile
from hypnomark.reading.samples.sheet import with_limits
from hypnomark.reading.sheets.cells import is_missing, parse_column
from hypnomark.reading.sheets.grid import Cell, Grid, text_of
from hypnomark.reading.sheets.names import unit_key

GLUCOSE = "Glucose"
_MG_PER_DL = {"mg/dl": 1.0, "mmol/l": 18.016}
"""What one of each unit is in mg/dL."""
_UNIT = re.compile(r"(mg/dl|mmol/l)(?!/)")
_HISTORIC = re.compile("hist[oó]r|verlauf|storico")
_SENSOR = re.compile(r"sensor ?(glu[ck]ose|glukosewert)|glucose du capteur|glucosa del sensor")
_SEARCHED_ROWS = 60


@dataclass(frozen=True)
class _Export:
    """Where one maker's export holds the sensor's readings."""

    maker: str
    time: tuple[int, ...]
    """The column of the date and the time, or one for each."""
    glucose: int
    unit: str
    highest: int = 400
    """The sensor's upper limit in mg/dL. The lower is 40."""
    event_type: int | None = None
    excluded: int | None = None

    def is_reading(self, row: Sequence[Cell]) -> bool:
        if is_missing(row[self.glucose]) or is_missing(row[self.time[0]]):
            return False
        if self.event_type is not None:
            return row[self.event_type] in ("EGV", "EGW")
        mark = "" if self.excluded is None else text_of(row[self.excluded])
        return mark.casefold() in ("", "false", "no", "0")


def _export_of(row: Sequence[Cell]) -> _Export | None:
    """Return the export whose header this row is, if any."""
    titles = [text_of(cell).casefold() for cell in row]
    in_unit = {k: match[1] for k, title in enumerate(titles) if (match := _UNIT.search(title))}
    for column, stated in in_unit.items():
        title, unit = titles[column], "mg/dL" if stated == "mg/dl" else "mmol/L"
        if column > 2 and ("thh:mm:ss" in titles[1] or titles[1:3] == ["timestamp", "event type"]):
            return _Export("Dexcom Clarity", (1,), column, unit, event_type=2)
        # In any language, the time and the record type come before historic and scanned glucose.
        follows_serial = column == 4 and 5 in in_unit and re.search("s[eé]ri", titles[1])
        if column > 1 and (follows_serial or (_HISTORIC.search(title) and "gl" in title)):
            return _Export("LibreView", (column - 2,), column, unit, highest=500)
        if _SENSOR.match(title) and titles[0] in ("index", "indice", "índice"):
            excluded = titles.index("excluded") if "excluded" in titles else None
            return _Export("Medtronic", (1, 2), column, unit, excluded=excluded)
    return None


def is_export(grid: Grid) -> bool:
    """Return whether a grid is a glucose sensor's export."""
    return any(map(_export_of, grid.rows[:_SEARCHED_ROWS]))


def read_export(grid: Grid) -> SampleFile:
    """Return the sensor's readings, without a participant."""
    export = None
    readings: dict[_Export, list[int]] = {}
    for index, row in enumerate(grid.rows):
        if header := _export_of(row):  # Medtronic's comes again for each device.
            export = header
        elif export and export.is_reading(row):
            readings.setdefault(export, []).append(index)
    parts = [_read_rows(grid, export, rows) for export, rows in readings.items()]
    if not any(part.samples for part in parts):
        raise InputError(
            f"{grid.name}: this export holds no reading of the sensor. Export the days on which "
            "it was worn, in English if you can."
        )
    unit = parts[0].columns[0].unit
    samples = tuple(sample for part in parts for sample in in_unit(part, unit).samples)
    return replace(parts[0], samples=samples)


def _read_rows(grid: Grid, export: _Export, rows: list[int]) -> SampleFile:
    places = [(row, export.glucose) for row in rows]
    low, high = (round(x / _MG_PER_DL[unit_key(export.unit)], 1) for x in (40, export.highest))
    grid = with_limits(grid, places, f"<{low}", f">{high}")
    parsed = parse_column(grid, places, set(), export.unit)
    samples = []
    for place, value in zip(places, parsed.values, strict=True):
        if not isinstance(value, float):
            continue
        cells = [text_of(grid.rows[place[0]][column]) for column in export.time]
        if len(cells) > 1:  # A workbook gives a date a time, and an old one gives a time a date.
            cells = [
                cells[0].removesuffix(" 00:00:00"),
                re.sub(r"^\d{4}-\d\d-\d\d ", "", cells[1]),
            ]
        moment = moment_of(" ".join(cells))
        if moment is None or moment.day is None:
            raise grid.refuse(
                place[0],
                export.time[0],
                "gives no date and time for a reading. Export the file again, and do not save it "
                "from a spreadsheet program.",
            )
        side, cell = parsed.beyond.get(place), grid.cell(*place)
        samples.append(Sample("", None, GLUCOSE, moment.day, moment, value, side, cell))
    column = Column(GLUCOSE, export.unit, "number")
    return SampleFile(grid.name, (column,), tuple(samples), grid.notes, export.maker)


def in_unit(file: SampleFile, unit: str | None) -> SampleFile:
    """Return a sensor's readings in mg/dL or mmol/L. For any other unit they stay as they are."""
    own, wanted = unit_key(file.columns[0].unit), unit_key(unit)
    if wanted == own or wanted not in _MG_PER_DL:
        return file
    factor = _MG_PER_DL[own] / _MG_PER_DL[wanted]
    return replace(
        file,
        columns=(Column(GLUCOSE, unit, "number"),),
        samples=tuple(replace(x, value=round(x.value * factor, 2)) for x in file.samples),
        notes=(*file.notes, f"Its glucose is converted from {file.columns[0].unit} to {unit}."),
    )
