"""The scored epochs of a staging study, night after night."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.evaluation.folds import deal
from hypnomark.evaluation.sample import equal_shares
from hypnomark.foundation.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class Nights:
    """Every array has one row per epoch."""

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
        """A person's epochs share a weight of one."""
        return equal_shares(self.person)

    def folds(self, count: int, seed: int) -> list[Booleans]:
        """Each fold's test epochs. All of a person's nights are in one."""
        people = np.arange(self.n_people)
        dealt = deal(people, 0 * people, count, np.random.default_rng(seed))
        return [np.isin(self.person, tested) for tested in dealt]

    def each(self, chosen: Booleans) -> Iterator[Integers]:
        """The rows of each night among those chosen."""
        return (np.flatnonzero(self.night == night) for night in np.unique(self.night[chosen]))

    def timeline(self, rows: Integers, levels: Integers | None = None) -> Integers:
        """One night's levels in their places, with -1 for an epoch that was left out."""
        at = self.positions[rows] - self.positions[rows[0]]
        line = np.full(at[-1] + 1, -1)
        line[at] = (self.levels if levels is None else levels)[rows]
        return line


def around_sleep(levels: Integers, positions: Integers, wake_minutes: float | None) -> Booleans:
    """A day of wake around the night would flatter accuracy and kappa."""
    asleep = positions[levels > 0]
    if wake_minutes is None or not asleep.size:
        return np.ones(len(levels), bool)
    margin = wake_minutes * 60 / SCORING_SECONDS
    return (positions >= asleep[0] - margin) & (positions <= asleep[-1] + margin)
