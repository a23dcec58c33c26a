"""Turn a column of the results sheet into classes, or say why it cannot be learnt."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
MIN_PEOPLE_PER_CLASS = 2
_MAX_CLASSES = 12
_NEARLY_A_THIRD = 0.07
"""How far a level's share of the people may be from a third."""
_TERTILES_APART, _QUARTILES_APART = 0.861, 1.349
"""The distance between the tertiles, and between the quartiles, of a standard normal variable."""


@dataclass(frozen=True)
class _Censoring:
    """One end of an assay's range, past which a sheet gives only the limit."""

    mark: str
    sign: int
    """Multiplied by this, a value past the limit is less than the limit."""
    measurable: str
    censored: str
    """The names of the two classes, for a marker that is censored in most visits."""


_CENSORINGS = (
    _Censoring("<", 1, "detected", "not detected"),
    _Censoring(">", -1, "within range", "above range"),
)


class Unlearnable(Exception):
    """The reason for skipping a model. It goes in the report, so it quotes no label."""


def make_target(
    column: Column,
    cells: Sequence[Value],
    person_of_visit: Integers,
    cut_points: tuple[float, ...] | None = None,
    beyond: Sequence[str | None] = (),
) -> Target:
    """Make a target from a column's cell at each visit, or raise `Unlearnable`.

    Classes are set over the whole study, so that `high` means the same in every stage. `beyond` is
    `<` or `>` for a cell that holds only the limit of the assay. A number that is mostly past such
    a limit becomes a category of two classes.
    """
    distinct = {cell for cell in cells if cell is not None}
    if not distinct:
        raise Unlearnable("nobody with EEG has a value")
    if len(distinct) == 1:
        raise Unlearnable("everybody has the same value")
    if column.kind == "category":
        return _category(column, cells, person_of_visit)
    values: Floats = np.array(cells, float)
    known = ~np.isnan(values)
    marks = np.array(beyond if beyond else [None] * len(cells))
    for censoring in _CENSORINGS:
        marked = known & (marks == censoring.mark)
        if 2 * marked.sum() > known.sum() and cut_points is None:
            return _censored_category(column, values, marked, censoring, person_of_visit)
    if len(distinct) == 2 and cut_points is None:
        return _category(column, cells, person_of_visit)
    below = known & (marks == "<")
    detection_limit = float(values[below].max()) if below.any() else None
    values = _with_stand_ins(values, below)
    edges = cut_points
    if not edges:
        edges = tertiles(values[known], equal_shares(person_of_visit[known]))
    levels = np.where(known, level_of(values, edges), MISSING)
    names = LEVELS if len(edges) > 1 else (LEVELS[0], LEVELS[-1])
    return Target(column.name, column.unit, names, edges, levels, values, detection_limit)


def _censored_category(
    column: Column,
    values: Floats,
    marked: Booleans,
    censoring: _Censoring,
    person_of_visit: Integers,
) -> Target:
    """Class the visits by the assay's limit. Of several assays, the narrowest range counts."""
    signed = censoring.sign * values
    signed_limit = float(signed[marked].max())
    censored = marked | (signed < signed_limit)
    names: list[str | None] = []
    for value, is_censored in zip(values, censored, strict=True):
        if np.isnan(value):
            names.append(None)
        else:
            names.append(censoring.censored if is_censored else censoring.measurable)
    target = _category(column, names, person_of_visit)
    return replace(target, detection_limit=censoring.sign * signed_limit)


def target_as_learnt(
    name: str, readout: Readout, cells: Sequence[Value], beyond: Sequence[str | None]
) -> Target:
    """Put other people's cells into a trained model's classes. An unseen class is missing."""
    classes = readout.classes
    if readout.edges:
        values = _with_stand_ins(np.array(cells, float), np.array(beyond) == "<")
        levels = np.where(np.isnan(values), MISSING, level_of(values, readout.edges))
        return Target(name, readout.unit, classes, readout.edges, levels, values)
    limit = readout.detection_limit
    for censoring in _CENSORINGS:
        if limit is not None and set(classes) == {censoring.measurable, censoring.censored}:
            cells = [
                _class_by_limit(cell, mark, limit, censoring)
                for cell, mark in zip(cells, beyond, strict=True)
            ]
    level_by_name = {label.casefold(): level for level, label in enumerate(classes)}
    labels = [(_class_name(cell) or "").casefold() for cell in cells]
    levels = np.array([level_by_name.get(label, MISSING) for label in labels])
    return Target(name, None, classes, None, levels, None)


def _class_by_limit(
    cell: Value, mark: str | None, limit: float, censoring: _Censoring
) -> str | None:
    """Return the class of a number on either side of an assay's limit, or None for other cells."""
    if not isinstance(cell, float):
        return None
    if mark == censoring.mark or censoring.sign * cell < censoring.sign * limit:
        return censoring.censored
    return censoring.measurable


def _class_name(cell: Value) -> str | None:
    return f"{cell:g}" if isinstance(cell, float) else cell


def _with_stand_ins(values: Floats, below: Booleans) -> Floats:
    """Replace each value under the detection limit by limit/√2 (Hornung and Reed 1990)."""
    return np.where(below & (values > 0), values / math.sqrt(2), values)


def _category(column: Column, cells: Sequence[Value], person_of_visit: Integers) -> Target:
    """Make a categorical target. A class with too few people counts as missing."""
    names = [_class_name(cell) for cell in cells]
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
    exact = _exact_tertiles(values, weights)
    people = coarsening.people_in(weights)
    quartiles = np.quantile(values, [0.25, 0.75], weights=weights, method="inverted_cdf")
    sd = max((exact[1] - exact[0]) / _TERTILES_APART, float(np.ptp(quartiles)) / _QUARTILES_APART)

    def unevenness(edges: tuple[float, float]) -> tuple[int, float]:
        shares = np.bincount(level_of(values, edges), weights, len(LEVELS)) / weights.sum()
        return int(np.sum(shares == 0)), round(float(np.abs(shares - 1 / 3).max()), 9)

    even_enough = max(unevenness(exact), (0, _NEARLY_A_THIRD))
    least_step = sd / math.sqrt(people)
    while True:
        step = coarsening.round_step(least_step)
        edges = min(_rounded_pairs(exact, step), key=unevenness)
        if unevenness(edges) <= even_enough or step < 1e-6 * sd:
            return edges
        least_step /= 2


def _rounded_pairs(edges: tuple[float, float], step: float) -> list[tuple[float, float]]:
    """Return the rising pairs that come from rounding each edge to `step`, in any direction.

    Even if both edges lie within one step, rounding them outwards gives such a pair.
    """
    roundings = (round, math.floor, math.ceil)
    lows = [coarsening.to_step(edges[0], step, rounding) for rounding in roundings]
    highs = [coarsening.to_step(edges[1], step, rounding) for rounding in roundings]
    return [(low, high) for low, high in product(lows, highs) if low < high]


def _exact_tertiles(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted tertiles, each halfway between two values so that ties stay together."""
    distinct, inverse = np.unique(values, return_inverse=True)
    below = np.cumsum(np.bincount(inverse, weights))[:-1] / weights.sum()
    first = int(np.abs(below[:-1] - 1 / 3).argmin())
    second = first + 1 + int(np.abs(below[first + 1 :] - 2 / 3).argmin())
    middles = (distinct[:-1] + distinct[1:]) / 2
    return float(middles[first]), float(middles[second])


def check_learnable(
    target: Target, person_of_visit: Integers, per_class: int = MIN_PEOPLE_PER_CLASS
) -> None:
    """Raise `Unlearnable` if too few people have a value, or too few differ from the rest."""
    people = len(set(person_of_visit[target.known]))
    if people < MIN_PEOPLE:
        raise Unlearnable(f"too few people: {people} have a value and EEG, and {MIN_PEOPLE} must")
    # A number is learnt as a value, so one of its levels may be rare or empty.
    if target.values is not None:
        median = np.median(target.values[target.known])
        if len(set(person_of_visit[target.known & (target.values != median)])) < MIN_PEOPLE // 2:
            raise Unlearnable("nearly everybody has the same value")
    elif any(
        len(set(person_of_visit[target.levels == level])) < per_class
        for level in range(len(target.classes))
    ):
        raise Unlearnable(f"a class has fewer than {per_class} people")
    _check_families(target, per_class)


def _check_families(target: Target, per_class: int) -> None:
    """Raise `Unlearnable` if the people are enough, but come from too few families."""
    families = target.family_of_visit
    if families is None:
        return
    if (count := len(set(families[target.known]))) < MIN_PEOPLE:
        raise Unlearnable(f"too few families: {count} have a value and EEG, and {MIN_PEOPLE} must")
    if target.values is None and any(
        len(set(families[target.levels == level])) < per_class
        for level in range(len(target.classes))
    ):
        raise Unlearnable(f"a class is found in fewer than {per_class} families")
