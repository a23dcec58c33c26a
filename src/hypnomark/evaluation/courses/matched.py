"""A timed target's samples, each matched with the last epoch that ended before it was taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hypnomark.evaluation.courses.nights import TimedNight
from hypnomark.evaluation.sample import equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.course.epochs import EPOCH_SECONDS

FEWEST_SAMPLES = 3
"""A night with fewer shows no course."""


def usable_samples(night: TimedNight, target: str) -> tuple[Integers, Floats]:
    """Return the epoch and the value of each sample whose epoch has measures.

    A value beyond an assay's or a sensor's limit counts as that limit.
    """
    series = night.samples.get(target)
    if series is None:
        return np.zeros(0, int), np.zeros(0)
    epochs = (np.array(series.seconds) // EPOCH_SECONDS).astype(int) - 1
    measured = np.flatnonzero(np.isfinite(night.epochs.values).all(axis=1))
    usable = np.isin(epochs, measured)
    return epochs[usable], np.array(series.values, float)[usable]


@dataclass(frozen=True)
class MatchedSamples:
    """The samples that a course model learns from and is scored on. Arrays are (samples,)."""

    values: Floats
    """In the target's unit."""
    epochs: Integers
    """Each one's epoch, counted from the start of its night."""
    nights: Integers
    people: Integers
    """Nights and people are numbered from zero, without a gap."""

    @classmethod
    def of(cls, nights: Sequence[TimedNight], target: str) -> Self:
        """Collect the samples of nights that each have some."""
        epochs, values = zip(*(usable_samples(night, target) for night in nights), strict=True)
        night_of_sample = np.repeat(np.arange(len(nights)), [len(x) for x in values])
        person_of_night = renumber(np.array([night.person for night in nights]))
        people = person_of_night[night_of_sample]
        return cls(np.concatenate(values), np.concatenate(epochs), night_of_sample, people)

    @property
    def seconds(self) -> Floats:
        """When each one's epoch ends."""
        return EPOCH_SECONDS * (self.epochs + 1.0)

    @property
    def weights(self) -> Floats:
        """Weights that add up to one for each person."""
        return equal_shares(self.people)

    @property
    def n_people(self) -> int:
        return int(self.people.max()) + 1

    def within_nights(self, values: Floats) -> Floats:
        """Return a value or a row for each sample, less the mean of its night."""
        return values - mean_by_group(values, self.nights)[self.nights]
