"""Ridge regression."""

import numpy as np

from hypnomark.evaluation.ridge import ridge
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.estimator_layers import Estimator, affine


def fit(inputs: Floats, values: Floats, weights: Floats, people: Integers, seed: int) -> Estimator:
    """Fit a ridge regression, whose stored intercept is rounded for privacy."""
    coefficients, bias = ridge(inputs.astype(float), values[:, None], weights, people)
    # The exact intercept would give back the answer for the cohort's exact mean row.
    stored = coarsening.location(bias[0], sd=1, people=coarsening.people_in(weights))
    return Estimator(
        lambda rows: rows @ coefficients + bias,
        [affine(coefficients, np.array([stored]))],
        rounding=stored - bias[0],
    )
