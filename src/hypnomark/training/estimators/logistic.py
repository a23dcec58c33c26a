"""Logistic regression with an L2 penalty."""

from typing import Any

from sklearn.linear_model import LogisticRegression

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, as_logits, linear_head


def space(trial: Any) -> dict[str, Any]:
    return {"c": trial.suggest_float("c", 1e-3, 100, log=True)}


def fit(inputs: Floats, levels: Integers, weights: Floats, seed: int, c: float = 1.0) -> Estimator:
    """Fit a logistic regression. `c` is the inverse of the penalty's strength."""
    model = LogisticRegression(C=c, max_iter=300).fit(inputs, levels, weights)
    head = linear_head(model.coef_.T, model.intercept_)
    return Estimator(lambda rows: as_logits(model.decision_function(rows)), [head])
