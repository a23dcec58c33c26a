"""Timed results as every reader of them returns them, before they meet a recording."""

from dataclasses import dataclass
from pathlib import Path

from hypnomark.reading.results import Column
from hypnomark.reading.samples.moments import Day, Moment


@dataclass(frozen=True)
class Sample:
    """One value of one marker, with its time as the file gives it. It is never stored as it is."""

    participant: str
    visit: str | None
    marker: str
    day: Day | None
    time: Moment | float
    """A time of day, or the seconds since the recording began."""
    value: float
    beyond: str | None
    """`<` or `>`, where the value is no more than a limit."""
    cell: str
    start: Moment | None = None
    """When the recording began, if the sheet says so."""


@dataclass(frozen=True)
class SampleFile:
    """The timed results of one file, with notes on what was assumed or left out."""

    name: str
    columns: tuple[Column, ...]
    samples: tuple[Sample, ...]
    """In the file's order. Their participant is empty if the file names nobody."""
    notes: tuple[str, ...] = ()
    sensor: str | None = None
    """The kind of export, if it is a glucose sensor's."""
    path: Path = Path()
    """Where it lies, which tells whose it is if it names nobody."""
