"""Whether a person's features are like those of the people that a model was trained on.

The distance is Mahalanobis', with the covariance shrunk to its few main axes and an even rest. The
rest does most of the work: another lab or channel order breaks the ties among the features, while
each one alone stays in range. Keeping few axes also keeps any one person out of the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.models.readout import coarsening

_PREFIX = "familiar/"
_MOST_AXES = 30
_SCORE_WITHOUT_LOG = -4.0
"""In standard deviations: where a value of zero or less lies in a column that is read as logs."""


@dataclass(frozen=True)
class Familiarity:
    """The distribution of the training people's features, and how far from it is too far."""

    mean: Floats
    scale: Floats
    """(cells,) one over the standard deviation, or zero for a cell that did not vary."""
    axes: Floats
    """(axes, cells) the principal axes of the standardised cells."""
    variances: Floats
    """The variance along each axis, followed by that in every other direction."""
    limits: Floats = field(default_factory=lambda: np.array([[1, np.inf]]))
    """Rows of a number of epochs, rising from one, and the limit for a mean of at least so many."""
    logged: Booleans | None = None
    """(cells,) those that are read as logs, if any are."""

    @classmethod
    def fit(
        cls, cells: Floats, people: int, rounded: bool = False, logs: bool = False
    ) -> "Familiarity":
        """Fit to (visits, cells), with NaN where missing.

        `rounded` coarsens the means and scales. `logs` reads positive columns with a long upper
        tail as logs. Otherwise a group whose values are larger, and so vary more, seems strange.
        """
        logged = None
        if logs and (skewed := _less_skewed_as_logs(cells)).any():
            logged = skewed
            cells = _with_logs(cells, skewed)
        known = ~np.isnan(cells)
        counts = np.maximum(known.sum(axis=0), 1)
        mean = np.nansum(cells, axis=0, dtype=float) / counts
        centred = np.where(known, cells - mean, 0)
        spread = np.sqrt(np.square(centred).sum(axis=0) / counts)
        varies = spread > 1e-5 * np.abs(mean) + 1e-12
        if rounded:
            mean, spread = coarsening.columns(mean, spread, people)
            centred = np.where(known, cells - mean, 0)
        scale = 1 / np.where(varies, spread, np.inf)
        _, singular_values, axes = np.linalg.svd(centred * scale, full_matrices=False)
        variances = np.square(singular_values) / len(cells)
        n_varying = int(np.count_nonzero(scale))
        n_axes = min(_MOST_AXES, people // 3, n_varying // 3)
        residual = max(variances[n_axes:].sum() / max(1, n_varying - n_axes), 1e-4)
        variances = np.r_[variances[:n_axes] + residual, residual]
        return cls(mean, scale, axes[:n_axes].astype(np.float32), variances, logged=logged)

    def distances(self, cells: Floats) -> Floats:
        """Return the Mahalanobis distance of each of (rows, cells), as a root mean square per cell.

        A missing cell is imputed from the others.
        """
        scores = self.scores(cells)
        n_cells = max(1, np.count_nonzero(self.scale))
        shrinkage = 1 - self.variances[-1] / self.variances[:-1]
        if not np.isfinite(scores).all():
            scores = np.nan_to_num(scores)
            missing = np.isnan(cells)
            n_cells = np.maximum((~missing & (self.scale > 0)).sum(axis=1), 1)
            for _ in range(10):
                scores = np.where(missing, scores @ self.axes.T * shrinkage @ self.axes, scores)
        squares = np.vecdot(scores, scores) - np.square(scores @ self.axes.T) @ shrinkage
        return np.sqrt(np.maximum(squares, 0) / self.variances[-1] / n_cells)

    def scores(self, cells: Floats) -> Floats:
        """Return each cell's deviation from the training mean, in standard deviations."""
        if self.logged is None:
            return (cells - self.mean) * self.scale
        scores = (_with_logs(cells, self.logged) - self.mean) * self.scale
        return np.where(self.logged & (cells <= 0), _SCORE_WITHOUT_LOG, scores)

    def relative_distances(self, cells: Floats, epochs: int = 1) -> Floats:
        """Return distances as multiples of the limit, for rows that each average so many epochs."""
        return self.distances(cells) / self.limits[self.limits[:, 0] <= epochs][-1, 1]

    def unfamiliar(self, cells: Floats, epochs: int = 1) -> list[bool]:
        """Return which of (rows, cells) lie past the limit, if each averages so many epochs."""
        return (self.relative_distances(cells, epochs) > 1).tolist()

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the fields under the names that they have in a model's inputs.npz."""
        return {_PREFIX + name: array for name, array in vars(self).items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Familiarity | None":
        """Read back what `arrays` returned. A model of format 1 has none, which gives None."""
        fields = {
            name.removeprefix(_PREFIX): arrays[name] for name in arrays if name.startswith(_PREFIX)
        }
        return cls(**fields) if fields else None


def _with_logs(cells: Floats, logged: Booleans) -> Floats:
    """Take the log of the positive values in the `logged` columns."""
    return np.log(cells, out=cells.astype(float), where=logged & (cells > 0), dtype=float)


def _less_skewed_as_logs(cells: Floats) -> Booleans:
    """Return which columns are positive throughout, and more symmetric as logs."""
    positive = np.count_nonzero(cells <= 0, axis=0) == 0
    as_logs = _skewness(_with_logs(cells, positive))
    return positive & (np.abs(as_logs) < _skewness(cells.astype(float)) - 1e-6)


def _skewness(cells: Floats) -> Floats:
    """Return each column's skewness without its missing values, and zero if it does not vary."""
    counts = np.maximum((~np.isnan(cells)).sum(axis=0), 1)
    centred = np.nan_to_num(cells - np.nansum(cells, axis=0) / counts)
    variance, third_moment = ((centred**power).sum(axis=0) / counts for power in (2, 3))
    return third_moment / np.where(variance > 0, variance**1.5, np.inf)
