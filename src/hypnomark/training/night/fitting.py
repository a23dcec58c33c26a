"""Fit the parts on some training people. Together they are one linear model of the columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.baselines import LOGIT_GAIN, standardised
from hypnomark.evaluation.contrasts import MIN_PEOPLE, centred
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.relevance import relevance
from hypnomark.evaluation.ridge import ridge
from hypnomark.evaluation.sample import Target, balance, equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.models.readout.scale import Scale

CLIP = 3.0
"""Standard deviations. One odd night must neither tilt a fit nor get a wild answer."""
_INNER_FOLDS, _INNER_PEOPLE = 5, 200


@dataclass(frozen=True)
class Linear:
    centre: Floats
    gain: Floats
    alone: Floats
    """(columns, outputs): each part's coefficients as if it answered alone."""
    weights: Floats
    """(columns,) of the part that each belongs to."""
    bias: Floats
    scale: Scale

    @property
    def coefficients(self) -> Floats:
        return self.alone * self.weights[:, None]

    def scaled(self, table: Floats) -> Floats:
        """A missing cell becomes the training mean."""
        return np.nan_to_num((table - self.centre) * self.gain).clip(-CLIP, CLIP)

    def outputs(self, table: Floats) -> Floats:
        """Logits, or the value on `scale`."""
        return self.scaled(table) @ self.coefficients + self.bias


@dataclass(frozen=True)
class Training:
    """A row for each visit."""

    table: Floats
    """Its last columns hold what the networks said."""
    parts: Sequence[str]
    images: Floats
    """The networks' input, averaged over epochs and stages."""
    target: Target
    people: Integers

    def of_visits(self, visits: Booleans) -> "Training":
        return replace(
            self,
            table=self.table[visits],
            images=self.images[visits],
            target=self.target.of_visits(np.flatnonzero(visits)),
            people=renumber(self.people[visits]),
        )


def fit(given: Training, said_on: Scale, rng: np.random.Generator) -> Linear:
    """What the networks said is on the scale `said_on`."""
    table, target, parts = given.table, given.target, np.array(given.parts)
    goals, weights = _goals(target, given.people)
    known = ~np.isnan(table) * weights[:, None] + 1e-30
    centre = np.average(np.nan_to_num(table), axis=0, weights=known)
    spread = np.sqrt(np.average(np.nan_to_num(table - centre) ** 2, axis=0, weights=known))
    gain = 1 / np.where(spread > 1e-5 * np.abs(centre) + 1e-9, spread, np.inf)
    reach, passed = 1.0, float(LOGIT_GAIN)
    if target.values is not None:
        reach = coarsening.mean_and_sd(said_on.forward(target.values), weights)[1] or 1.0
        passed = coarsening.mean_and_sd(goals[:, 0], weights)[1]
    alone, said = np.zeros((len(parts), goals.shape[1])), parts == "networks"
    centre[said], gain[said], alone[said] = 0, 1 / reach, passed * np.eye(goals.shape[1])

    bias, merits = np.average(goals, axis=0, weights=weights), np.zeros(len(parts))
    scaled = Linear(centre, gain, alone, merits, bias, target.scale).scaled(table)
    images = standardised(given.images, np.ones(len(table), bool))
    tried = np.isin(given.people, rng.permutation(given.people.max() + 1)[:_INNER_PEOPLE])
    some, total = given.of_visits(tried), 0.0
    for part in dict.fromkeys(parts[gain > 0]):
        own = (parts == part) & (gain > 0)
        if part != "networks":
            alone[own] = _coefficients(scaled[:, own], part, target, given.people)
        # The networks have seen the test people, so a linear model of their input speaks for them.
        cells = images if part == "networks" else scaled[:, own]
        merits[own] = merit = _merit(cells[tried], part, some, rng)
        total += merit**2
    return Linear(centre, gain, alone, merits / np.sqrt(total), bias, target.scale)


def _goals(target: Target, people: Integers) -> tuple[Floats, Floats]:
    """And their weights."""
    if target.values is None:
        goals = LOGIT_GAIN * np.eye(len(target.classes))[target.levels]
        return goals, balance(target.levels, equal_shares(people))
    return target.scale.forward(target.values)[:, None], equal_shares(people)


def _coefficients(cells: Floats, part: str, target: Target, people: Integers) -> Floats:
    """A link is sought in a few measures, but in a pattern of many covariances."""
    stress = 1.0 if part == "covariance" else relevance(cells, [target], people)
    return (ridge(cells * stress, *_goals(target, people), people)[0].T * stress).T


def _merit(cells: Floats, part: str, given: Training, rng: np.random.Generator) -> float:
    """The squared correlation in folds of the training people, plus what luck alone gives.

    So the parts weigh alike unless one is clearly better. Picking the best would be mostly luck.
    """
    target, people, codes = given.target, given.people, given.target.codes()
    count, said = people.max() + 1, np.zeros(codes.shape)
    for split in make_splits(np.arange(count), strata(target, people), _INNER_FOLDS, rng):
        test = np.isin(people, split.test)
        own, x = given.of_visits(~test), cells - cells[~test].mean(axis=0)
        if split.train[1:].size:
            said[test] = x[test] @ _coefficients(x[~test], part, own.target, own.people)
    pairs = [
        [z - z.mean(axis=0) for z in (mean_by_group(said, people), mean_by_group(codes, people))]
    ]
    if len(set(people[centred(codes, people).any(axis=1)])) >= MIN_PEOPLE:
        pairs.append([centred(said, people), centred(codes, people)])
    best = max(np.vdot(x, y) / (np.linalg.norm(x) * np.linalg.norm(y) + 1e-30) for x, y in pairs)
    return float(max(best, 0) ** 2 + 1 / count)
