"""Centre and scale a model's input, with what was learnt from its training people alone."""

from dataclasses import dataclass

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout import coarsening

_CONSTANT = 1e-5
"""A cell whose spread is less than this share of its size varies by rounding alone."""


@dataclass(frozen=True)
class Scaler:
    """Subtracts `mean` from each cell of a row, and multiplies it by `gain`.

    A cell is one number of the input: a column of a table, or a pixel of a connectivity image.
    """

    mean: Floats
    gain: Floats
    """Zero for a cell that did not vary in training."""
    spread: Floats
    """Each cell's standard deviation in training, which is saliency's unit."""
    clip: float | None = None
    """The limit on a cell, in standard deviations. If it is set, a missing cell takes the mean."""

    @classmethod
    def fit(
        cls,
        rows: Floats,
        weights: Floats,
        *,
        clip: float | None = None,
        least_spread: float = 0.0,
        round_for_people: int | None = None,
    ) -> "Scaler":
        """Fit to weighted (rows, ...), which hold NaN where a cell is missing.

        A cell whose spread is no more than `least_spread` counts as constant. `round_for_people`
        is the number of people in a table whose exact column means would give a row away. The
        means and spreads are then rounded to suit that number.
        """
        cells = rows.reshape(len(rows), -1)
        shares = (weights / weights.sum()).astype(cells.dtype)
        missing = np.isnan(cells)
        if missing.any():
            known = np.maximum(shares @ ~missing, 1e-30)
            mean = shares @ np.where(missing, 0, cells) / known
            spread = np.sqrt(shares @ np.square(np.where(missing, 0, cells - mean)) / known)
        else:
            mean = shares @ cells
            spread = np.sqrt(shares @ np.square(cells - mean))
        # An image's cells share one unit, so the largest spread also shows what is rounding.
        size = np.maximum(np.abs(mean), spread.max()) if rows.ndim > 2 else np.abs(mean)
        varies = spread > _CONSTANT * size + least_spread
        if round_for_people:
            mean, spread = coarsening.columns(mean, spread, round_for_people)
        gain, spread = 1 / np.where(varies, spread, np.inf), np.where(varies, spread, 0)

        def as_a_row(array: Floats) -> Floats:
            return array.reshape(rows.shape[1:]).astype(np.float32)

        return cls(as_a_row(mean), as_a_row(gain), as_a_row(spread), clip)

    @classmethod
    def unchanged(cls, clip: float) -> "Scaler":
        """Return a scaler for input that comes scaled already."""
        return cls(np.zeros(1, np.float32), np.ones(1, np.float32), np.ones(1, np.float32), clip)

    def __call__(self, rows: Floats) -> Floats:
        scaled = rows - self.mean
        scaled *= self.gain
        if self.clip is None:
            return scaled
        return np.nan_to_num(scaled.clip(-self.clip, self.clip, out=scaled), copy=False)
