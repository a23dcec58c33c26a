"""Fit a straight line to one measure, in such a way that a slip in the measure cannot tilt it."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hypnomark.evaluation.baselines import LOGIT_GAIN
from hypnomark.evaluation.contrasts import centred
from hypnomark.evaluation.sample import balance, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.training.ensemble import Member
from hypnomark.training.estimator_layers import affine
from hypnomark.training.row_models import RowModel
from hypnomark.training.scaling import Scaler
from hypnomark.training.screening.table import FeatureTable

ARCHITECTURE = "line"
_WINSORISED_SHARE = 0.1
"""At each end. The standard deviation of a normal measure is then 0.82 of its own."""
_CLIP = 3.0
_FAMILIAR = 5.0
"""Both are in winsorised standard deviations."""
_ENOUGH_TO_BE_FAMILIAR = 3
"""People. A value is not strange if so many training people lie as far out."""


def fit_line(
    table: FeatureTable, training_people: Integers, contrasts: Collection[str], column: int = 0
) -> RowModel:
    """Regress the training people's values, or their classes, on one `column` of the table.

    The measure is standardised by its winsorised mean and spread, and clipped. The slope comes from
    the hypothesis's `contrasts` alone, since a link within people may be absent or reversed between
    them. The covariates take no part, because the served model is not given them.
    """
    rows, count = table.rows_of(training_people), len(training_people)
    people = table.person_of_row[np.isin(table.person_of_row, training_people)]
    measure = rows.inputs[:, [column]].astype(np.float32)
    scaler = Scaler.fit(_winsorised(measure), rows.weights, clip=_CLIP, round_for_people=count)
    scaled = scaler(measure).astype(float)
    goals: Floats
    if rows.values is None:
        goals = LOGIT_GAIN * np.eye(len(table.target.classes))[rows.levels]
        weights = balance(rows.levels, rows.weights)
    else:
        goals, weights = rows.values[:, None], rows.weights

    columns = np.hstack([scaled, goals])
    means = np.average(columns, axis=0, weights=weights)
    deviations = _deviations(columns - means, renumber(people), contrasts)
    products = (weights * deviations[:, 0]) @ deviations
    slopes = products[1:] / products[0] if products[0] > 1e-9 else np.zeros(goals.shape[1])
    intercepts = means[1:] - slopes * means[0]

    # Exact means would give a person away. Those of balanced classes tell nothing.
    stored = means[1:] - slopes * coarsening.location(means[0], sd=1, people=count)
    if rows.values is not None:
        stored += coarsening.mean_and_sd(rows.values, weights)[0] - means[1]
    coefficients = np.zeros((rows.inputs.shape[1], len(slopes)))
    coefficients[column] = slopes
    return RowModel(
        Member(scaler, np.arange(len(slopes)), (affine(coefficients, stored),)),
        predict=lambda inputs: scaler(inputs.astype(np.float32)) @ coefficients + intercepts,
        rounding=stored - intercepts,
    )


def _deviations(columns: Floats, people: Integers, contrasts: Collection[str]) -> Floats:
    """Return the part of centred (rows, columns) that lies between people, within them, or both."""
    parts = {"between": mean_by_group(columns, people)[people], "within": centred(columns, people)}
    return np.sum([parts[contrast] for contrast in contrasts], axis=0)


def _winsorised(cells: Floats) -> Floats:
    """Pull in the ends of each of (rows, columns), unless that would leave it constant."""
    low = np.quantile(cells, _WINSORISED_SHARE, axis=0, method="higher").astype(float)
    high = np.quantile(cells, 1 - _WINSORISED_SHARE, axis=0, method="lower").astype(float)
    return np.where(low < high, cells.clip(low, high), cells)


def familiar_range(cells: Floats, people: Integers, *, logs: bool = False) -> Familiarity:
    """Return the check for a measure that is far from the training people's.

    `familiarity_of` sets its limit from the scatter of distances over many features. For a single
    measure that limit would be mostly luck, so this one is fixed. `logs` reads a skewed measure as
    its logarithm.
    """
    familiarity = Familiarity.fit(_winsorised(cells), people.max() + 1, rounded=True, logs=logs)
    distances = np.sort(mean_by_group(familiarity.distances(cells), people))
    limit = max(_FAMILIAR, math.ceil(distances[-_ENOUGH_TO_BE_FAMILIAR]))
    return replace(familiarity, limits=np.array([[1.0, limit]]))
