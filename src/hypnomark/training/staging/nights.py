"""The scored epochs of a staging study, night after night."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.evaluation.sample import equal_shares
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.training.staging.settings import StagingTrain


@dataclass(frozen=True)
class ScoredNights:
    """All the nights' scored epochs. Every array has one row per epoch."""

    levels: Integers
    positions: Integers
    night: Integers
    person: Integers
    default: Floats
    """The default stager's probabilities."""

    @property
    def n_people(self) -> int:
        return int(self.person.max()) + 1

    @cached_property
    def weights(self) -> Floats:
        """A weight for each epoch. A person's epochs share a weight of one."""
        return equal_shares(self.person)

    def each(self, chosen: Booleans | None = None) -> Iterator[Integers]:
        """Yield the rows of each night, or of each that has a chosen row."""
        nights = self.night if chosen is None else self.night[chosen]
        return (np.flatnonzero(self.night == night) for night in np.unique(nights))

    def timeline(self, rows: Integers, levels: Integers | None = None) -> Integers:
        """Return one night's levels in their places, with -1 for an epoch that was left out."""
        places = self.positions[rows] - self.positions[rows[0]]
        line = np.full(places[-1] + 1, -1)
        line[places] = (self.levels if levels is None else levels)[rows]
        return line


@dataclass(frozen=True)
class StagingStudy:
    """What the learners of a staging study are planned from."""

    nights: ScoredNights
    load_inputs: Callable[[str], Floats]
    """Reads one kind of input for all epochs. Signals are too large to send to each worker."""
    version: str
    """Changes whenever what `load_inputs` gives does."""
    leads: tuple[str, ...]
    wake_minutes: float | None
    train: StagingTrain
    folds: int


def around_sleep(levels: Integers, positions: Integers, wake_minutes: float | None) -> Booleans:
    """Mark the epochs near the sleep. A day of wake would flatter accuracy and kappa."""
    asleep = positions[levels > 0]
    if wake_minutes is None or not asleep.size:
        return np.ones(len(levels), bool)
    margin = wake_minutes * 60 / SCORING_SECONDS
    return (positions >= asleep[0] - margin) & (positions <= asleep[-1] + margin)
