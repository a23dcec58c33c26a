"""Turn a column of the results sheet into classes, or say why it cannot be learnt."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hypnomark.evaluation.sample import MISSING, Target, equal_shares
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.reading.results import Column, Value

LEVELS = ("low", "normal", "high")
MIN_PEOPLE = 6
MIN_PEOPLE_PER_CLASS = 2
_MAX_CLASSES = 12


class Unlearnable(Exception):
    """The reason for skipping a model. It goes in the report, so it quotes no label."""


def make_target(
    column: Column,
    cells: Sequence[Value],
    person_of_visit: Integers,
    cut_points: tuple[float, float] | None = None,
) -> Target:
    """Classes over the whole study, so that `high` means the same in every stage."""
    distinct = {cell for cell in cells if cell is not None}
    if not distinct:
        raise Unlearnable("nobody with EEG has a value")
    if len(distinct) == 1:
        raise Unlearnable("everybody has the same value")
    if column.kind == "category" or (len(distinct) == 2 and cut_points is None):
        names = [f"{cell:g}" if isinstance(cell, float) else cell for cell in cells]
        return _category(column, names, person_of_visit)
    values = np.array([np.nan if cell is None else cell for cell in cells], float)
    known = ~np.isnan(values)
    edges = cut_points or tertiles(values[known], equal_shares(person_of_visit[known]))
    levels = np.where(known, (values >= edges[0]).astype(int) + (values > edges[1]), MISSING)
    return Target(column.name, column.unit, LEVELS, edges, levels, values)


def _category(column: Column, names: Sequence[str | None], person_of_visit: Integers) -> Target:
    people = Counter(name for name, _ in set(zip(names, person_of_visit, strict=True)) if name)
    classes = tuple(sorted(name for name in people if people[name] >= MIN_PEOPLE_PER_CLASS))
    if len(classes) < 2:
        raise Unlearnable(f"fewer than two classes have {MIN_PEOPLE_PER_CLASS} people or more")
    if len(classes) > _MAX_CLASSES:
        raise Unlearnable(f"over {_MAX_CLASSES} classes, which looks like free text")
    levels = np.array([classes.index(name) if name in classes else MISSING for name in names])
    return Target(column.name, None, classes, None, levels, None)


def tertiles(values: Floats, weights: Floats) -> tuple[float, float]:
    """The cuts nearest to thirds of the people.

    Each lies halfway between two neighbouring values, so that ties stay together and no edge is
    somebody's own result.
    """
    distinct, inverse = np.unique(values, return_inverse=True)
    below = np.cumsum(np.bincount(inverse, weights))[:-1] / weights.sum()
    first = int(np.abs(below[:-1] - 1 / 3).argmin())
    second = first + 1 + int(np.abs(below[first + 1 :] - 2 / 3).argmin())
    middles = (distinct[:-1] + distinct[1:]) / 2
    return float(middles[first]), float(middles[second])


def check_learnable(
    target: Target, person_of_visit: Integers, per_class: int = MIN_PEOPLE_PER_CLASS
) -> None:
    people = len(set(person_of_visit[target.known]))
    if people < MIN_PEOPLE:
        raise Unlearnable(f"too few people: {people} have a value and EEG, and {MIN_PEOPLE} must")
    for level in range(len(target.classes)):
        if len(set(person_of_visit[target.levels == level])) < per_class:
            cause = "" if target.values is None else ", through ties or the cut points"
            raise Unlearnable(f"a class has fewer than {per_class} people{cause}")
