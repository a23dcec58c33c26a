"""Gradient-boosted trees from LightGBM."""

from typing import Any

import lightgbm
import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, as_logits, trees

_DEFAULTS = {"learning_rate": 0.08, "num_leaves": 8, "feature_fraction": 0.3, "lambda_l2": 1.0}
_ROUNDS = 120


def space(trial: Any) -> dict[str, Any]:
    return {
        "learning_rate": trial.suggest_float("learning_rate", 0.02, 0.3, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 24, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 0.7),
        "lambda_l2": trial.suggest_float("lambda_l2", 0.01, 30, log=True),
    }


def fit(inputs: Floats, levels: Integers, weights: Floats, seed: int, **settings: Any) -> Estimator:
    """Fit a boosted classifier. `settings` are LightGBM's parameters."""
    classes = int(levels.max()) + 1
    outputs: Floats
    if classes > 2:
        objective = {"objective": "multiclass", "num_class": classes}
        outputs = np.eye(classes)
    else:
        objective = {"objective": "binary"}
        outputs = as_logits(np.ones(1))
    return boosted(inputs, levels, weights, seed, settings | objective, outputs)


def boosted(
    inputs: Floats,
    goals: np.ndarray,
    weights: Floats,
    seed: int,
    settings: dict[str, Any],
    outputs: Floats,
) -> Estimator:
    """Fit gradient-boosted trees. The matrix `outputs` maps their raw scores to the model's."""
    fixed = {
        "max_bin": 63,
        "min_data_in_leaf": min(20, max(3, len(inputs) // 15)),
        "use_missing": False,
    }
    repeatable = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "verbosity": -1}
    model = lightgbm.train(
        _DEFAULTS | settings | fixed | repeatable | {"seed": seed, "feature_pre_filter": False},
        lightgbm.Dataset(inputs, goals, weight=weights),
        _ROUNDS,
    )
    node_arrays = []
    for number, tree in enumerate(model.dump_model()["tree_info"]):
        output = outputs[number % len(outputs)]  # Each round adds one tree per raw score.
        node_arrays.append(_node_arrays(tree["tree_structure"], output))
    layer = trees(node_arrays)

    def scores(rows: Floats) -> Floats:
        raw = np.asarray(model.predict(rows, raw_score=True, num_threads=1))
        return raw.reshape(len(rows), -1) @ outputs

    return Estimator(scores, [layer])


def _node_arrays(root: dict[str, Any], output: Floats) -> tuple[np.ndarray, ...]:
    """Return the feature, threshold, left child, right child and values of a tree's nodes."""
    nodes = [root]
    rows = []
    for node in nodes:  # The list grows as children are appended, so this is breadth first.
        if "leaf_value" in node:
            rows.append((0, 0.0, -1, -1, node["leaf_value"] * output))
        else:
            split = (node["split_feature"], node["threshold"], len(nodes), len(nodes) + 1)
            rows.append((*split, 0 * output))
            nodes += [node["left_child"], node["right_child"]]
    return tuple(np.array(column) for column in zip(*rows, strict=True))
