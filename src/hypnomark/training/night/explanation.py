"""Which measures contribute to a night's answer, in which direction, and how steadily.

An answer is a sum over columns, and so is its covariance with the truth. A measure's contribution
is its columns' share of that covariance among held-out people. The directions found here allow for
no covariate, and `evaluation.associations.directions` holds them to the association table.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.associations.wording import measure_label
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.evidence import Explanation, FeatureContribution
from hypnomark.models.night.columns import NightColumn
from hypnomark.training.night.fitting import LinearModel

_LEADING = 3
_MOST_NAMED = 5
_LEAST_SHARE = 0.05
_NEARLY_AS_CLOSE = 0.9
_EVENTS = ("spindle", "slow-wave", "coupling")
"""Measures of one kind of event rise and fall together, and a fit splits its weight among them."""


@dataclass(frozen=True)
class FoldContributions:
    """What each column contributed in one fold."""

    held_out: Floats
    """(columns,): to the covariance of answers and truth among the fold's test people."""
    in_training: Floats
    """(columns,): the same among its training people."""
    associations: Floats
    """(columns, directions): how each column alone goes with each class, or lower and higher."""

    @classmethod
    def of(
        cls, model: LinearModel, table: Floats, test: Booleans, target: Target, weights: Floats
    ) -> "FoldContributions":
        scaled, codes = model.scaler(table), target.codes()
        truth = (codes - np.average(codes[~test], 0, weights[~test])) * weights[:, None]
        # In the target's standard deviations, since one fold may learn logs and another not.
        coefficients = model.coefficients / (np.abs(model.part_coefficients[-1]).max() or 1)
        products = scaled[~test].T @ truth[~test]
        return cls(
            held_out=(scaled[test].T @ truth[test] * coefficients).sum(axis=1),
            in_training=(products * coefficients).sum(axis=1),
            associations=products if products.shape[1] > 1 else products * [-1, 1],
        )


def explain(
    columns: Sequence[NightColumn], target: Target, folds: Sequence[FoldContributions]
) -> Explanation:
    """Name the groups of measures that contributed most, over all the folds."""
    group_of_column = renumber(np.array([_group_of(column.title) for column in columns]))
    held_out = np.sum([fold.held_out for fold in folds], axis=0)
    shares = np.bincount(group_of_column, held_out).clip(0)
    contributions = []
    if held_out.sum() > 0:
        shares /= shares.sum()
        for group in np.argsort(-shares)[:_MOST_NAMED]:
            if shares[group] >= _LEAST_SHARE:
                parts = (columns, target, folds, group_of_column, int(group), shares[group])
                contributions.append(_contribution(*parts))
    examined = dict.fromkeys(_for_every_band(column.title) for column in columns)
    return Explanation(carriers=tuple(contributions), examined=tuple(examined))


def _contribution(
    columns: Sequence[NightColumn],
    target: Target,
    folds: Sequence[FoldContributions],
    group_of_column: Integers,
    group: int,
    share: float,
) -> FeatureContribution:
    """Describe one group, under the name of the measure that alone follows the target best.

    Near ties are luck, and go to the plainer measure: density before amplitude before power.
    """
    members = np.flatnonzero(group_of_column == group)
    associations = np.array([fold.associations for fold in folds])
    closeness = associations[:, members].mean(axis=0).max(axis=1)
    close = members[closeness >= _NEARLY_AS_CLOSE * closeness.max()]
    plain = (k for k in close.tolist() if columns[k].part == "measures")
    best = next(plain, int(members[closeness.argmax()]))
    named = columns[best]

    directions = associations[:, best].argmax(axis=1)
    usual_direction = np.bincount(directions).argmax()
    by_group = [np.bincount(group_of_column, fold.in_training) for fold in folds]
    steady = np.array([group in np.argsort(-of_fold)[:_LEADING] for of_fold in by_group])
    more_means = None
    if named.has_direction:
        steady &= directions == usual_direction
        meanings = target.classes if target.values is None else ("lower", "higher")
        more_means = meanings[usual_direction]

    by_title: dict[str, float] = {}
    for k in members.tolist():
        title = _label(columns[k])
        by_title[title] = by_title.get(title, 0) + sum(fold.held_out[k] for fold in folds)
    least = _LEAST_SHARE / share * sum(by_title.values())
    return FeatureContribution(
        measure=_label(named),
        beside=tuple(x for x, part in by_title.items() if part >= least and x != _label(named)),
        share=round(share, 2),
        more_means=more_means,
        stability=round(steady.mean(), 2),
    )


def _label(column: NightColumn) -> str:
    """Name a column as the association table does, with the sleep stage of a spectral measure."""
    return measure_label(column.measure, column.title)


def _for_every_band(title: str) -> str:
    title = re.sub(r"^relative .* power$", "relative power by band", title)
    return re.sub(r"^.* in the .* band$", "covariance between electrodes", title)


def _group_of(title: str) -> str:
    """Return the group that a measure is explained in. Sigma power is mostly spindles."""
    words = title.replace("relative sigma", "spindle")
    return next((event for event in _EVENTS if words.startswith(event)), title)
