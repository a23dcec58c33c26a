"""A fitted classical model as plain arrays, from which `export.layers` builds its graph."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hypnomark.foundation.arrays import AnyArray, Floats

FLOOR = 0.02
"""Added to a share of votes before its log, so that no class is ever ruled out."""


@dataclass(frozen=True)
class Layer:
    """One step of a classical model."""

    kind: str
    """affine, relu, cos, log, trees or neighbours."""
    arrays: Mapping[str, AnyArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimator:
    """A fitted classical model, both as a function to call and as layers to export."""

    scores: Callable[[Floats], Floats]
    """(rows, classes) logits, computed by the library that fitted it."""
    layers: Sequence[Layer]
    rounding: float = 0.0
    """What the layers answer beyond `scores`, because their intercept is rounded."""


def affine(weights: Floats, bias: Floats) -> Layer:
    """Return a linear layer. `weights` is (inputs, outputs)."""
    return Layer("affine", {"weights": weights.astype("f4"), "bias": bias.astype("f4")})


def as_logits(scores: Floats) -> Floats:
    """Return a logit for each class. For two classes, libraries give one column."""
    scores = scores.reshape(len(scores), -1)
    return scores * np.array([-0.5, 0.5]) if scores.shape[1] == 1 else scores


def linear_head(weights: Floats, bias: Floats) -> Layer:
    return affine(as_logits(weights), as_logits(bias[None])[0])


def trees(nodes: Sequence[tuple[np.ndarray, ...]]) -> Layer:
    """Sum trees, each (feature, threshold, left, right, values). A leaf's left is -1."""
    parts = map(np.concatenate, zip(*nodes, strict=True))
    arrays = dict(zip(("feature", "threshold", "left", "right", "values"), parts, strict=True))
    # Rounded down, so that `x <= threshold` falls the same way for every float32.
    exact, near = arrays["threshold"], arrays["threshold"].astype(np.float32)
    arrays["threshold"] = np.where(near > exact, np.nextafter(near, np.float32(-np.inf)), near)
    return Layer("trees", arrays | {"sizes": np.array([len(tree[0]) for tree in nodes])})


def voting(model: Any, members: Sequence[Any]) -> Estimator:
    """Return a scikit-learn tree, or a forest of `members`, as an estimator."""
    nodes = [
        (t.feature, t.threshold, t.children_left, t.children_right, t.value[:, 0] / len(members))
        for t in (member.tree_ for member in members)
    ]
    return Estimator(lambda x: np.log(model.predict_proba(x) + FLOOR), [trees(nodes), Layer("log")])
