"""A support vector machine: linear, or RBF when `gamma` is set.

The RBF kernel is approximated by random Fourier features. An exact one would carry training rows,
as its support vectors, into a model that is stored in the clear.
"""

from typing import Any

from sklearn.kernel_approximation import RBFSampler
from sklearn.svm import LinearSVC

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import Estimator, Layer, affine, as_logits, linear_head

_FEATURES = 1000


def space(trial: Any) -> dict[str, Any]:
    settings = {"c": trial.suggest_float("c", 1e-2, 100, log=True)}
    if trial.suggest_categorical("kernel", ["linear", "rbf"]) == "rbf":
        settings["gamma"] = trial.suggest_float("gamma", 0.03, 3, log=True)
    return settings


def fit(
    inputs: Floats, levels: Integers, weights: Floats, seed: int, c: float = 1.0, gamma: float = 0.0
) -> Estimator:
    """Fit a support vector machine. `c` and `gamma` are relative to the number of columns."""
    if not gamma:
        model = LinearSVC(C=c / inputs.shape[1], random_state=seed).fit(inputs, levels, weights)
        head = linear_head(model.coef_.T, model.intercept_)
        return Estimator(lambda rows: as_logits(model.decision_function(rows)), [head])
    fourier = RBFSampler(
        gamma=gamma / inputs.shape[1], n_components=_FEATURES, random_state=seed
    ).fit(inputs)
    model = LinearSVC(C=c, random_state=seed).fit(fourier.transform(inputs), levels, weights)
    layers = [
        affine(fourier.random_weights_, fourier.random_offset_),
        Layer("cos"),
        linear_head(model.coef_.T * (2 / _FEATURES) ** 0.5, model.intercept_),
    ]
    return Estimator(
        lambda rows: as_logits(model.decision_function(fourier.transform(rows))), layers
    )
