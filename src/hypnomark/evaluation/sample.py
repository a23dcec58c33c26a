"""The epochs of one stage, whose they are, and what is to be estimated from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats, Integers

MISSING = -1


@dataclass(frozen=True)
class Target:
    name: str
    unit: str | None
    classes: tuple[str, ...]
    edges: tuple[float, float] | None
    levels: Integers
    """(visits,) index into `classes`, or `MISSING`."""
    values: Floats | None
    """(visits,) NaN where missing; None for a category."""

    @property
    def known(self) -> Booleans:
        return self.levels != MISSING

    @property
    def n_outputs(self) -> int:
        return len(self.classes) + (self.values is not None)

    def of_visits(self, visits: Integers) -> "Target":
        values = None if self.values is None else self.values[visits]
        return Target(self.name, self.unit, self.classes, self.edges, self.levels[visits], values)

    def codes(self) -> Floats:
        """(visits, columns) for linear statistics: a number's ranks, or a category's indicators."""
        from scipy.stats import rankdata

        if self.values is not None:
            return rankdata(self.values, nan_policy="omit")[:, None]
        return np.eye(len(self.classes))[self.levels][:, 1:]


@dataclass(frozen=True)
class Sample:
    """A visit has one set of labels. A person has one visit or more, and stays in one fold."""

    matrices: Mapping[str, Floats]
    """`feature:band` -> (epochs, electrodes, electrodes)."""
    visit_of_epoch: Integers
    person_of_visit: Integers
    covariates: Floats | None = None
    """(visits, columns), NaN where missing."""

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

    def by_visit(self, per_epoch: Floats) -> Floats:
        return mean_by_group(per_epoch, self.visit_of_epoch)

    def of_visits(self, visits: Integers) -> "Sample":
        """`visits` must be sorted."""
        if len(visits) == len(self.person_of_visit):
            return self
        epochs = np.isin(self.visit_of_epoch, visits)
        return Sample(
            {name: matrix[epochs] for name, matrix in self.matrices.items()},
            renumber(self.visit_of_epoch[epochs]),
            renumber(self.person_of_visit[visits]),
            None if self.covariates is None else self.covariates[visits],
        )


def renumber(groups: Integers) -> Integers:
    return np.unique(groups, return_inverse=True)[1]


def equal_shares(groups: Integers) -> Floats:
    return 1.0 / np.bincount(groups)[groups]


def mean_by_group(rows: Floats, groups: Integers) -> Floats:
    """(rows, ...) -> (groups, ...), for groups numbered from zero without a gap."""
    from scipy.sparse import csr_array

    shares = equal_shares(groups).astype(rows.dtype)
    means = csr_array((shares, (groups, np.arange(len(groups))))) @ rows.reshape(len(rows), -1)
    return means.reshape(-1, *rows.shape[1:])


def balance(levels: Integers, weights: Floats) -> Floats:
    """Scale `weights` so that the classes weigh the same, keeping their sum."""
    weights = np.where(levels == MISSING, 0.0, weights)
    totals = np.bincount(np.maximum(levels, 0), weights)
    factors = np.divide(totals.sum(), totals, out=np.zeros_like(totals), where=totals > 0)
    return weights * factors[np.maximum(levels, 0)] / max(1, np.count_nonzero(totals))
