"""Folds of people, stratified by the target."""

from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.sample import MISSING, Target, mean_by_group
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.foundation.arrays import Integers


def strata(target: Target, person_of_visit: Integers, among: Integers | None = None) -> Integers:
    """Return each person's stratum: their first visit's class, or their mean value's tertile.

    The tertiles are cut among the people `among`, so that no test person's value shapes the inner
    folds. Only visits with a result count, and people who have none form a stratum of their own.
    """
    known = target.known
    people, first_visits, owners = np.unique(
        person_of_visit[known], return_index=True, return_inverse=True
    )
    classes = np.full(person_of_visit.max() + 1, MISSING)
    cut_among = np.isin(people, people if among is None else among)
    if target.values is None:
        classes[people] = target.levels[known][first_visits]
    elif cut_among.any():
        means = mean_by_group(target.values[known], owners)
        classes[people] = np.searchsorted(np.quantile(means[cut_among], [1 / 3, 2 / 3]), means)
    return classes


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
