"""A stager's evidence. Its rival is not chance but the default stager, on the same epochs."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation import metrics, significance
from hypnomark.evaluation.settings import StagingEvaluation
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import Evidence, LevelEvidence
from hypnomark.staging.staged import kappa


class Nights(Protocol):
    """Every array has one row per epoch."""

    @property
    def levels(self) -> Integers: ...
    @property
    def person(self) -> Integers: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def default(self) -> Floats: ...
    @property
    def n_people(self) -> int: ...


def assess(nights: Nights, held_out: Floats, settings: StagingEvaluation, seed: int) -> Evidence:
    """`held_out` is (epochs, stages), each from a model that never saw that person."""
    rng, levels, weights = np.random.default_rng(seed), nights.levels, nights.weights
    majority = np.eye(len(STAGES))[np.full(len(levels), np.bincount(levels, weights).argmax())]
    ours, theirs = (_confusions(nights, answers) for answers in (held_out, nights.default))
    people = np.arange(nights.n_people)
    resampled = np.tensordot(
        significance.bootstrap_weights(people, np.ones(len(people)), rng), ours, 1
    )
    scores = {"kappa": kappa(resampled), "balanced_accuracy": metrics.mean_recall(resampled)}
    return Evidence(
        participants=len(people),
        epochs=len(levels),
        protocol=f"{min(settings.folds, len(people))} folds by participant",
        level=LevelEvidence(
            chance=1 / len(set(levels)),
            per_person=metrics.level_scores(levels, held_out, weights),
            per_epoch=metrics.level_scores(levels, held_out, np.ones(len(levels))),
            baselines={
                "default": metrics.level_scores(levels, nights.default, weights),
                "majority": metrics.level_scores(levels, majority, weights),
            },
            intervals={name: significance.middle(values) for name, values in scores.items()},
            p_value=significance.paired_p(kappa(ours) - kappa(theirs), settings.permutations, rng),
        ),
    )


def _confusions(nights: Nights, probabilities: Floats) -> Floats:
    """(people, stages, stages), each summing to one."""
    counts = np.zeros((nights.n_people, len(STAGES), len(STAGES)))
    np.add.at(counts, (nights.person, nights.levels, probabilities.argmax(axis=1)), nights.weights)
    return counts


def judge(sweep: Sequence[Evidence], max_q: float) -> list[Evidence]:
    """A stager that never saw one of the five stages could not stand in for the default."""
    judged = []
    for e, q in zip(sweep, significance.q_values([e.level.p_value for e in sweep]), strict=True):
        scores = e.level.per_person
        better = scores.kappa > e.level.baselines["default"].kappa
        passed = q <= max_q and better and all(map(sum, scores.confusion))
        level = e.level.model_copy(update={"q_value": q, "validated": passed})
        judged.append(e.model_copy(update={"level": level, "validated": passed}))
    return judged
