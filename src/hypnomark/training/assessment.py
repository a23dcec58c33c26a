"""From one target's held-out predictions to its evidence."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax
from scipy.stats import rankdata

from hypnomark.arrays import Booleans, Floats, Integers
from hypnomark.evidence import Evidence, LevelEvidence, LevelScores, ValueEvidence, ValueScores
from hypnomark.recipe import Calibration
from hypnomark.training import baselines, metrics, significance
from hypnomark.training.calibration import calibrate
from hypnomark.training.fitting import Problem
from hypnomark.training.nested import CrossValidation
from hypnomark.training.sample import Sample, Target, mean_by_group
from hypnomark.training.settings import EvaluationSettings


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


class Judge:
    def __init__(
        self,
        sample: Sample,
        target: Target,
        cells: Floats,
        permutations: int,
        rng: np.random.Generator,
    ):
        self.sample, self.target = sample, target
        people = sample.person_of_visit
        self.orders = significance.shuffles(sample.n_people, permutations, rng)
        self.resamples = significance.bootstrap_weights(people, sample.visit_weights, rng)
        self.association = significance.association_p(
            mean_by_group(cells, people), mean_by_group(target.codes(), people), self.orders
        )

    def _p_value(self, truth: Floats, predicted: Floats) -> float:
        people = self.sample.person_of_visit
        truth, ranks = (
            mean_by_group(truth, people),
            rankdata(mean_by_group(predicted, people), axis=0),
        )
        return max(self.association, significance.agreement_p(truth, ranks, self.orders))

    def level(self, outputs: Floats, rivals: dict[str, Floats]) -> LevelEvidence:
        sample, levels, classes = self.sample, self.target.levels, len(self.target.classes)

        def probabilities(rows: Floats) -> Floats:
            return softmax(rows[:, :classes], axis=1)

        def scores(rows: Floats) -> LevelScores:
            return metrics.level_scores(levels, probabilities(rows), sample.visit_weights)

        by_visit = sample.by_visit(outputs)
        indicators = np.eye(classes)[levels]
        sizes = indicators.sum(axis=0)
        return LevelEvidence(
            chance=1 / classes,
            per_person=scores(by_visit),
            per_epoch=metrics.level_scores(
                levels[sample.visit_of_epoch], probabilities(outputs), sample.epoch_weights
            ),
            baselines={name: scores(rows) for name, rows in rivals.items()},
            intervals={
                f.__name__: significance.interval(
                    f, levels, probabilities(by_visit), self.resamples
                )
                for f in (metrics.balanced_accuracy, metrics.auc)
            },
            p_value=self._p_value(
                indicators / (sizes * (len(levels) - sizes)), probabilities(by_visit)
            ),
        )

    def value(
        self, outputs: Floats, offsets: Floats, rivals: dict[str, Floats]
    ) -> ValueEvidence | None:
        sample, values = self.sample, self.target.values
        if values is None:
            return None
        predicted, lift = sample.by_visit(outputs), sample.by_visit(outputs - offsets)

        def scores(rows: Floats) -> ValueScores:
            own_lift = rows[:, -1] - rivals["dummy"][:, -1]
            return metrics.value_scores(values, rows[:, -1], own_lift, sample.visit_weights)

        return ValueEvidence(
            per_person=metrics.value_scores(values, predicted, lift, sample.visit_weights),
            per_epoch=metrics.value_scores(
                values[sample.visit_of_epoch], outputs, outputs - offsets, sample.epoch_weights
            ),
            baselines={name: scores(rows) for name, rows in rivals.items()},
            intervals={
                f.__name__: significance.interval(
                    f, values, lift if f is metrics.spearman else predicted, self.resamples
                )
                for f in (metrics.r2, metrics.spearman, metrics.mae, metrics.rmse)
            },
            p_value=self._p_value(self.target.codes(), lift[:, None]),
        )
