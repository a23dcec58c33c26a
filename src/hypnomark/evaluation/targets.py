"""Turn a column of the results sheet into classes, or say why it cannot be learnt."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.sample import MISSING, Target, equal_shares
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.answer import Readout
from hypnomark.models.readout.scale import level_of
from hypnomark.reading.results import Column, Value

LEVELS = ("low", "normal", "high")
_DETECTED = ("detected", "not detected")
_IN_RANGE = ("within range", "above range")
MIN_PEOPLE_PER_CLASS = 2
_MAX_CLASSES = 12
_NEARLY_A_THIRD = 0.07
"""How far a level's share of the people may be from a third."""
_TERTILES_APART, _QUARTILES_APART = 0.861, 1.349
"""In a normal distribution, in standard deviations."""


class Unlearnable(Exception):
    """The reason for skipping a model. It goes in the report, so it quotes no label."""


def make_target(
    column: Column,
    cells: Sequence[Value],
    person_of_visit: Integers,
    cut_points: tuple[float, ...] | None = None,
    beyond: Sequence[str | None] = (),
) -> Target:
    """Classes over the whole study, so that `high` means the same in every stage.

    `beyond` is `<` or `>` for a cell that holds no more than the limit of the assay.
    """
    distinct = {cell for cell in cells if cell is not None}
    if not distinct:
        raise Unlearnable("nobody with EEG has a value")
    if len(distinct) == 1:
        raise Unlearnable("everybody has the same value")
    if column.kind == "category":
        return _category(column, cells, person_of_visit)
    values: Floats = np.array(cells, float)
    known, marks = ~np.isnan(values), np.array(beyond or [None] * len(cells))
    below, above = known & (marks == "<"), known & (marks == ">")
    for sign, past, classes in ((1, below, _DETECTED), (-1, above, _IN_RANGE)):
        if 2 * past.sum() > known.sum() and cut_points is None:
            # Under the highest limit, whichever assay was used.
            past = past | (sign * values < (sign * values[past]).max())
            said = [classes[int(x)] if k else None for x, k in zip(past, known, strict=True)]
            limit = sign * float((sign * values[past]).max())
            return replace(_category(column, said, person_of_visit), detection_limit=limit)
    if len(distinct) == 2 and cut_points is None:
        return _category(column, cells, person_of_visit)
    lowest = float(values[below].max()) if below.any() else None
    values = _with_stand_ins(values, below)
    edges = cut_points or tertiles(values[known], equal_shares(person_of_visit[known]))
    levels = np.where(known, level_of(values, edges), MISSING)
    names = LEVELS if edges[1:] else LEVELS[::2]
    return Target(column.name, column.unit, tuple(names), edges, levels, values, lowest)


def target_as_learnt(
    name: str, readout: Readout, cells: Sequence[Value], beyond: Sequence[str | None]
) -> Target:
    """Other people's cells, in a trained model's classes. One that it never saw is missing."""
    classes, marks = readout.classes, np.array(beyond)
    if readout.edges:
        values = _with_stand_ins(np.array(cells, float), marks == "<")
        levels = np.where(np.isnan(values), MISSING, level_of(values, readout.edges))
        return Target(name, readout.unit, classes, readout.edges, levels, values)
    for sign, mark, pair in ((1, "<", _DETECTED), (-1, ">", _IN_RANGE)):
        if (limit := readout.detection_limit) is not None and set(classes) == set(pair):
            cells = [
                pair[bool(side == mark or sign * x < sign * limit)]
                if isinstance(x, float)
                else None
                for x, side in zip(cells, marks, strict=True)
            ]
    places = {known.casefold(): k for k, known in enumerate(classes)}
    names = (f"{cell:g}" if isinstance(cell, float) else (cell or "").casefold() for cell in cells)
    return Target(
        name, None, classes, None, np.array([places.get(x, MISSING) for x in names]), None
    )


def _with_stand_ins(values: Floats, below: Booleans) -> Floats:
    """The usual one for a value under the limit (Hornung and Reed 1990)."""
    return np.where(below & (values > 0), values / math.sqrt(2), values)


def _category(column: Column, cells: Sequence[Value], person_of_visit: Integers) -> Target:
    names = [f"{cell:g}" if isinstance(cell, float) else cell for cell in cells]
    people = Counter(name for name, _ in set(zip(names, person_of_visit, strict=True)) if name)
    classes = tuple(sorted(name for name in people if people[name] >= MIN_PEOPLE_PER_CLASS))
    if len(classes) < 2:
        raise Unlearnable(f"fewer than two classes have {MIN_PEOPLE_PER_CLASS} people or more")
    if len(classes) > _MAX_CLASSES:
        raise Unlearnable(f"over {_MAX_CLASSES} classes, which looks like free text")
    levels = np.array([classes.index(name) if name in classes else MISSING for name in names])
    return Target(column.name, None, classes, None, levels, None)


def tertiles(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return round numbers that cut the people into thirds, as nearly as their ties allow.

    An exact edge would lie halfway between two people's results. So the edges lie on a grid of
    about their standard error, or on the next finer one at which the levels are still thirds. The
    grid follows the spread of the middle of the cohort, so that a long tail cannot merge them.
    """
    exact, people = _exact_tertiles(values, weights), coarsening.people_in(weights)
    quartiles = np.quantile(values, [0.25, 0.75], weights=weights, method="inverted_cdf")
    sd = max((exact[1] - exact[0]) / _TERTILES_APART, float(np.ptp(quartiles)) / _QUARTILES_APART)

    def unevenness(edges: tuple[float, float]) -> tuple[int, float]:
        shares = np.bincount(level_of(values, edges), weights, len(LEVELS)) / weights.sum()
        return int(np.sum(shares == 0)), round(float(np.abs(shares - 1 / 3).max()), 9)

    even_enough = max(unevenness(exact), (0, _NEARLY_A_THIRD))
    least_step = sd / math.sqrt(people)
    while True:
        step = coarsening.round_step(least_step)
        # Where both lie within one step, the outer pair still differs.
        lows, highs = (
            [coarsening.to_step(edge, step, way) for way in (round, math.floor, math.ceil)]
            for edge in exact
        )
        edges = min(((a, b) for a, b in product(lows, highs) if a < b), key=unevenness)
        if unevenness(edges) <= even_enough or step < 1e-6 * sd:
            return edges
        least_step /= 2


def _exact_tertiles(values: Floats, weights: Floats) -> tuple[float, float]:
    """Each lies halfway between two neighbouring values, so that ties stay together."""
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
    # A number is learnt as a value, so one of its levels may be rare or empty.
    if target.values is not None:
        usual = np.median(target.values[target.known])
        if len(set(person_of_visit[target.known & (target.values != usual)])) < MIN_PEOPLE // 2:
            raise Unlearnable("nearly everybody has the same value")
    elif any(
        len(set(person_of_visit[target.levels == level])) < per_class
        for level in range(len(target.classes))
    ):
        raise Unlearnable(f"a class has fewer than {per_class} people")
