"""Say what a file of timed results holds, without a name or a date from it."""

from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Literal

from hypnomark.foundation.schema import Record
from hypnomark.reading.samples.date_order import possible_orders
from hypnomark.reading.samples.files import read_samples
from hypnomark.reading.samples.moments import Moment
from hypnomark.reading.samples.records import Sample


class MarkerFacts(Record):
    """One marker's samples in a file."""

    name: str
    unit: str | None
    samples: int
    beyond_limit: int
    lowest: float
    highest: float
    interval_seconds: float | None
    """The median time between one person's samples."""


class SampleFacts(Record):
    """What a sheet of timed results or a glucose sensor's export holds."""

    kind: str = "samples"
    sensor: str | None
    participants: int
    samples: int
    times: Literal["date and time", "time of day", "time since the start"]
    markers: tuple[MarkerFacts, ...]
    notes: tuple[str, ...]


def inspect_samples(path: Path, id_column: str | None) -> SampleFacts:
    """Describe a file of timed results."""
    file = read_samples(path, id_column=id_column)
    notes = list(file.notes)
    if len(possible_orders(file, None)) > 1:
        notes.append(
            "Its dates can be read with the day or the month first. The recordings' dates may "
            "settle that at ingest, and otherwise --date-order does."
        )
    if not file.samples[0].participant:
        notes.append("The participant will be taken from the file's name or its folder's.")
    markers = []
    for column in file.columns:
        samples = [sample for sample in file.samples if sample.marker == column.name]
        markers.append(
            MarkerFacts(
                name=column.name,
                unit=column.unit,
                samples=len(samples),
                beyond_limit=sum(bool(sample.beyond) for sample in samples),
                lowest=min(sample.value for sample in samples),
                highest=max(sample.value for sample in samples),
                interval_seconds=_interval(samples),
            )
        )
    first = file.samples[0]
    on_clock = "date and time" if first.day else "time of day"
    return SampleFacts(
        sensor=file.sensor,
        participants=len({sample.participant for sample in file.samples}),
        samples=len(file.samples),
        times=on_clock if isinstance(first.time, Moment) else "time since the start",
        markers=tuple(markers),
        notes=tuple(notes),
    )


def _interval(samples: list[Sample]) -> float | None:
    times: dict[tuple[object, ...], set[float]] = {}
    for sample in samples:
        seconds = sample.time.seconds if isinstance(sample.time, Moment) else sample.time
        times.setdefault((sample.participant, sample.visit, sample.day), set()).add(seconds)
    steps = [b - a for series in times.values() for a, b in pairwise(sorted(series))]
    return median(steps) if steps else None
