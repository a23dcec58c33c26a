"""Whether a person's features are like those of the people that a model was trained on.

The distance is Mahalanobis', with the covariance shrunk to its few main axes and an even rest. The
rest does most of the work: another lab or channel order breaks the ties among the features, while
each one alone stays in range. Keeping few axes also keeps any one person out of the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.readout import coarsening

_MOST_AXES = 30


@dataclass(frozen=True)
class Familiarity:
    mean: Floats
    scale: Floats
    """(cells,) zero for one that did not vary."""
    axes: Floats
    """(axes, cells)."""
    variances: Floats
    """Along each axis, and last in every other direction."""
    limits: Floats = field(default_factory=lambda: np.array([[1, np.inf]]))
    """Rows of a number of epochs, rising from one, and the limit for a mean of at least so many."""

    @classmethod
    def fit(cls, cells: Floats, people: int, rounded: bool = False) -> "Familiarity":
        """To (visits, cells), with NaN where missing. `rounded` coarsens the means and scales."""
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
        _, sizes, axes = np.linalg.svd(centred * scale, full_matrices=False)
        variances, width = np.square(sizes) / len(cells), int(np.count_nonzero(scale))
        count = min(_MOST_AXES, people // 3, width // 3)
        rest = max(variances[count:].sum() / max(1, width - count), 1e-4)
        return cls(
            mean, scale, axes[:count].astype(np.float32), np.r_[variances[:count] + rest, rest]
        )

    def distances(self, cells: Floats) -> Floats:
        """(rows, cells) -> (rows,). A missing cell is filled in from the others."""
        scores, count = (cells - self.mean) * self.scale, max(1, np.count_nonzero(self.scale))
        kept = 1 - self.variances[-1] / self.variances[:-1]
        if not np.isfinite(scores).all():
            scores, missing = np.nan_to_num(scores), np.isnan(cells)
            count = np.maximum((~missing & (self.scale > 0)).sum(axis=1), 1)
            for _ in range(10):
                scores = np.where(missing, scores @ self.axes.T * kept @ self.axes, scores)
        squares = np.vecdot(scores, scores) - np.square(scores @ self.axes.T) @ kept
        return np.sqrt(np.maximum(squares, 0) / self.variances[-1] / count)

    def unfamiliar(self, cells: Floats, epochs: int = 1) -> list[bool]:
        """For (rows, cells), each a mean of so many epochs."""
        limit = self.limits[self.limits[:, 0] <= epochs][-1, 1]
        return (self.distances(cells) > limit).tolist()

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"familiar/{name}": array for name, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Familiarity | None":
        """None for a model of format 1."""
        own = {k.removeprefix("familiar/"): arrays[k] for k in arrays if k.startswith("familiar/")}
        return cls(**own) if own else None
