"""Folds of people, stratified by the target."""

import numpy as np

from hypnomark.arrays import Integers
from hypnomark.training.sample import Sample, Target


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
