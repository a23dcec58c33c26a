"""Hand one target's held-out outputs, and a linear model's on the same folds, to `evaluation`."""

from functools import lru_cache

import numpy as np

from hypnomark.evaluation import baselines
from hypnomark.evaluation.assessment import Assessment, assess
from hypnomark.evaluation.sample import HeldOut
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.features.images import distinct_cells, fitted_matrices
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.training.fitting import Problem
from hypnomark.training.nested import CrossValidation


def assess_network(
    problem: Problem,
    index: int,
    validation: CrossValidation,
    settings: EvaluationSettings,
    rng: np.random.Generator,
) -> tuple[Assessment, dict[str, np.ndarray]]:
    """And the arrays, a row for each visit, that the tests and the report need."""
    head, visits = problem.heads[index], np.flatnonzero(problem.targets[index].known)
    sample, target = problem.sample.of_visits(visits), problem.targets[index].of_visits(visits)
    epochs = np.isin(problem.sample.visit_of_epoch, visits)
    held_out = HeldOut(
        validation.outputs[epochs, head.start : head.stop],
        validation.centres[epochs, head.stop - 1],
    )

    @lru_cache(maxsize=1)
    def by_visit(feature_set: str, k: int | None) -> Floats:
        people = None if k is None else validation.splits[k].train
        return sample.by_visit(problem.images(feature_set, people)[epochs])

    def scaled(k: int, _: Booleans) -> Floats:
        """As that split's network saw them."""
        feature_set = validation.choices[k].feature_set
        planes = problem.features.planes(feature_set)
        images = by_visit(feature_set, k if fitted_matrices(planes) else None)
        return distinct_cells(validation.scalers[k](images), planes)

    people = problem.sample.person_of_visit[visits]
    linear = baselines.linear(scaled, target, people, validation.splits)
    protocol = settings.protocol(problem.sample.n_people)
    assessment = assess(held_out, sample, target, {"linear": linear}, protocol, rng)
    # A reference learnt from everybody uses no label, so the permutation test stays exact.
    cells = [
        distinct_cells(by_visit(name, None), problem.features.planes(name))
        for name in problem.features.sets
    ]
    arrays = assessment.arrays(target, sample.person_of_visit)
    raw = sample.by_visit(held_out.outputs) if target.values is None else arrays["lift"]
    return assessment, arrays | {"cells": np.hstack(cells), "raw": raw}
