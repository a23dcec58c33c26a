"""A neural network with one hidden layer of 20 units."""

from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, Layer, affine, linear_head


def space(trial: Any) -> dict[str, Any]:
    return {"l2": trial.suggest_float("l2", 1e-2, 100, log=True)}


def fit(inputs: Floats, levels: Integers, weights: Floats, seed: int, l2: float = 3.0) -> Estimator:
    """Fit the network. `l2` is the strength of the penalty on its weights."""
    model = MLPClassifier((20,), solver="lbfgs", alpha=l2, max_iter=150, random_state=seed)
    model.fit(inputs.astype(float), levels, weights)
    hidden_weights, output_weights = model.coefs_
    hidden_bias, output_bias = model.intercepts_
    layers = [
        affine(hidden_weights, hidden_bias),
        Layer("relu"),
        linear_head(output_weights, output_bias),
    ]
    return Estimator(lambda rows: np.log(model.predict_proba(rows.astype(float)) + 1e-30), layers)
