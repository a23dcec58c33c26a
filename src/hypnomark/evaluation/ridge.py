"""Ridge regression, with the penalty that does best when each person in turn is left out."""

import numpy as np

from hypnomark.evaluation.sample import renumber
from hypnomark.foundation.arrays import Floats, Integers

_PENALTIES = np.logspace(-4, 2, 13)


def ridge(x: Floats, goals: Floats, weights: Floats, people: Integers) -> tuple[Floats, Floats]:
    """(rows, columns) and (rows, outputs) -> coefficients (columns, outputs), and the bias.

    Leaving out one visit at a time would reward a model for recognising the person.
    """
    shares = weights / weights.sum()
    root, centre, mean = np.sqrt(shares)[:, None], shares @ x, shares @ goals
    left, sizes, right = np.linalg.svd(root * (x - centre), full_matrices=False)
    power, y = np.square(sizes), root * (goals - mean)
    penalties, projected = _PENALTIES * (power.sum() or 1), left.T @ y
    shrinkage = power / (power + penalties[:, None])
    residuals = y - (left * shrinkage[:, None]) @ projected
    errors, people = np.zeros(len(penalties)), renumber(people)
    order, counts = np.argsort(people, kind="stable"), np.bincount(people)
    for count in np.unique(counts):
        rows = order[counts[people[order]] == count].reshape(-1, count)
        hat = (left[rows] * shrinkage[:, None, None]) @ left[rows].swapaxes(1, 2)
        hat += root[rows] @ root[rows].swapaxes(1, 2)
        left_out = np.linalg.solve(np.eye(count) * (1 + 1e-9) - hat, residuals[:, rows])
        errors += np.square(left_out).sum(axis=(1, 2, 3))
    coefficients = right.T @ (projected * (sizes / (power + penalties[errors.argmin()]))[:, None])
    return coefficients, mean - centre @ coefficients
