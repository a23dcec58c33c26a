"""Folds of people, stratified by the target. Relatives stay in one fold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from hypnomark.evaluation.sample import MISSING, Target, mean_by_group, renumber
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.foundation.arrays import Integers


@dataclass(frozen=True)
class Strata:
    """All that decides a person's fold. As an array, it is each person's stratum."""

    stratum_of_person: Integers
    family_of_person: Integers | None = None

    def __len__(self) -> int:
        return len(self.stratum_of_person)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Integers:
        return np.array(self.stratum_of_person, dtype, copy=copy)


def strata(target: Target, person_of_visit: Integers, among: Integers | None = None) -> Strata:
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
    if target.family_of_visit is None:
        return Strata(classes)
    family_of_person = np.zeros(len(classes), int)
    family_of_person[person_of_visit] = target.family_of_visit
    return Strata(classes, family_of_person)


def deal(
    people: Integers, classes: Strata | Integers, folds: int, rng: np.random.Generator
) -> list[Integers]:
    """Deal `people` like cards, class after class, so that folds match in size and in classes.

    A family is dealt as one card. There are fewer folds than asked for if the cards run out.
    """
    if isinstance(classes, Strata) and classes.family_of_person is not None:
        families = renumber(classes.family_of_person[people])
        dealt = _deal_families(families, classes.stratum_of_person[people], folds, rng)
        return [np.sort(people[np.isin(families, fold)]) for fold in dealt]
    shuffled = rng.permutation(people)
    ordered = shuffled[np.argsort(np.asarray(classes)[shuffled], kind="stable")]
    folds = min(folds, len(people))
    return [np.sort(ordered[start::folds]) for start in range(folds)]


def _deal_families(
    families: Integers, classes: Integers, folds: int, rng: np.random.Generator
) -> list[Integers]:
    """Return each fold's families, given each person's family and class.

    Families are alike, and so are spread over the folds, if they agree in mean class and in size.
    """
    sizes = np.bincount(families)
    mean_classes = np.bincount(families, classes) / sizes
    kinds = renumber(renumber(mean_classes) * (sizes.max() + 1) + sizes)
    return deal(np.arange(len(sizes)), kinds, folds, rng)


@dataclass(frozen=True)
class Split:
    """The people whom a model is trained on, and those whom it is then tested on."""

    train: Integers
    test: Integers


def make_splits(
    people: Integers, classes: Strata | Integers, folds: int, rng: np.random.Generator
) -> list[Split]:
    """Return splits that hold each of `people` out once. `classes` holds everybody's stratum."""
    return [Split(np.setdiff1d(people, test), test) for test in deal(people, classes, folds, rng)]


def repeated_splits(
    classes: Strata | Integers, settings: EvaluationSettings, rng: np.random.Generator
) -> list[Split]:
    """Return every fold of every repeat. `classes` holds each person's stratum."""
    people = np.arange(len(classes))
    folds = len(people) if settings.leave_one_out else settings.folds
    return [x for _ in range(settings.repeats) for x in make_splits(people, classes, folds, rng)]
