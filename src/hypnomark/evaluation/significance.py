"""How likely a score is by luck. Every array here has one row per person.

Shuffling labels against fixed held-out predictions is quick but too lenient, because each person's
label trained the models that predict the others. Retraining the networks for each shuffle is exact
but takes days. So a model's p-value is the larger of two:

- `association_p`, exact: linear fits from the inputs to the target, redone for every shuffle;
- `agreement_p`: the network's own held-out predictions against shuffled labels.

The first alone bounds false findings when EEG and target are unrelated. The second asks that the
network has also learnt the relation.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import false_discovery_control

from hypnomark.foundation.arrays import Floats, Integers

_RESAMPLES = 2000
_CHUNK = 500


def shuffles(n_people: int, count: int, rng: np.random.Generator) -> Integers:
    """(1 + count, people), the true order first."""
    order = np.arange(n_people)
    return np.vstack([order, rng.permuted(np.tile(order, (count, 1)), axis=1)])


def _p_value(statistic: Floats) -> float:
    return float(np.mean(statistic >= statistic[0] - 1e-6 * statistic.std() - 1e-12))


def association_p(cells: Floats, codes: Floats, orders: Integers) -> float:
    """Test for an effect spread over many cells, or held by a few, paying for both looks."""
    basis = orthonormal(codes).astype(np.float32)
    cells = np.unique(cells, axis=1)  # a symmetric matrix holds each pair twice
    centred = cells - cells.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    varies = norms > 1e-5 * np.maximum(np.abs(cells).max(axis=0), norms.max())
    if not varies.any() or not basis.size:
        return 1.0
    unit = (centred[:, varies] / norms[varies]).astype(np.float32)
    kernel = unit @ unit.T
    ridge = kernel @ np.linalg.inv(kernel + kernel.trace() / len(kernel) * np.eye(len(kernel)))
    parts = []
    for chunk in np.array_split(orders, max(1, len(orders) // _CHUNK)):
        shuffled = basis.T[:, chunk]  # (columns, shuffles, people)
        explained = np.square(shuffled @ unit).sum(axis=0)
        ridge_fit = ((shuffled @ ridge) * shuffled).sum(axis=(0, 2))
        parts.append(np.column_stack([explained.mean(axis=1), ridge_fit, explained.max(axis=1)]))
    statistics = np.concatenate(parts)
    spread = statistics.std(axis=0)
    scores = (statistics - statistics.mean(axis=0)) / np.where(spread > 1e-7, spread, np.inf)
    return _p_value(scores.max(axis=1))


def agreement_p(truth: Floats, predicted: Floats, orders: Integers) -> float:
    """Both (people, columns). On ranks, their summed product rises with AUC and with Spearman."""
    return _p_value(np.einsum("spc,pc->s", truth[orders], predicted))


def paired_p(gains: Floats, count: int, rng: np.random.Generator) -> float:
    """Whether one method beats another, from each person's difference with random signs."""
    if 2 ** len(gains) <= count:
        flips = np.arange(2 ** len(gains))[:, None] >> np.arange(len(gains)) & 1
    else:
        flips = np.vstack([np.zeros(len(gains), int), rng.integers(2, size=(count, len(gains)))])
    return _p_value((1 - 2 * flips) @ gains)


def q_values(p_values: list[float]) -> list[float]:
    """Benjamini and Hochberg's correction over a sweep."""
    return np.atleast_1d(false_discovery_control(p_values)).tolist() if p_values else []


def bootstrap_weights(person_of_row: Integers, weights: Floats, rng: np.random.Generator) -> Floats:
    """(resamples, rows): people drawn with replacement, each with all their rows."""
    people = int(person_of_row.max()) + 1
    return (
        rng.multinomial(people, np.full(people, 1 / people), _RESAMPLES)[:, person_of_row] * weights
    )


def interval(
    score: Callable[..., Floats], truth: Floats | Integers, predicted: Floats, weights: Floats
) -> tuple[float, float]:
    return middle(score(truth, predicted, weights))


def middle(resampled: Floats) -> tuple[float, float]:
    """The middle 95% of the resamples in which the score exists."""
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    return float(low), float(high)


def orthonormal(codes: Floats) -> Floats:
    """(people, columns) -> an orthonormal basis of the centred columns."""
    basis, sizes, _ = np.linalg.svd(codes - codes.mean(axis=0), full_matrices=False)
    return basis[:, sizes > 1e-9]
