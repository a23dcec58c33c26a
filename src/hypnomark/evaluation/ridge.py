"""Ridge regression, with the penalty that does best when each person in turn is left out."""

import numpy as np

from hypnomark.evaluation.sample import renumber
from hypnomark.foundation.arrays import Floats, Integers

_PENALTIES = np.logspace(-4, 2, 13)
_MANY_ROWS = 300


def ridge(x: Floats, goals: Floats, weights: Floats, people: Integers) -> tuple[Floats, Floats]:
    """(rows, columns) and (rows, outputs) -> coefficients (columns, outputs), and the bias.

    Leaving out one visit at a time would reward a model for recognising the person.
    """
    shares = weights / weights.sum()
    root, centre, mean = np.sqrt(shares)[:, None], shares @ x, shares @ goals
    left, sizes, right = decomposed(root * (x - centre))
    power, y = np.square(sizes), root * (goals - mean)
    penalties, projected = _PENALTIES * (power.sum() or 1), left.T @ y
    shrinkage = power / (power + penalties[:, None])
    residuals = y - left @ (shrinkage[:, :, None] * projected)
    errors, people = np.zeros(len(penalties)), renumber(people)
    order, counts = np.argsort(people, kind="stable"), np.bincount(people)
    for count in np.unique(counts):
        rows = order[counts[people[order]] == count].reshape(-1, count)
        hat = np.moveaxis((left[rows][:, :, None] * left[rows][:, None]) @ shrinkage.T, -1, 0)
        hat += root[rows] @ root[rows].swapaxes(1, 2)
        left_out = np.linalg.solve(np.eye(count) * (1 + 1e-9) - hat, residuals[:, rows])
        errors += np.square(left_out).sum(axis=(1, 2, 3))
    coefficients = right.T @ (projected * (sizes / (power + penalties[errors.argmin()]))[:, None])
    return coefficients, mean - centre @ coefficients


def decomposed(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin SVD. That of many rows is several times quicker from the columns' products."""
    if len(x) < max(_MANY_ROWS, x.shape[1]):
        return np.linalg.svd(x, full_matrices=False)
    power, right = np.linalg.eigh((wide := x.astype(float, copy=False)).T @ wide)
    kept = power > 1e-12 * power[-1]
    sizes, right = np.sqrt(power[kept]).astype(x.dtype), right[:, kept].astype(x.dtype)
    return x @ right / sizes, sizes, right.T
