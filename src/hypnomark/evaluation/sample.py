"""The epochs of one stage, whose they are, and what is to be estimated from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout.scale import Scale

MISSING = -1


@dataclass(frozen=True)
class Target:
    name: str
    unit: str | None
    classes: tuple[str, ...]
    edges: tuple[float, ...] | None
    levels: Integers
    """(visits,) index into `classes`, or `MISSING`."""
    values: Floats | None
    """(visits,) NaN where missing; None for a category."""
    detection_limit: float | None = None

    @property
    def known(self) -> Booleans:
        return self.levels != MISSING

    @property
    def n_outputs(self) -> int:
        return len(self.classes) + (self.values is not None)

    @cached_property
    def scale(self) -> Scale:
        """From these visits alone, so a fold's comes from its training people."""
        if self.values is None:
            return Scale()
        return Scale.fitting(self.values[self.known], "%" in (self.unit, self.name[0]))

    def of_visits(self, visits: Integers) -> "Target":
        values = None if self.values is None else self.values[visits]
        return replace(self, levels=self.levels[visits], values=values)

    def codes(self) -> Floats:
        """(visits, columns) for linear statistics: a number's normal scores, or indicators."""
        from scipy.special import ndtri
        from scipy.stats import rankdata

        if self.values is None:
            return np.eye(len(self.classes))[self.levels]
        return ndtri((rankdata(self.values, nan_policy="omit") - 0.5) / self.known.sum())[:, None]


@dataclass(frozen=True)
class HeldOut:
    """Answers from models that never saw that person, a row for each epoch or visit."""

    outputs: Floats
    """(rows, outputs): logits for classes of equal weight, or last of all the value in its unit."""
    centres: Floats
    """(rows,) the value that those models' training people had on average."""


class Rows(Mapping[str, Floats]):
    """Some epochs of each matrix, copied only when read. A sweep plans dozens of such sets."""

    def __init__(self, matrices: Mapping[str, Floats], epochs: Integers):
        self._matrices, self._epochs = matrices, epochs

    def __getitem__(self, name: str) -> Floats:
        return self._matrices[name][self._epochs]

    def __iter__(self) -> Iterator[str]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent these epochs alone."""
        return dict, (dict(self),)


@dataclass(frozen=True)
class Sample:
    """A visit has one set of labels. A person has one visit or more, and stays in one fold."""

    matrices: Mapping[str, Floats]
    """`feature:band` -> (epochs, electrodes, electrodes)."""
    visit_of_epoch: Integers
    person_of_visit: Integers

    @property
    def n_people(self) -> int:
        return int(self.person_of_visit.max()) + 1

    @cached_property
    def visit_weights(self) -> Floats:
        """A person's visits share a weight of one."""
        return equal_shares(self.person_of_visit)

    @cached_property
    def epoch_weights(self) -> Floats:
        """A visit's epochs share its weight, so that a long night counts once."""
        return self.visit_weights[self.visit_of_epoch] * equal_shares(self.visit_of_epoch)

    def epochs_by_visit(self) -> list[Integers]:
        order = np.argsort(self.visit_of_epoch, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.visit_of_epoch))[:-1])

    def by_visit(self, per_epoch: Floats) -> Floats:
        return mean_by_group(per_epoch, self.visit_of_epoch)

    def of_visits(self, visits: Integers) -> "Sample":
        """`visits` must be sorted."""
        if len(visits) == len(self.person_of_visit):
            return self
        epochs = np.isin(self.visit_of_epoch, visits)
        return Sample(
            Rows(self.matrices, np.flatnonzero(epochs)),
            renumber(self.visit_of_epoch[epochs]),
            renumber(self.person_of_visit[visits]),
        )


def renumber(groups: np.ndarray) -> Integers:
    return np.unique(groups, return_inverse=True)[1]


def equal_shares(groups: Integers) -> Floats:
    return 1.0 / np.bincount(groups)[groups]


def mean_by_group(rows: Floats, groups: Integers) -> Floats:
    """(rows, ...) -> (groups, ...), for groups numbered from zero without a gap."""
    if np.array_equal(groups, np.arange(len(groups))):
        return rows.copy()
    from scipy.sparse import csr_array

    shares = equal_shares(groups).astype(rows.dtype)
    means = csr_array((shares, (groups, np.arange(len(groups))))) @ rows.reshape(
        len(rows), rows[0].size
    )
    return means.reshape(len(means), *rows.shape[1:])


def balance(levels: Integers, weights: Floats) -> Floats:
    """Scale `weights` so that the classes weigh the same, keeping their sum."""
    weights = np.where(levels == MISSING, 0.0, weights)
    totals = np.bincount(np.maximum(levels, 0), weights)
    factors = np.divide(totals.sum(), totals, out=np.zeros_like(totals), where=totals > 0)
    return weights * factors[np.maximum(levels, 0)] / max(1, np.count_nonzero(totals))
