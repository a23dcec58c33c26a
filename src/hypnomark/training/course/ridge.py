"""Ridge regression for a course: a common curve, and what the EEG adds to it.

People differ in level far more than a few of them can teach, and an ordinary regression would
spend the EEG on telling them apart. So the error in a night's mean weighs less than the errors
around that mean, as in a model with a random intercept for each night.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hypnomark.evaluation.sample import equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.ensemble import Member
from hypnomark.training.estimator_layers import affine
from hypnomark.training.scaling import Scaler

_PENALTIES = np.logspace(-3, 3, 10)
_LEVEL_WEIGHTS = np.array([0.03, 0.3, 1.0])
_LEVEL_WEIGHT_IN_CHOOSING = 0.1
_ROUGHNESS_PENALTY = 1e-3
"""On the steps between knots. It bridges a stretch of the night that has no samples."""
_MOST_INNER_FOLDS = 8
_CLIP = 4.0


@dataclass(frozen=True)
class CourseRows:
    """A row for each sample. The first `knots` columns are the clock's, and add up to one."""

    inputs: Floats
    knots: int
    values: Floats
    """On the target's scale."""
    nights: Integers
    people: Integers
    clusters: Integers
    """Each row's family or, without relatives, its person."""

    def of_people(self, people: Integers) -> Self:
        """Return these people's rows, with everything numbered anew."""
        kept = np.isin(self.people, people)
        groups = (renumber(x[kept]) for x in (self.nights, self.people, self.clusters))
        return type(self)(self.inputs[kept], self.knots, self.values[kept], *groups)


@dataclass(frozen=True)
class CourseRidge:
    """A fitted model. Its first coefficients are the common curve's values at the knots."""

    scaler: Scaler
    coefficients: Floats

    def __call__(self, inputs: Floats) -> Floats:
        """Return each row's value on the target's scale."""
        return self.scaler(inputs) @ self.coefficients

    @property
    def member(self) -> Member:
        """The model in the form that is exported."""
        layer = affine(self.coefficients[:, None], np.zeros(1))
        return Member(self.scaler, np.zeros(1, int), (layer,))


def fit_ridge(rows: CourseRows) -> CourseRidge:
    """Fit with each person weighing alike.

    The penalty, and the weight of a night's mean, are those that do best on left-out people.
    """
    weights = equal_shares(rows.people)
    scaler = _scaler(rows, weights)
    table = np.column_stack([scaler(rows.inputs), rows.values])
    means = mean_by_group(table, rows.nights)[rows.nights]
    folds = rows.clusters % _MOST_INNER_FOLDS
    within = _products_by_fold(table - means, weights, folds)
    between = _products_by_fold(means, weights, folds)

    errors = np.zeros(len(_LEVEL_WEIGHTS) * len(_PENALTIES))
    if rows.inputs.shape[1] > rows.knots and len(within) > 1:
        for fold in range(len(within)):
            others = np.arange(len(within)) != fold
            fits = _solutions(within[others].sum(axis=0), between[others].sum(axis=0), rows.knots)
            # With -1 for the measured value, such a vector turns a row of `table` into its error.
            to_error = np.column_stack([fits, -np.ones(len(fits))])
            products = within[fold] + _LEVEL_WEIGHT_IN_CHOOSING * between[fold]
            errors += (to_error @ products * to_error).sum(axis=1)
    fits = _solutions(within.sum(axis=0), between.sum(axis=0), rows.knots)
    return CourseRidge(scaler, fits[errors.argmin()])


def with_rounded_curve(model: CourseRidge, rows: CourseRows) -> CourseRidge:
    """Round the common curve, which is a mean of people's results at each knot.

    Its level and its shape are each rounded to about their own standard error.
    """
    people = int(rows.people.max()) + 1
    curve = model.coefficients[: rows.knots]
    from_curve = rows.values - rows.inputs[:, : rows.knots] @ curve
    night_means = mean_by_group(from_curve, rows.nights)
    sd_within = float(np.std(from_curve - night_means[rows.nights]))
    level = coarsening.location(curve.mean(), float(night_means.std()), people)
    shape = [coarsening.location(value, sd_within, people) for value in curve - curve.mean()]
    rounded = np.concatenate([level + np.array(shape), model.coefficients[rows.knots :]])
    return CourseRidge(model.scaler, rounded)


def _scaler(rows: CourseRows, weights: Floats) -> Scaler:
    """Standardise every column but the clock's."""
    people = coarsening.people_in(weights)
    fitted = Scaler.fit(rows.inputs, weights, least_spread=1e-4, round_for_people=people)
    is_clock = np.arange(rows.inputs.shape[1]) < rows.knots
    mean = np.where(is_clock, 0, fitted.mean)
    gain, spread = np.where(is_clock, 1, fitted.gain), np.where(is_clock, 1, fitted.spread)
    return Scaler(mean, gain, spread, _CLIP)


def _products_by_fold(table: Floats, weights: Floats, folds: Integers) -> Floats:
    """Return the weighted cross-products of the columns, as (folds, columns, columns)."""
    weighted = table * np.sqrt(weights / weights.sum())[:, None]
    return np.array([weighted[folds == k].T @ weighted[folds == k] for k in np.unique(folds)])


def _solutions(within: Floats, between: Floats, knots: int) -> Floats:
    """Return the coefficients for each pair of a level's weight and a penalty, as rows."""
    columns = len(within) - 1
    steps = np.diff(np.eye(columns)[:knots], axis=0)
    is_penalised = np.diag(np.arange(columns) >= knots)
    penalties = _ROUGHNESS_PENALTY * steps.T @ steps + _PENALTIES[:, None, None] * is_penalised
    products = (within + _LEVEL_WEIGHTS[:, None, None] * between)[:, None]
    solved = np.linalg.solve(products[..., :-1, :-1] + penalties, products[..., :-1, -1:])
    return solved.reshape(-1, columns)
