"""From one target's held-out predictions to its evidence."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.evaluation import baselines
from hypnomark.evaluation.calibration import calibrate
from hypnomark.evaluation.judge import Judge
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evidence import Evidence
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.recipe import Calibration
from hypnomark.training.fitting import Problem
from hypnomark.training.nested import CrossValidation


@dataclass(frozen=True)
class Assessment:
    evidence: Evidence
    """Without q-values, which need the whole sweep."""
    calibration: tuple[Calibration, ...]
    measured: Floats
    """(visits,) values, or class indices. Like `predicted`, this is personal data."""
    predicted: Floats
    """(visits, outputs)."""
    person_of_visit: Integers


def assess(
    problem: Problem,
    index: int,
    validation: CrossValidation,
    settings: EvaluationSettings,
    rng: np.random.Generator,
) -> Assessment:
    head, visits = problem.heads[index], np.flatnonzero(problem.targets[index].known)
    sample, target = problem.sample.of_visits(visits), problem.targets[index].of_visits(visits)
    epochs = np.isin(problem.sample.visit_of_epoch, visits)
    outputs = validation.outputs[epochs, head.start : head.stop]
    offsets = validation.offsets[epochs, head.stop - 1]

    def cells(feature_set: str, people: Integers | None = None) -> Floats:
        images = problem.images(feature_set, people)[epochs]
        return sample.by_visit(images).reshape(len(visits), -1)

    def pooled(baseline: Callable[[Callable[[], Floats], Booleans], Floats]) -> Floats:
        total = np.zeros((len(visits), target.n_outputs))
        for split, choice in zip(validation.splits, validation.choices, strict=True):
            training = problem.visits_of(split.train)[visits]
            seen = partial(cells, choice.feature_set, split.train)
            total[~training] += baseline(seen, training)[~training] / settings.repeats
        return total

    weights, covariates = sample.visit_weights, sample.covariates
    rivals = {
        "dummy": pooled(lambda _, train: baselines.dummy(target, weights, train)),
        "linear": pooled(lambda seen, train: baselines.linear(seen(), target, weights, train)),
    }
    if covariates is not None:
        rivals["covariates"] = pooled(
            lambda _, train: baselines.linear(covariates, target, weights, train)
        )

    # A reference learnt from everybody uses no label, so the permutation test stays exact.
    every_cell = np.hstack([cells(name) for name in problem.features.sets])
    judge = Judge(sample, target, every_cell, settings.permutations, rng)
    evidence = Evidence(
        participants=sample.n_people,
        epochs=len(outputs),
        protocol=_protocol(settings, problem.sample.n_people),
        level=judge.level(outputs, rivals),
        value=judge.value(outputs[:, -1], offsets, rivals),
    )
    measured = target.levels.astype(float) if target.values is None else target.values
    calibration = calibrate(outputs, sample, target, rng)
    return Assessment(
        evidence, calibration, measured, sample.by_visit(outputs), sample.person_of_visit
    )


def _protocol(settings: EvaluationSettings, people: int) -> str:
    folds = f"{min(settings.folds, people)} stratified folds by participant"
    scheme = "leave one person out" if settings.leave_one_out else folds
    return scheme + (f", repeated {settings.repeats} times" if settings.repeats > 1 else "")
