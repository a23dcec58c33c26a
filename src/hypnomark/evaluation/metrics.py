"""Scores with a weight per row.

`weights` is (rows,) or (resamples, rows), so one call scores a whole bootstrap.
"""

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import LevelScores
from hypnomark.staging.staged import kappa


def _ratio(numerator: Floats, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """Divide, and give `otherwise` where the denominator is not positive."""
    return np.divide(
        numerator, denominator, out=np.full(np.shape(numerator), otherwise), where=denominator > 0
    )


def mean(rows: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of the rows."""
    return (rows * weights).sum(-1) / weights.sum(-1)


def ranks(scores: Floats, weights: Floats) -> Floats:
    """Return weighted mid-ranks: the weight of all lower scores, plus half that of equal ones."""
    order = np.argsort(scores, kind="stable")
    below = np.cumsum(np.insert(weights[..., order], 0, 0, axis=-1), axis=-1)
    first, last = (np.searchsorted(scores[order], scores, side) for side in ("left", "right"))
    return (below[..., first] + below[..., last]) / 2


def confusion(levels: Integers, scores: Floats, weights: Floats) -> Floats:
    """Return weighted counts of the measured class by the class with the highest score."""
    classes = scores.shape[1]
    cells = np.eye(classes * classes)[levels * classes + scores.argmax(axis=1)]
    return (weights @ cells).reshape(*weights.shape[:-1], classes, classes)


def mean_recall(counts: Floats) -> Floats:
    """Return the balanced accuracy of confusion matrices, over the classes that occur."""
    return np.nanmean(_ratio(np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(-1)), axis=-1)


def auc(levels: Integers, scores: Floats, weights: Floats) -> Floats:
    """Return the area under the ROC curve of each class against the rest, averaged over classes."""
    areas = []
    for level in np.unique(levels):
        inside, outside = weights * (levels == level), weights * (levels != level)
        concordant = (inside * ranks(scores[:, level], outside)).sum(-1)
        areas.append(_ratio(concordant, inside.sum(-1) * outside.sum(-1)))
    return np.mean(areas, axis=0)


def brier(levels: Integers, probabilities: Floats, weights: Floats) -> Floats:
    """Return the Brier score: the mean squared error of probabilities, summed over classes."""
    errors = probabilities - np.eye(probabilities.shape[1])[levels]
    return mean(np.square(errors).sum(axis=1), weights)


def slope(truth: Floats, predicted: Floats, weights: Floats) -> Floats:
    """Return the regression slope of truth on prediction, pooled over their (rows, columns)."""
    covariance = np.zeros(weights.shape[:-1])
    variance = np.zeros(weights.shape[:-1])
    for predicted_column, true_column in zip(predicted.T, truth.T, strict=True):
        deviations = predicted_column - mean(predicted_column, weights)[..., None]
        covariance += mean(deviations * true_column, weights)
        variance += mean(deviations**2, weights)
    varies = variance > 1e-20 * np.square(predicted).mean()
    return _ratio(covariance, np.where(varies, variance, 0))


def r2(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    """Return R², or NaN where the values are all equal but for rounding error."""
    variance = mean((values - mean(values, weights)[..., None]) ** 2, weights)
    variance = np.where(variance > 1e-24 * mean(values**2, weights), variance, 0)
    return 1 - _ratio(mean((values - predicted) ** 2, weights), variance)


def spearman(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    """Return Spearman's rank correlation, or 0 where either side is constant."""
    mean_rank = weights.sum(-1, keepdims=True) / 2
    true_ranks = ranks(values, weights) - mean_rank
    predicted_ranks = ranks(predicted, weights) - mean_rank
    covariance = mean(true_ranks * predicted_ranks, weights)
    scale = np.sqrt(mean(true_ranks**2, weights) * mean(predicted_ranks**2, weights))
    return _ratio(covariance, np.where(scale > 1e-9, scale, 0), 0.0)


def mae(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    """Return the mean absolute error."""
    return mean(np.abs(values - predicted), weights)


def rmse(values: Floats, predicted: Floats, weights: Floats) -> Floats:
    """Return the root mean squared error."""
    return np.sqrt(mean((values - predicted) ** 2, weights))


def level_scores(levels: Integers, probabilities: Floats, weights: Floats) -> LevelScores:
    """Return exact classification scores, as used for sleep stages.

    Scores of people's results must be rounded, and come from `published.level_scores`.
    """
    return confusion_scores(
        confusion(levels, probabilities, weights),
        auc=float(np.nan_to_num(auc(levels, probabilities, weights), nan=0.5)),
        brier=float(brier(levels, probabilities, weights)),
    )


def confusion_scores(counts: Floats, auc: float, brier: float) -> LevelScores:
    """Return the scores that follow from a confusion matrix, with the given AUC and Brier score."""
    hits = np.diagonal(counts)
    measured = counts.sum(axis=1)
    answered = counts.sum(axis=0)
    others = counts.sum() - measured
    f1 = _ratio(2 * hits, measured + answered, 0.0)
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
