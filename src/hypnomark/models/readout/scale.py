"""A number's scale and levels."""

from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.foundation.schema import Record

_LEAST_GAIN_FOR_LOGS = 1.0
"""How much higher the log likelihood of the logs must be, for them to be used."""
_LARGEST_LOG = 80.0


class Scale(Record):
    """The scale on which a number is learnt, and the range that it cannot leave."""

    log: bool = False
    shift: float = 0.0
    """Added before the log, where some values are zero."""
    lowest: float | None = None
    highest: float | None = None

    @classmethod
    def fitting(cls, values: Floats, is_percentage: bool = False) -> "Scale":
        """Choose a scale: logs if they are clearly more normal, by Box and Cox's likelihood."""
        if not values.size or values.min() < 0 or values.min() == values.max():
            return cls()
        shift = 0.0
        if values.min() == 0:
            # About half the least value above zero. That is one person's, so a power of ten.
            shift = 10.0 ** round(np.log10(values[values > 0].min() / 2))
        logs = np.log(values + shift)
        gain = len(values) * np.log(values.std() / logs.std()) - logs.sum()
        highest = 100.0 if is_percentage and values.max() <= 100 else None
        return cls(log=bool(gain > _LEAST_GAIN_FOR_LOGS), shift=shift, lowest=0, highest=highest)

    def forward(self, values: Floats) -> Floats:
        """Convert values from their unit to this scale."""
        if not self.log:
            return values
        return np.log(
            np.maximum(np.add(values, self.shift, dtype=float), 1e-3 * self.shift + 1e-30)
        )

    def inverse(self, scaled: Floats) -> Floats:
        """Convert values from this scale to their unit, clipped to the possible range."""
        values = np.exp(np.minimum(scaled, _LARGEST_LOG)) - self.shift if self.log else scaled
        return values if self.lowest is None else np.clip(values, self.lowest, self.highest)


def level_of(values: Floats, edges: Sequence[float]) -> Integers:
    """Return the index of each value's level, given one cut point or two.

    A value on a cut point belongs to the middle level or, if there are two levels, to the higher.
    """
    upper_edge = edges[1] if len(edges) > 1 else np.inf
    return (values >= edges[0]).astype(int) + (values > upper_edge)
