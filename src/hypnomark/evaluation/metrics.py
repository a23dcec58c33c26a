"""Scores with a weight per row.

`weights` is (rows,) or (resamples, rows), so one call scores a whole bootstrap.
"""

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import LevelScores
from hypnomark.staging.staged import kappa


def _ratio(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    return np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0)


def mean(rows: Floats, weights: Floats) -> Floats:
    return (rows * weights).sum(-1) / weights.sum(-1)


def ranks(scores: Floats, weights: Floats) -> Floats:
    """For each row the weight of lower scores, with half that of equal ones."""
    order = np.argsort(scores, kind="stable")
    below = np.cumsum(np.insert(weights[..., order], 0, 0, axis=-1), axis=-1)
    first, last = (np.searchsorted(scores[order], scores, side) for side in ("left", "right"))
    return (below[..., first] + below[..., last]) / 2


def confusion(levels: Integers, scores: Floats, weights: Floats) -> Floats:
    classes = scores.shape[1]
    cells = np.eye(classes * classes)[levels * classes + scores.argmax(axis=1)]
    return (weights @ cells).reshape(*weights.shape[:-1], classes, classes)


def mean_recall(counts: Floats) -> Floats:
    """Of (..., classes, classes), over the classes that occur."""
    return np.nanmean(_ratio(np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(-1)), axis=-1)


def auc(levels: Integers, scores: Floats, weights: Floats) -> Floats:
    areas = []
    for level in np.unique(levels):
        inside, outside = weights * (levels == level), weights * (levels != level)
        won = (inside * ranks(scores[:, level], outside)).sum(-1)
        areas.append(_ratio(won, inside.sum(-1) * outside.sum(-1)))
    return np.mean(areas, axis=0)


def brier(levels: Integers, probabilities: Floats, weights: Floats) -> Floats:
    errors = probabilities - np.eye(probabilities.shape[1])[levels]
    return mean(np.square(errors).sum(axis=1), weights)


def slope(truth: Floats, said: Floats, weights: Floats) -> Floats:
    """Of (rows, columns) on the same, pooled over the columns."""
    shared, spread = np.zeros((2, *weights.shape[:-1]))
    for x, y in zip(said.T, truth.T, strict=True):
        deviations = x - mean(x, weights)[..., None]
        shared, spread = (
            shared + mean(deviations * y, weights),
            spread + mean(deviations**2, weights),
        )
    return _ratio(shared, np.where(spread > 1e-20 * np.square(said).mean(), spread, 0))


def r2(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    """NaN where the values are all equal, though rounding may leave them a trace of variance."""
    variance = mean((values - mean(values, weights)[..., None]) ** 2, weights)
    variance = np.where(variance > 1e-24 * mean(values**2, weights), variance, 0)
    return 1 - _ratio(mean((values - predicted) ** 2, weights), variance)


def spearman(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    a, b = (ranks(x, weights) - weights.sum(-1, keepdims=True) / 2 for x in (values, predicted))
    spread = np.sqrt(mean(a * a, weights) * mean(b * b, weights))
    return _ratio(mean(a * b, weights), np.where(spread > 1e-9, spread, 0), 0.0)


def mae(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    return mean(np.abs(values - predicted), weights)


def rmse(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    return np.sqrt(mean((values - predicted) ** 2, weights))


def level_scores(levels: Integers, probabilities: Floats, weights: Floats) -> LevelScores:
    """Exact scores, for sleep stages. Those of people's results come from `published`."""
    return confusion_scores(
        confusion(levels, probabilities, weights),
        auc=float(np.nan_to_num(auc(levels, probabilities, weights), nan=0.5)),
        brier=float(brier(levels, probabilities, weights)),
    )


def confusion_scores(counts: Floats, auc: float, brier: float) -> LevelScores:
    """All that follows from a confusion matrix, with the two scores of the probabilities."""
    hits, measured, answered = np.diagonal(counts), counts.sum(1), counts.sum(0)
    f1, others = _ratio(2 * hits, measured + answered, 0.0), counts.sum() - measured
    return LevelScores(
        balanced_accuracy=float(mean_recall(counts)),
        accuracy=hits.sum() / counts.sum(),
        auc=auc,
        brier=brier,
        kappa=float(kappa(counts)),
        macro_f1=f1[measured > 0].mean(),
        accuracy_by_class=_ratio(hits, measured, 0.0).tolist(),
        precision_by_class=_ratio(hits, answered, 0.0).tolist(),
        specificity_by_class=_ratio(others - (answered - hits), others, 1.0).tolist(),
        f1_by_class=f1.tolist(),
        confusion=counts.round(6).tolist(),
    )
