"""Scores as they are stored and shown: rounded, so that two versions' do not give a person away.

The gate reads none of them. R², correlations and p-values stay exact, as they hold neither the
results' unit nor a count of a class.
"""

import math
from collections.abc import Mapping

import numpy as np

from hypnomark.evaluation import metrics
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import LevelScores
from hypnomark.models.readout import coarsening

Interval = tuple[float, float]

_ROUNDED_BY = {
    "mae": coarsening.spread,
    "rmse": coarsening.spread,
    "auc": coarsening.rank_score,
    "balanced_accuracy": coarsening.rank_score,
    "brier": coarsening.rank_score,
}


def prevalence(levels: Integers, weights: Floats, classes: int) -> Floats:
    """Return each class's share of the people, rounded."""
    exact = np.bincount(levels, weights, classes) / weights.sum()
    return coarsening.shares(exact, coarsening.people_in(weights))


def at_rounded_prevalence(levels: Integers, weights: Floats, classes: int) -> Floats:
    """Reweight the rows to the classes' rounded shares, so that no score reveals the exact ones."""
    totals = np.bincount(levels, weights, classes)
    return weights / totals[levels] * prevalence(levels, weights, classes)[levels] * weights.sum()


def rounded(scores: Mapping[str, float], people: int) -> dict[str, float]:
    """Round those of the named scores that need it."""
    return {
        name: _ROUNDED_BY[name](score, people) if name in _ROUNDED_BY else score
        for name, score in scores.items()
    }


def widened(
    intervals: Mapping[str, Interval], scores: Mapping[str, float], people: int
) -> dict[str, Interval]:
    """Round intervals outwards, so that each holds the exact one and its rounded score."""
    result = dict(intervals)
    for name in intervals.keys() & _ROUNDED_BY.keys():
        low, high = intervals[name]
        rounding = _ROUNDED_BY[name]
        result[name] = (
            rounding(min(low, scores[name]), people, math.floor),
            rounding(max(high, scores[name]), people, math.ceil),
        )
    return result


def level_scores(
    levels: Integers, probabilities: Floats, weights: Floats, answered: Integers
) -> LevelScores:
    """Return classification scores that do not reveal the exact sizes of the classes.

    They come from a confusion matrix in whole people, in which each class has its rounded size.
    `answered` is the class that was predicted for each row.
    """
    people = coarsening.people_in(weights)
    classes = probabilities.shape[1]
    exact = metrics.confusion(levels, np.eye(classes)[answered], weights)
    shares = prevalence(levels, weights, classes)
    # Every class that occurs gets one person, and the rest are apportioned.
    present = (shares > 0).astype(int)
    sizes = present + _apportion(np.maximum(shares * people - 1, 1e-9), people - present.sum())
    rows = [_apportion(row, size) for row, size in zip(exact, sizes, strict=True)]
    counts = np.array(rows, float)
    scaled = at_rounded_prevalence(levels, weights, classes)
    auc = float(np.nan_to_num(metrics.auc(levels, probabilities, weights), nan=0.5))
    brier = float(metrics.brier(levels, probabilities, scaled))
    return metrics.confusion_scores(counts, **rounded({"auc": auc, "brier": brier}, people))


def _apportion(parts: Floats, total: int) -> Integers:
    """Split `total` into whole numbers in the proportions of `parts`, by largest remainder."""
    if total <= 0 or not parts.any():
        return np.zeros(len(parts), int)
    quotas = parts / parts.sum() * total
    whole = np.floor(quotas + 1e-9).astype(int)
    whole[np.argsort(whole - quotas, kind="stable")[: total - whole.sum()]] += 1
    return whole
