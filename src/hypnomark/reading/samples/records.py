"""Timed results as every reader of them returns them, before they meet a recording."""

from dataclasses import dataclass

from hypnomark.reading.results import Column


@dataclass(frozen=True)
class Sample:
    """One value of one marker, with its time as the file gives it. It is never stored."""

    participant: str
    visit: str | None
    marker: str
    time: float
    value: float
    beyond: str | None
    cell: str


@dataclass(frozen=True)
class SampleFile:
    """The timed results of one file, with notes on what was assumed or left out."""

    name: str
    columns: tuple[Column, ...]
    samples: tuple[Sample, ...]
    notes: tuple[str, ...] = ()
