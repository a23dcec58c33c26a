"""Turn each epoch's measures into a course model's input, from the past alone.

Training and prediction both go through `History`, one epoch at a time. So a stream, a finished file
and a training night give the same rows.
"""

from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.models.course.epochs import EPOCH_SECONDS, MEASURES

_GAIN_FREE = [k for k, name in enumerate(MEASURES) if name.startswith(("relative_", "aperiodic_"))]
_TOTAL_POWER = MEASURES.index("total_power")


class HistorySettings(Record):
    """The part of a course model's recipe that says how its input is made."""

    half_lives: tuple[float, ...] = (30.0, 120.0, 300.0, 1200.0, 3600.0)
    """Of the exponential means of each measure, in seconds."""
    knots: tuple[float, ...]
    """The seconds from the start between which the common curve is straight. It is flat beyond."""


class RunningMeans:
    """Exponential means of a vector over the epochs so far, one for each half-life."""

    def __init__(self, half_lives: Sequence[float], width: int):
        self._decay = 0.5 ** (EPOCH_SECONDS / np.array(half_lives))[:, None]
        self._sums = np.zeros((len(half_lives), width))
        self._weights = np.zeros((len(half_lives), 1))

    def skip(self) -> None:
        """Let an epoch pass that has no values. What came before it fades all the same."""
        self._sums *= self._decay
        self._weights *= self._decay

    def add(self, values: Floats) -> Floats:
        """Take in the next epoch, and return the means as (half-lives, width)."""
        self.skip()
        self._sums += values
        self._weights += 1
        return self._sums / self._weights


class History:
    """What a course model remembers of one recording. Its size does not grow with time."""

    def __init__(self, recipe: HistorySettings):
        self._knots = np.array(recipe.knots)
        self._means = RunningMeans((*recipe.half_lives, np.inf), len(_GAIN_FREE) + 1)
        self._epochs = 0

    @property
    def seconds(self) -> float:
        """When the last epoch ended, from the start of the recording."""
        return self._epochs * EPOCH_SECONDS

    def add(self, measures: Floats | None) -> Floats | None:
        """Take in the next epoch's `MEASURES`, and return the model's input row as float32.

        Call it for every 30 s from the recording's start. A gap or a bad epoch is None, and gets
        no row. The row begins with a weight for each knot, and the rest is the EEG.
        """
        self._epochs += 1
        if measures is None or not np.isfinite(measures).all():
            self._means.skip()
            return None
        means = self._means.add(measures[[*_GAIN_FREE, _TOTAL_POWER]])
        # The amplifier's gain adds a constant to log power, which the mean so far takes out again.
        power = means[:-1, -1] - means[-1, -1]
        return np.concatenate([self._clock(), means[:, :-1].ravel(), power]).astype(np.float32)

    def _clock(self) -> Floats:
        """Return the weights that interpolate between the two knots around the present time."""
        places = np.arange(len(self._knots))
        return np.maximum(0, 1 - np.abs(places - np.interp(self.seconds, self._knots, places)))


def input_rows(recipe: HistorySettings, measures: Floats) -> Floats:
    """Return the input row for each of (epochs, `MEASURES`), with NaN where an epoch has none."""
    width = len(recipe.knots) + len(_GAIN_FREE) + len(recipe.half_lives) * (len(_GAIN_FREE) + 1)
    rows = np.full((len(measures), width), np.nan, np.float32)
    history = History(recipe)
    for epoch, of_epoch in enumerate(measures):
        if (row := history.add(of_epoch)) is not None:
            rows[epoch] = row
    return rows
