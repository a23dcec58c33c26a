"""Scores, test and verdict for a model that was fixed before it met a cohort.

The cohort is the study's later people, or an external one. None of its results trained anything,
so shuffling them against the predictions is an exact test.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from scipy.stats import binomtest

from hypnomark.evaluation import metrics, published, significance
from hypnomark.evaluation.comparisons import contrasts_for
from hypnomark.evaluation.confounding import accounted_for
from hypnomark.evaluation.contrasts import MIN_PEOPLE, centred
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.periods import period_covariates, scores_within_periods
from hypnomark.evaluation.permutation import agreement_p
from hypnomark.evaluation.predictions import Predictions
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import equal_shares
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import Effect, FrozenScores
from hypnomark.models.readout import coarsening

_PERMUTATIONS = 9999
_MAX_Q = 0.05

Finding = Literal[
    "too few people", "too few changes", "explained", "not shown", "values off", "holds"
]


def evaluate(
    predictions: Predictions,
    covariates: Sequence[Covariate],
    prevalence: Sequence[float] | None,
    periods: Integers | None = None,
) -> FrozenScores:
    """Score and test the predictions. `prevalence` is that of the model's training people.

    Of under six people nothing is told, as it would be little more than their own results. With
    `periods`, which has a number for each visit, people are compared only within their period.
    """
    target, rng = predictions.target, np.random.default_rng(0)
    if (count := len(set(predictions.people))) < MIN_PEOPLE:
        return FrozenScores(participants=count)
    weights = equal_shares(predictions.people)
    rounded_weights = published.at_rounded_prevalence(target.levels, weights, len(target.classes))
    scores, intervals = _rounded_scores(predictions, periods, rounded_weights, rng)
    period = period_covariates(periods)
    p_value, correlation = _test(predictions, [*period, *covariates], rng)
    shares = np.array(prevalence or np.ones(len(target.classes)) / len(target.classes))
    question = Question(target, predictions.people, covariates)
    assert predictions.unfamiliar is not None
    return FrozenScores(
        participants=count,
        **scores,
        brier_of_prevalence=float(metrics.brier(target.levels, shares[None], rounded_weights)),
        unfamiliar=float(np.average(predictions.unfamiliar, weights=weights)),
        p_value=p_value,
        p_unadjusted=_test(predictions, period, rng)[0] if covariates else p_value,
        covariates=tuple(covariate.name for covariate in covariates),
        accounted_for=bool(accounted_for(question, predictions.deviation_from_mean)),
        added_correlation=correlation,
        intervals=intervals,
    )


def _rounded_scores(
    predictions: Predictions,
    periods: Integers | None,
    rounded_weights: Floats,
    rng: np.random.Generator,
) -> tuple[dict[str, float], dict[str, published.Interval]]:
    """Return the scores that have a sense for this target, and their 95% intervals."""
    people, levels = predictions.people, predictions.target.levels
    count, weights = len(set(people)), equal_shares(people)
    exact = _scores(predictions, weights) | scores_within_periods(predictions, periods, weights)
    exact["brier"] = metrics.brier(levels, predictions.probabilities, rounded_weights)
    resamples = significance.bootstrap_weights(predictions.target.clusters(people), weights, rng)
    resampled = _scores(predictions, resamples)
    resampled |= scores_within_periods(predictions, periods, resamples)
    scores = published.rounded({k: float(x) for k, x in exact.items() if np.isfinite(x)}, count)
    intervals = {name: significance.middle(resampled[name]) for name in scores}
    intervals = published.widened(intervals, scores, count)
    if predictions.values is not None and "bias" in scores:
        sd, (low, high) = (
            float((predictions.values - predictions.measured).std()),
            intervals["bias"],
        )
        scores["bias"] = coarsening.location(scores["bias"], sd, count)
        intervals["bias"] = (
            coarsening.location(low, sd, count, math.floor),
            coarsening.location(high, sd, count, math.ceil),
        )
    if "coverage" in scores:  # Resampling would call a share of 100% certain.
        covered = binomtest(round(scores["coverage"] * count), count)
        low, high = covered.proportion_ci(method="wilson")
        intervals["coverage"] = (float(low), float(high))
    return scores, intervals


def _scores(predictions: Predictions, weights: Floats) -> dict[str, Floats]:
    target, people, probabilities = (
        predictions.target,
        predictions.people,
        predictions.probabilities,
    )
    scores = {
        "auc": metrics.auc(target.levels, probabilities, weights),
        "brier": metrics.brier(target.levels, probabilities, weights),
    }
    measured, values, intervals = predictions.measured, predictions.values, predictions.intervals
    if values is None or intervals is None:
        return scores | {"calibration_slope": metrics.slope(target.codes(), probabilities, weights)}
    real_change, predicted_change = centred(measured, people), centred(values, people)
    if len(set(people[real_change != 0])) >= MIN_PEOPLE:
        scores["change_r2"] = metrics.r2(real_change, predicted_change, weights)
    low, high = intervals.T
    covered = np.where(np.isnan(low), np.nan, (low <= measured) & (measured <= high))
    return scores | {
        "spearman": metrics.spearman(measured, values, weights),
        "r2": metrics.r2(measured, values, weights),
        "mae": metrics.mae(measured, values, weights),
        "bias": metrics.mean(values - measured, weights),
        "calibration_slope": metrics.slope(measured[:, None], values[:, None], weights),
        "coverage": metrics.mean(covered, weights),
    }


def _test(
    predictions: Predictions, adjusting: Sequence[Covariate], rng: np.random.Generator
) -> tuple[float, float | None]:
    """Return the p-value over both contrasts, and the correlation between people."""
    visits, codes = np.arange(len(predictions.people)), predictions.target.codes()
    question = Question(predictions.target, predictions.people, tuple(adjusting))
    p_values, correlation = [], None
    for name, contrast in contrasts_for(question, visits, adjusting).items():
        truth = contrast.residuals(visits, codes)
        if not truth.any():
            p_values.append(1.0)
            continue
        predicted = contrast.residuals(visits, predictions.deviation_from_mean)
        p_values.append(agreement_p(predicted, contrast.shuffled(truth, _PERMUTATIONS, rng)))
        if name == "between":
            correlation = float((predicted * truth).sum(axis=0).mean())
    return min(1.0, len(p_values) * min(p_values)), correlation


def q_values(scores: Mapping[str, FrozenScores]) -> dict[str, float]:
    """Correct the models' p-values for one another. One that was not tested has no q-value."""
    tested = {name: x.p_value for name, x in scores.items() if x.p_value is not None}
    return dict(zip(tested, significance.q_values(list(tested.values())), strict=True))


def finding(scores: FrozenScores, q_value: float | None, effect: Effect | None) -> Finding:
    """Return the verdict on a model in this cohort. `effect` is what its own study found."""
    if q_value is None:
        return "too few people"
    is_of_change = effect == "within" and scores.r2 is not None
    r2 = scores.change_r2 if is_of_change else scores.r2
    if is_of_change and r2 is None:
        return "too few changes"
    if q_value > _MAX_Q:
        only_unadjusted = (scores.p_unadjusted or 1) <= _MAX_Q < (scores.p_value or 1)
        may_account = bool(scores.covariates) and scores.accounted_for is not False
        return "explained" if may_account and only_unadjusted else "not shown"
    return "values off" if r2 is not None and r2 <= 0 else "holds"
