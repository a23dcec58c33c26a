"""Feature weights that favour the few cells that follow a target.

With twenty people and a thousand cells, a model cannot find those cells unaided.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from hypnomark.evaluation.contrasts import basis_of, centred, unit_columns
from hypnomark.evaluation.sample import Target, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers


def relevance(cells: Floats, targets: Sequence[Target], people: Integers) -> Floats:
    """Return a weight for each column of the training (visits, cells), with a mean square of one.

    A cell's variance is an equal share plus the posterior probability that it follows the target,
    between people or within them, from a prior of one such cell per image. Without a clear cell the
    weights stay nearly equal.
    """
    n_cells = cells.shape[1]
    variance = np.full(n_cells, 1 / n_cells)
    for target in targets:
        known = target.known
        if not known.any():
            continue
        features = cells[known].astype(float)
        codes = target.codes()[known]
        person_of_row = renumber(people[known])
        log_factor = np.maximum(
            _log_factor_between(features, codes, person_of_row),
            _log_factor_within(features, codes, person_of_row),
        )
        variance += expit(log_factor - np.log(n_cells)) / len(targets)
    return np.sqrt(variance / variance.mean())


def _log_factor_between(features: Floats, codes: Floats, people: Integers) -> Floats:
    """Return each feature's log Bayes factor for following the target between people."""
    features = mean_by_group(features, people)
    codes = mean_by_group(codes, people)
    return _log_bayes_factor(
        features - features.mean(axis=0), codes - codes.mean(axis=0), len(features) - 1
    )


def _log_factor_within(features: Floats, codes: Floats, people: Integers) -> Floats | float:
    """Return each feature's log Bayes factor for following the target's change within people."""
    changes = centred(codes, people)
    if not changes.any():
        return -np.inf
    return _log_bayes_factor(centred(features, people), changes, len(people) - len(set(people)))


def _log_bayes_factor(features: Floats, codes: Floats, freedom: int) -> Floats:
    """Return each centred feature's log Bayes factor for a linear relation with the target.

    The prior is Zellner's g-prior, with g the number of observations.
    """
    basis = basis_of(codes)
    g = freedom + 1
    r2 = np.minimum(np.square(basis.T @ unit_columns(features)).sum(axis=0), 1)
    return ((freedom - basis.shape[1]) * np.log1p(g) - freedom * np.log1p(g * (1 - r2))) / 2
