"""The nights that have timed results, with their EEG's measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.core.observations import Series
from hypnomark.models.course.epochs import EpochMeasures
from hypnomark.reading.results import Column


@dataclass(frozen=True)
class TimedNight:
    """One recording's measures, and the samples that were taken during it."""

    participant: str
    """The person's pseudonym. A person may have several nights."""
    visit: str | None
    person: int
    """The person's number in the cohort, from zero and without a gap."""
    epochs: EpochMeasures
    samples: Mapping[str, Series]
    """By target. A target without samples in this night is absent."""
    start_of_day: float | None = None
    """The time of day at which the recording began, in seconds after midnight, if it is known."""


@dataclass(frozen=True)
class TimedCohort:
    """A study's timed targets and nights. Both are empty in a study without timed results."""

    targets: Sequence[Column] = ()
    nights: Sequence[TimedNight] = ()
