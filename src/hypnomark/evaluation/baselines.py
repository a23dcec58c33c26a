"""What simpler models reach on held-out people."""

from collections.abc import Callable, Sequence

import numpy as np

from hypnomark.evaluation.folds import Split
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.relevance import relevance
from hypnomark.evaluation.ridge import ridge
from hypnomark.evaluation.sample import Target, balance, equal_shares
from hypnomark.foundation.arrays import Booleans, Floats, Integers

LOGIT_GAIN = 4
"""From a fitted indicator to roughly a logit. Calibration does the rest."""


def linear(
    scaled: Callable[[int, Booleans], Floats],
    target: Target,
    people: Integers,
    splits: Sequence[Split],
) -> Outputs:
    """Cross-validate a ridge regression.

    `scaled` gives the (visits, columns) to read, from a split's number and its training visits.
    """
    is_number, weights = target.values is not None, equal_shares(people)
    outputs = np.zeros((len(people), 1 if is_number else len(target.classes)))
    centres, times = np.zeros(len(people)), np.zeros(len(people))
    for index, split in enumerate(splits):
        train, test = np.isin(people, split.train), np.isin(people, split.test)
        if not (train.any() and test.any()):
            continue
        x, scale = scaled(index, train), target.of_visits(np.flatnonzero(train)).scale
        goals: Floats
        if target.values is None:
            goals = LOGIT_GAIN * np.eye(len(target.classes))[target.levels[train]]
            emphasis = balance(target.levels[train], weights[train])
        else:
            goals, emphasis = scale.forward(target.values[train])[:, None], weights[train]
        clusters = target.clusters(people)[train]
        coefficients, bias = ridge(x[train].astype(float), goals, emphasis, clusters)
        outputs[test] += scale.inverse(x[test] @ coefficients + bias)
        centres[test] += scale.inverse(np.average(goals[:, :1], 0, emphasis))
        times += test
    repeats = np.maximum(times, 1)[:, None]
    return Outputs(outputs / repeats, np.broadcast_to(centres[:, None] / repeats, outputs.shape))


def standardised(columns: Floats, train: Booleans) -> Floats:
    """Standardise each column on the training rows. A missing cell becomes their mean."""
    known = ~np.isnan(columns[train])
    mean = np.nansum(columns[train], axis=0) / np.maximum(known.sum(axis=0), 1)
    centred = np.nan_to_num(columns - mean)
    spread = centred[train].std(axis=0)
    return centred / np.where(spread > 1e-5 * np.abs(mean) + 1e-12, spread, np.inf)


def as_the_network_scales(
    cells: Floats, target: Target, people: Integers, train: Booleans
) -> Floats:
    """Standardise the cells, and weight each by its relevance among the training visits."""
    scaled = standardised(cells, train)
    return scaled * relevance(
        scaled[train], [target.of_visits(np.flatnonzero(train))], people[train]
    )
