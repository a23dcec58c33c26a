"""Score answers that were given by a model which was already fixed.

No label here trained anything, so shuffling them against the answers is an exact test.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from hypnomark.evaluation import metrics, published, significance
from hypnomark.evaluation.association import agreement_p
from hypnomark.evaluation.contrasts import MIN_PEOPLE, centred
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.examination import contrasts_for
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import equal_shares, renumber
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.readout import coarsening

_PERMUTATIONS = 9999


@dataclass(frozen=True)
class Said:
    """A row for each of a question's visits."""

    probabilities: Floats
    values: Floats
    intervals: Floats
    """(visits, 2). Like `values`, NaN where there is none."""
    unfamiliar: Booleans


def score(question: Question, said: Said, prevalence: Sequence[float] | None) -> FrozenScores:
    """Of under six people nothing is told, as it would be little more than their own results."""
    target, people, rng = question.target, question.person_of_visit, np.random.default_rng(0)
    if (count := len(set(people))) < MIN_PEOPLE:
        return FrozenScores(participants=count)
    weights = equal_shares(people)
    rounded_weights = published.at_rounded_prevalence(target.levels, weights, len(target.classes))
    exact = _scores(question, said, weights)
    exact["brier"] = metrics.brier(target.levels, said.probabilities, rounded_weights)
    resampled = _scores(question, said, significance.bootstrap_weights(people, weights, rng))
    found = published.rounded({k: float(x) for k, x in exact.items() if np.isfinite(x)}, count)
    intervals = {name: significance.middle(resampled[name]) for name in found}
    intervals = published.widened(intervals, found, count)
    if target.values is not None and "bias" in found:
        sd, (low, high) = float((said.values - target.values).std()), intervals["bias"]
        found["bias"] = coarsening.location(found["bias"], sd, count)
        intervals["bias"] = (
            coarsening.location(low, sd, count, math.floor),
            coarsening.location(high, sd, count, math.ceil),
        )
    if "coverage" in found:  # Resampling would call a share of 100% certain.
        low, high = binomtest(round(found["coverage"] * count), count).proportion_ci(
            method="wilson"
        )
        intervals["coverage"] = (float(low), float(high))
    answers = said.probabilities if target.values is None else said.values[:, None]
    p_value, correlation = _test(question, question.covariates, answers, rng)
    shares = np.array(prevalence or np.ones(len(target.classes)) / len(target.classes))
    return FrozenScores(
        participants=count,
        **found,
        brier_of_prevalence=float(metrics.brier(target.levels, shares[None], rounded_weights)),
        unfamiliar=float(np.average(said.unfamiliar, weights=weights)),
        p_value=p_value,
        p_unadjusted=_test(question, (), answers, rng)[0] if question.covariates else p_value,
        covariates=tuple(covariate.name for covariate in question.covariates),
        added_correlation=correlation,
        intervals=intervals,
    )


def _scores(question: Question, said: Said, weights: Floats) -> dict[str, Floats]:
    target, people = question.target, renumber(question.person_of_visit)
    levels, values = target.levels, target.values
    scores = {
        "auc": metrics.auc(levels, said.probabilities, weights),
        "brier": metrics.brier(levels, said.probabilities, weights),
    }
    if values is None:
        return scores | {
            "calibration_slope": metrics.slope(target.codes(), said.probabilities, weights)
        }
    inside = (said.intervals[:, 0] <= values) & (values <= said.intervals[:, 1])
    given = (values, said.values, weights)
    real, estimated = (centred(x, people) for x in (values, said.values))
    if len(set(people[real != 0])) >= MIN_PEOPLE:
        scores["change_r2"] = metrics.r2(real, estimated, weights)
    return scores | {
        "spearman": metrics.spearman(*given),
        "r2": metrics.r2(*given),
        "mae": metrics.mae(*given),
        "bias": metrics.mean(said.values - values, weights),
        "calibration_slope": metrics.slope(values[:, None], said.values[:, None], weights),
        "coverage": metrics.mean(np.where(np.isnan(said.intervals[:, 0]), np.nan, inside), weights),
    }


def _test(
    question: Question, adjusting: Sequence[Covariate], answers: Floats, rng: np.random.Generator
) -> tuple[float, float | None]:
    """The p-value over both contrasts, and the correlation between people."""
    visits, p_values, correlation = np.arange(len(answers)), [], None
    codes: Floats = question.target.codes()
    for name, contrast in contrasts_for(visits, codes, question.person_of_visit, adjusting).items():
        truth, said = (contrast.residuals(visits, columns) for columns in (codes, answers))
        p_values.append(
            agreement_p(said, contrast.shuffled(truth, _PERMUTATIONS, rng)) if truth.any() else 1.0
        )
        if name == "between" and truth.any():
            correlation = float((said * truth).sum(axis=0).mean())
    return min(1.0, len(p_values) * min(p_values)), correlation
