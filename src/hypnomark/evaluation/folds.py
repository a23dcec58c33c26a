"""Folds of people, stratified by the target."""

from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.sample import Target, mean_by_group
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.foundation.arrays import Integers


def strata(target: Target, person_of_visit: Integers, among: Integers | None = None) -> Integers:
    """Return each person's stratum: their first visit's class, or their mean value's tertile.

    The tertiles are cut among the people `among`, so that no test person's value shapes the inner
    folds. A missing value counts as zero.
    """
    if target.values is None:
        return target.levels[np.unique(person_of_visit, return_index=True)[1]]
    means = mean_by_group(np.nan_to_num(target.values), person_of_visit)
    return np.searchsorted(
        np.quantile(means if among is None else means[among], [1 / 3, 2 / 3]), means
    )


def deal(
    people: Integers, classes: Integers, folds: int, rng: np.random.Generator
) -> list[Integers]:
    """Deal `people` like cards, class after class, so that folds match in size and in classes."""
    shuffled = rng.permutation(people)
    ordered = shuffled[np.argsort(classes[shuffled], kind="stable")]
    folds = min(folds, len(people))
    return [np.sort(ordered[start::folds]) for start in range(folds)]


@dataclass(frozen=True)
class Split:
    """The people whom a model is trained on, and those whom it is then tested on."""

    train: Integers
    test: Integers


def make_splits(
    people: Integers, classes: Integers, folds: int, rng: np.random.Generator
) -> list[Split]:
    """Return splits that hold each of `people` out once. `classes` holds everybody's stratum."""
    return [Split(np.setdiff1d(people, test), test) for test in deal(people, classes, folds, rng)]


def repeated_splits(
    classes: Integers, settings: EvaluationSettings, rng: np.random.Generator
) -> list[Split]:
    """Return every fold of every repeat. `classes` holds each person's stratum."""
    people = np.arange(len(classes))
    folds = len(people) if settings.leave_one_out else settings.folds
    return [x for _ in range(settings.repeats) for x in make_splits(people, classes, folds, rng)]
