"""Read a sheet that has a row for each sample."""

from hypnomark.errors import InputError
from hypnomark.reading.results import Column
from hypnomark.reading.samples.records import Sample, SampleFile
from hypnomark.reading.sheets.cells import parse_column
from hypnomark.reading.sheets.grid import read_grids
from hypnomark.reading.sheets.header import find_header
from hypnomark.reading.sheets.names import VISIT
from hypnomark.reading.sheets.people import key_column, people_of
from hypnomark.reading.source import Source

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}


def read_sheet(source: Source, id_column: str | None) -> SampleFile:
    """Return the samples of a sheet whose times count from the start of each recording."""
    grid = read_grids(source)[0]
    header = find_header(grid)
    notes: list[str] = []
    key = key_column(grid, header, False, id_column, None)
    people = people_of(grid, header, key, False, None, notes)
    time = next((x for x in header.headings if x.name.casefold() in _SECONDS), None)
    if time is None:
        raise InputError(f"{source}: it has no column of times. Title one `seconds` or `minutes`.")
    times = parse_column(grid, [(row, time.column) for row in people], set(), None).values
    columns, samples = [], []
    for heading in header.headings:
        places = [(row, heading.column) for row in people]
        parsed = parse_column(grid, places, set(), heading.unit)
        if heading.column in (key, time.column, header.find(VISIT)) or not parsed.numeric:
            continue
        columns.append(Column(heading.name, heading.unit or parsed.unit, "number"))
        for place, when, value in zip(places, times, parsed.values, strict=True):
            if isinstance(when, float) and isinstance(value, float):
                seconds = when * _SECONDS[time.name.casefold()]
                side, cell = parsed.beyond.get(place), grid.cell(*place)
                samples.append(Sample(*people[place[0]], heading.name, seconds, value, side, cell))
    return SampleFile(str(source), tuple(columns), tuple(samples), tuple(notes))
