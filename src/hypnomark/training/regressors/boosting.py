"""Shallow gradient-boosted trees, for relations that are not straight."""

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator
from hypnomark.training.estimators.lightgbm import boosted

_SETTINGS = {"objective": "regression", "learning_rate": 0.05, "num_leaves": 4, "extra_trees": True}


def fit(inputs: Floats, values: Floats, weights: Floats, people: Integers, seed: int) -> Estimator:
    """Fit boosted trees of four leaves to the values."""
    return boosted(inputs, values, weights, seed, _SETTINGS, np.ones((1, 1)))
