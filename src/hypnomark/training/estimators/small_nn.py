"""A neural network with one hidden layer of 20 units."""

from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, Layer, affine, linear_head


def space(trial: Any) -> dict[str, Any]:
    return {"l2": trial.suggest_float("l2", 1e-2, 100, log=True)}


def fit(x: Floats, levels: Integers, weights: Floats, seed: int, l2: float = 3.0) -> Estimator:
    model = MLPClassifier((20,), solver="lbfgs", alpha=l2, max_iter=150, random_state=seed)
    model.fit(x.astype(float), levels, weights)
    (first, last), (first_bias, last_bias) = model.coefs_, model.intercepts_
    layers = [affine(first, first_bias), Layer("relu"), linear_head(last, last_bias)]
    return Estimator(lambda rows: np.log(model.predict_proba(rows.astype(float)) + 1e-30), layers)
