"""Which few of a thousand cells matter. Twenty people cannot teach a model that unaided."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from hypnomark.evaluation.contrasts import basis_of, centred, unit_columns
from hypnomark.evaluation.sample import Target, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers


def relevance(cells: Floats, targets: Sequence[Target], people: Integers) -> Floats:
    """A gain for each column of the training visits' (visits, cells), with a mean square of one.

    A cell's variance is an equal share plus the posterior probability that it follows the target,
    between people or within them, from a prior of one such cell per image. Without a clear cell the
    gains stay nearly equal.
    """
    variance = np.full(cells.shape[1], 1 / cells.shape[1])
    for target in (target for target in targets if target.known.any()):
        known, own = target.known, renumber(people[target.known])
        both = (cells[known].astype(float), target.codes()[known])
        x, y = (mean_by_group(columns, own) for columns in both)
        between = _log_bayes(x - x.mean(axis=0), y - y.mean(axis=0), len(x) - 1)
        x, y = (centred(columns, own) for columns in both)
        within = _log_bayes(x, y, len(own) - len(set(own))) if y.any() else -np.inf
        variance += expit(np.maximum(between, within) - np.log(len(variance))) / len(targets)
    return np.sqrt(variance / variance.mean())


def _log_bayes(cells: Floats, codes: Floats, freedom: int) -> Floats:
    """Zellner's g-prior, with g the number of observations."""
    basis, g = basis_of(codes), freedom + 1
    explained = np.minimum(np.square(basis.T @ unit_columns(cells)).sum(axis=0), 1)
    return ((freedom - basis.shape[1]) * np.log1p(g) - freedom * np.log1p(g * (1 - explained))) / 2
