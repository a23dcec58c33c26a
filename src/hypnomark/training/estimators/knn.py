"""K nearest neighbours, with Dudani's weights, among prototypes of each class.

Each prototype is the mean of three rows or more, so that the model holds nobody's own features.
"""

from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.neighbors import NearestNeighbors

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.estimator_layers import FLOOR, Estimator, Layer

_ROWS_EACH, _FEWEST_ROWS, _MOST_PROTOTYPES = 5, 3, 100


def space(trial: Any) -> dict[str, Any]:
    return {"k": trial.suggest_int("k", 3, 25)}


def fit(x: Floats, levels: Integers, weights: Floats, seed: int, k: int = 7) -> Estimator:
    groups = [_prototypes(x[levels == level], seed) for level in range(levels.max() + 1)]
    points = np.concatenate(groups).astype(float)
    votes = np.repeat(np.eye(len(groups)), list(map(len, groups)), axis=0)
    index = NearestNeighbors(n_neighbors=min(k + 1, len(points))).fit(points)

    def scores(rows: Floats) -> Floats:
        distances, nearest = index.kneighbors(rows.astype(float))
        say = distances[:, -1:] - distances + 1e-9
        return np.log(
            np.einsum("rk,rkc->rc", say, votes[nearest]) / say.sum(1, keepdims=True) + FLOOR
        )

    arrays = {"points": points, "votes": votes, "count": np.array([index.n_neighbors])}
    return Estimator(scores, [Layer("neighbours", arrays), Layer("log")])


def _prototypes(rows: Floats, seed: int) -> Floats:
    count = min(_MOST_PROTOTYPES, max(1, len(rows) // _ROWS_EACH))
    clusters = KMeans(count, n_init=1, random_state=seed).fit(rows)
    shared = clusters.cluster_centers_[
        np.bincount(clusters.labels_, minlength=count) >= _FEWEST_ROWS
    ]
    return shared if len(shared) else rows.mean(axis=0, keepdims=True)
