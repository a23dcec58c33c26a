"""Ridge regression."""

from hypnomark.evaluation.ridge import ridge
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, affine


def fit(x: Floats, values: Floats, weights: Floats, people: Integers, seed: int) -> Estimator:
    coefficients, bias = ridge(x.astype(float), values[:, None], weights, people)
    return Estimator(lambda rows: rows @ coefficients + bias, [affine(coefficients, bias)])
