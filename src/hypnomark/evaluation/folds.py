"""Folds of people, stratified by the target."""

from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.sample import Sample, Target
from hypnomark.foundation.arrays import Integers


def strata(sample: Sample, target: Target) -> Integers:
    """(people,) the class of each person's first visit."""
    first_visits = np.unique(sample.person_of_visit, return_index=True)[1]
    return target.levels[first_visits]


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
    train: Integers
    """People."""
    test: Integers


def make_splits(
    people: Integers, classes: Integers, folds: int, rng: np.random.Generator
) -> list[Split]:
    return [Split(np.setdiff1d(people, test), test) for test in deal(people, classes, folds, rng)]
