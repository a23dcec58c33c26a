"""State the scikit-learn model that a plug-in returned as plain layers, which can be exported."""

from typing import Any

import numpy as np
from sklearn.ensemble import (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.tree import BaseDecisionTree

from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout import coarsening
from hypnomark.plugins.installed import Plugin
from hypnomark.training.estimator_layers import (
    Estimator,
    affine,
    as_logits,
    linear_head,
    trees,
    voting,
)

_FORESTS = (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
_LEAST_ROWS_IN_LEAF = 3
"""A model's file is not encrypted, and a smaller leaf would state a person's result."""
_REMEDY = "Return a fitted scikit-learn linear model, decision tree or forest."


def as_estimator(
    plugin: Plugin, model: Any, inputs: Floats, classes: int | None, people: int
) -> Estimator:
    """Return a model that was fitted on `inputs` as an estimator. A number has no `classes`."""
    if hasattr(model, "classes_") != (classes is not None):
        expected = "regressor" if classes is None else "classifier"
        cause = f"returned a {type(model).__name__}, which is not a fitted {expected}."
        raise plugin.error(f"{cause} {_REMEDY}")
    if isinstance(model, (*_FORESTS, BaseDecisionTree)):
        estimator = _of_trees(plugin, model, classes)
    elif hasattr(model, "coef_") and hasattr(model, "intercept_"):
        estimator = _of_linear_model(plugin, model, inputs, classes, people)
    else:
        cause = f"returned a {type(model).__name__}, which is not fitted or cannot be exported."
        raise plugin.error(f"{cause} {_REMEDY}")
    shape, expected_shape = estimator.scores(inputs).shape, (len(inputs), classes or 1)
    if shape != expected_shape:
        raise plugin.error(
            f"returned a model whose answers have the shape {shape}, and not {expected_shape}. "
            "Fit it to the values or classes as they are given."
        )
    return estimator


def _of_trees(plugin: Plugin, model: Any, classes: int | None) -> Estimator:
    members = model.estimators_ if isinstance(model, _FORESTS) else [model]
    fitted = [member.tree_ for member in members]
    if min(tree.n_node_samples.min() for tree in fitted) < _LEAST_ROWS_IN_LEAF:
        raise plugin.error(
            "returned a tree with a leaf so small that it would give a person's result away. "
            f"Set `min_samples_leaf={_LEAST_ROWS_IN_LEAF}` or more."
        )
    if classes is not None:
        return voting(model, members)
    nodes = [
        (x.feature, x.threshold, x.children_left, x.children_right, x.value[:, 0] / len(fitted))
        for x in fitted
    ]
    return Estimator(lambda rows: model.predict(rows).reshape(len(rows), -1), [trees(nodes)])


def _of_linear_model(
    plugin: Plugin, model: Any, inputs: Floats, classes: int | None, people: int
) -> Estimator:
    weights = np.atleast_2d(model.coef_).T
    if len(weights) != inputs.shape[1]:
        raise plugin.error(
            f"returned a model of {len(weights)} columns, and was given {inputs.shape[1]}. "
            "Fit it on the inputs as they are given."
        )
    bias = np.zeros(weights.shape[1]) + model.intercept_
    if not (np.isfinite(weights).all() and np.isfinite(bias).all()):
        raise plugin.error("returned a model with infinite or missing coefficients. Mend its fit.")
    answer = model.predict if classes is None else model.decision_function
    own, linear = answer(inputs).reshape(len(inputs), -1), inputs @ weights + bias
    if own.shape != linear.shape or not np.allclose(own, linear, rtol=1e-3, atol=1e-3):
        cause = f"returned a {type(model).__name__}, whose answers are not linear in its inputs."
        raise plugin.error(f"{cause} {_REMEDY}")
    if classes is not None:
        return Estimator(lambda rows: as_logits(answer(rows)), [linear_head(weights, bias)])
    # The exact intercept would give back the answer for the cohort's exact mean row.
    stored = coarsening.location(bias[0], sd=1, people=people)
    return Estimator(
        lambda rows: answer(rows).reshape(len(rows), -1),
        [affine(weights, np.array([stored]))],
        rounding=stored - bias[0],
    )
