"""The two ways to compare: one person with another, and a person's visit with their other visits.

Each removes the covariates by regression and reshuffles the target's residuals (Freedman and Lane
1983), so the tests in `association` are the same for both.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from hypnomark.evaluation import covariates as adjusting
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.sample import mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers

MIN_PEOPLE = 6
_MIN_FREEDOM = 4
_PEOPLE_FOR_SIGNS_ALONE = 12


def normal_scores(columns: Floats) -> Floats:
    """Ranks as normal quantiles, so that no single person can carry a test."""
    return ndtri((rankdata(columns, axis=0) - 0.5) / len(columns))


def basis_of(columns: Floats) -> Floats:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-7 * max(1, sizes.max(initial=0))]


def unit_columns(columns: Floats, floor: Floats | float = 1e-12) -> Floats:
    """A column no longer than `floor` is rounding, and becomes zero."""
    norms = np.linalg.norm(columns, axis=0)
    return (columns / np.where(norms > floor, norms, np.inf)).astype(np.float32)


class Contrast(ABC):
    """Of the `visits` given, those that have every covariate."""

    def __init__(self, visits: Integers, people: Integers, covariates: Sequence[Covariate]):
        self.visits = visits[adjusting.complete(covariates, len(people))[visits]]
        self.people = renumber(people[self.visits])
        self.covariates = [covariate.of_visits(self.visits) for covariate in covariates]
        self.design = adjusting.design(self.covariates, self.people)
        self.n_people = len(set(self.people))

    def residuals(self, visits: Integers, columns: Floats) -> Floats:
        """(visits, columns) -> (rows, columns) of unit length, with zeros in the rows not given."""
        used = np.isin(visits, self.visits)
        result = np.zeros((self.n_rows, columns.shape[1]), np.float32)
        if used.any():
            at = np.searchsorted(self.visits, visits[used])
            rows, own, basis, freedom = self._rows(at, columns[used].astype(float))
            if freedom - basis.shape[1] >= _MIN_FREEDOM:
                floor = 1e-6 * np.linalg.norm(own, axis=0) + 1e-12
                result[rows] = unit_columns(own - basis @ (basis.T @ own), floor)
        return result

    def shuffled(self, residuals: Floats, count: int, rng: np.random.Generator) -> Floats:
        """(columns, 1 + count, rows), the true order first."""
        moved = self._shuffle(residuals.T, count, rng)
        every = np.arange(len(self.visits))
        basis = self._rows(every, np.zeros((len(every), 0)))[2].astype(np.float32)
        # What a shuffle moves into the covariates' span cannot show in a statistic.
        moved -= moved @ basis @ basis.T
        return moved / np.maximum(np.linalg.norm(moved, axis=2, keepdims=True), 1e-4)

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @abstractmethod
    def _rows(self, at: Integers, columns: Floats) -> tuple[Integers, Floats, Floats, int]:
        """The rows that these visits fill, their values, the covariates' basis and the freedom."""

    @abstractmethod
    def _shuffle(self, residuals: Floats, count: int, rng: np.random.Generator) -> Floats: ...


class Between(Contrast):
    """A row is a person's mean."""

    @property
    def n_rows(self) -> int:
        return self.n_people

    def _rows(self, at: Integers, columns: Floats) -> tuple[Integers, Floats, Floats, int]:
        rows, people = np.unique(self.people[at], return_inverse=True)
        means = mean_by_group(np.hstack([np.ones((len(at), 1)), self.design[at], columns]), people)
        design, own = np.split(means, [1 + self.design.shape[1]], axis=1)
        # Rounded, so that equal means tie whatever the order of their sums.
        own = (own / np.maximum(np.abs(own).max(axis=0), 1e-30)).round(6)
        return rows, normal_scores(own), basis_of(design), len(rows)

    def _shuffle(self, residuals: Floats, count: int, rng: np.random.Generator) -> Floats:
        return residuals[:, _orders(adjusting.strata(self.covariates, self.people), count, rng)]


class Within(Contrast):
    """A row is a visit less its person's mean."""

    @property
    def n_rows(self) -> int:
        return len(self.visits)

    def _rows(self, at: Integers, columns: Floats) -> tuple[Integers, Floats, Floats, int]:
        people = renumber(self.people[at])
        both = centred(np.hstack([self.design[at], columns]), people)
        design, own = np.split(both, [self.design.shape[1]], axis=1)
        return at, own, basis_of(design), len(at) - len(set(people))

    def _shuffle(self, residuals: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Mirroring a person's whole course keeps any drift of their own, which shuffling breaks.

        With few people the signs are too few for a small p, so their visits are shuffled too.
        """
        signs = rng.choice(np.array([-1, 1], np.float32), (1 + count, self.n_people))
        signs[0] = 1
        moved = residuals[:, None]
        if len(set(self.people[residuals.any(axis=0)])) < _PEOPLE_FOR_SIGNS_ALONE:
            moved = residuals[:, _orders(self.people, count, rng)]
        return moved * signs[:, self.people]


def centred(columns: Floats, people: Integers) -> Floats:
    """Less each person's mean. What is constant for a person becomes exactly zero."""
    deviations = columns - mean_by_group(columns, people)[people]
    return np.where(np.abs(deviations) > 1e-6 * np.abs(columns), deviations, 0)


def _orders(groups: Integers, count: int, rng: np.random.Generator) -> Integers:
    orders = np.tile(np.arange(len(groups)), (1 + count, 1))
    for group in np.unique(groups):
        orders[1:, groups == group] = rng.permuted(orders[1:, groups == group], axis=1)
    return orders
