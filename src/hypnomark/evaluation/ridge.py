"""Ridge regression, with the penalty that does best when each person in turn is left out."""

import numpy as np

from hypnomark.evaluation.sample import renumber
from hypnomark.foundation.arrays import Floats, Integers

_PENALTIES = np.logspace(-4, 2, 13)
_MANY_ROWS = 300


def ridge(
    features: Floats, goals: Floats, weights: Floats, people: Integers
) -> tuple[Floats, Floats]:
    """Fit (rows, outputs) on (rows, columns). Return (columns, outputs) and the intercepts.

    The penalty is chosen by leaving out one person at a time. Leaving out one visit at a time would
    reward a model for recognising the person.
    """
    shares = weights / weights.sum()
    root_shares = np.sqrt(shares)[:, None]
    feature_means = shares @ features
    goal_means = shares @ goals
    left, singular_values, right = decomposed(root_shares * (features - feature_means))
    centred_goals = root_shares * (goals - goal_means)
    projected = left.T @ centred_goals

    eigenvalues = np.square(singular_values)
    total_variance = eigenvalues.sum()
    penalties = _PENALTIES * (total_variance if total_variance else 1)
    shrinkage = eigenvalues / (eigenvalues + penalties[:, None])
    residuals = centred_goals - left @ (shrinkage[:, :, None] * projected)
    errors = _leave_one_person_out_errors(left, shrinkage, root_shares, residuals, renumber(people))

    factors = singular_values / (eigenvalues + penalties[errors.argmin()])
    coefficients = right.T @ (projected * factors[:, None])
    return coefficients, goal_means - feature_means @ coefficients


def _leave_one_person_out_errors(
    left: Floats, shrinkage: Floats, root_shares: Floats, residuals: Floats, people: Integers
) -> Floats:
    """Return the summed squared error on left-out people for each penalty, without refitting.

    A person's left-out residuals are (I - H)⁻¹ times their fitted residuals, where H is their block
    of the hat matrix. People with the same number of rows are solved together.
    """
    errors = np.zeros(len(shrinkage))
    by_person = np.argsort(people, kind="stable")
    row_counts = np.bincount(people)
    for count in np.unique(row_counts):
        rows = by_person[row_counts[people[by_person]] == count].reshape(-1, count)
        hat = np.moveaxis((left[rows][:, :, None] * left[rows][:, None]) @ shrinkage.T, -1, 0)
        hat += root_shares[rows] @ root_shares[rows].swapaxes(1, 2)  # The intercept's part.
        left_out = np.linalg.solve(np.eye(count) * (1 + 1e-9) - hat, residuals[:, rows])
        errors += np.square(left_out).sum(axis=(1, 2, 3))
    return errors


def decomposed(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the thin singular value decomposition: U, the singular values and Vᵀ.

    For a tall matrix it is computed from the Gram matrix, which is several times quicker.
    """
    if len(matrix) < max(_MANY_ROWS, matrix.shape[1]):
        return np.linalg.svd(matrix, full_matrices=False)
    precise = matrix.astype(float, copy=False)
    eigenvalues, right = np.linalg.eigh(precise.T @ precise)
    kept = eigenvalues > 1e-12 * eigenvalues[-1]
    singular_values = np.sqrt(eigenvalues[kept]).astype(matrix.dtype)
    right = right[:, kept].astype(matrix.dtype)
    return matrix @ right / singular_values, singular_values, right.T
