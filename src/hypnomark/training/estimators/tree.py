"""A decision tree that splits by entropy."""

from typing import Any

from sklearn.tree import DecisionTreeClassifier

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, voting


def space(trial: Any) -> dict[str, Any]:
    return {"depth": trial.suggest_int("depth", 2, 12), "leaf": trial.suggest_int("leaf", 3, 30)}


def fit(
    inputs: Floats, levels: Integers, weights: Floats, seed: int, depth: int = 8, leaf: int = 5
) -> Estimator:
    """Fit a tree of at most `depth` levels, with at least `leaf` rows in each leaf."""
    model = DecisionTreeClassifier(
        criterion="entropy", max_depth=depth, min_samples_leaf=leaf, random_state=seed
    )
    return voting(model.fit(inputs, levels, weights), [model])
