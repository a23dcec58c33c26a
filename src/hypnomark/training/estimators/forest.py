"""A random forest."""

from typing import Any

from sklearn.ensemble import RandomForestClassifier

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, voting


def space(trial: Any) -> dict[str, Any]:
    return {"depth": trial.suggest_int("depth", 2, 12), "leaf": trial.suggest_int("leaf", 3, 20)}


def fit(
    inputs: Floats, levels: Integers, weights: Floats, seed: int, depth: int = 8, leaf: int = 3
) -> Estimator:
    """Fit 100 trees of at most `depth` levels, with at least `leaf` rows in each leaf."""
    model = RandomForestClassifier(100, max_depth=depth, min_samples_leaf=leaf, random_state=seed)
    return voting(model.fit(inputs, levels, weights), model.estimators_)
