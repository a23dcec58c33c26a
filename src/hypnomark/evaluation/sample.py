"""What is to be estimated, and how rows of input group into visits and people."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout.scale import Scale

MISSING = -1


@dataclass(frozen=True)
class Target:
    """One column of the results, with a class and perhaps a value for each visit."""

    name: str
    unit: str | None
    classes: tuple[str, ...]
    """The categories, or a number's levels, such as low, normal and high."""
    edges: tuple[float, ...] | None
    """The cut points between a number's levels; None for a category."""
    levels: Integers
    """(visits,) index into `classes`, or `MISSING`."""
    values: Floats | None
    """(visits,) NaN where missing; None for a category."""
    detection_limit: float | None = None
    family_of_visit: Integers | None = None
    """(visits,) a number that relatives share, from zero without a gap. None if there are none."""
    unlimited_values: Floats | None = None
    """(visits,) the results as they were measured, if outliers are pulled in among `values`."""

    @property
    def known(self) -> Booleans:
        return self.levels != MISSING

    @property
    def n_outputs(self) -> int:
        """The number of a network's outputs: a logit for each class, and one for a value."""
        return len(self.classes) + (self.values is not None)

    @cached_property
    def scale(self) -> Scale:
        """The scale, linear or logarithmic, that suits these visits' values.

        A fold takes it from `of_visits` of its training visits, so test people have no say in it.
        """
        if self.values is None:
            return Scale()
        return Scale.fitting(self.values[self.known], "%" in (self.unit, self.name[0]))

    def of_visits(self, visits: Integers) -> "Target":
        families, unlimited = self.family_of_visit, self.unlimited_values
        return replace(
            self,
            levels=self.levels[visits],
            values=None if self.values is None else self.values[visits],
            family_of_visit=None if families is None else renumber(families[visits]),
            unlimited_values=None if unlimited is None else unlimited[visits],
        )

    def clusters(self, person_of_visit: Integers) -> Integers:
        """Return each visit's family or, in a cohort without relatives, its person.

        Results are independent between clusters, so a cluster is held out and resampled whole.
        """
        return person_of_visit if self.family_of_visit is None else self.family_of_visit

    def codes(self) -> Floats:
        """Return (visits, columns) for linear statistics: normal scores, or class indicators."""
        from scipy.special import ndtri
        from scipy.stats import rankdata

        if self.values is None:
            return np.eye(len(self.classes))[self.levels]
        return ndtri((rankdata(self.values, nan_policy="omit") - 0.5) / self.known.sum())[:, None]


@dataclass(frozen=True)
class Grouping:
    """Which visit each row of a model's input belongs to, and which person each visit.

    A row is an epoch, a night or a row of a table. A visit has one set of results. A person has one
    visit or more, and stays in one fold.
    """

    visit_of_row: Integers
    person_of_visit: Integers

    @classmethod
    def one_row_per_visit(cls, person_of_visit: Integers) -> "Grouping":
        return cls(np.arange(len(person_of_visit)), person_of_visit)

    @property
    def n_people(self) -> int:
        return int(self.person_of_visit.max()) + 1

    @property
    def person_of_row(self) -> Integers:
        return self.person_of_visit[self.visit_of_row]

    @cached_property
    def visit_weights(self) -> Floats:
        """A weight for each visit. A person's visits share a weight of one."""
        return equal_shares(self.person_of_visit)

    @cached_property
    def row_weights(self) -> Floats:
        """A weight for each row. A visit's rows share its weight, so a long night counts once."""
        return self.visit_weights[self.visit_of_row] * equal_shares(self.visit_of_row)

    def rows_by_visit(self) -> list[Integers]:
        order = np.argsort(self.visit_of_row, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.visit_of_row))[:-1])

    def by_visit(self, rows: Floats) -> Floats:
        """Average (rows, ...) to (visits, ...)."""
        return mean_by_group(rows, self.visit_of_row)

    def rows_of(self, visits: Integers) -> Booleans:
        return np.isin(self.visit_of_row, visits)

    def of_visits(self, visits: Integers) -> "Grouping":
        """Return the grouping of these visits' rows, numbered anew. `visits` must be sorted."""
        rows = self.rows_of(visits)
        return Grouping(renumber(self.visit_of_row[rows]), renumber(self.person_of_visit[visits]))


def renumber(groups: np.ndarray) -> Integers:
    """Number the groups from zero without a gap, in sorted order."""
    return np.unique(groups, return_inverse=True)[1]


def equal_shares(groups: Integers) -> Floats:
    """Return a weight for each row, so that each group's rows add up to one."""
    return 1.0 / np.bincount(groups)[groups]


def mean_by_group(rows: Floats, groups: Integers) -> Floats:
    """Average (rows, ...) to (groups, ...), for groups numbered from zero without a gap."""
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
