"""A number's scale and levels."""

from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.foundation.schema import Record

_CLEARLY = 1.0
"""In log likelihood."""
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
        """Logs, where they are clearly nearer to normal by Box and Cox's likelihood."""
        if not values.size or values.min() < 0 or values.min() == values.max():
            return cls()
        shift = 0.0
        if values.min() == 0:
            # About half the least value above zero. That is one person's, so a power of ten.
            shift = 10.0 ** round(np.log10(values[values > 0].min() / 2))
        logs = np.log(values + shift)
        gain = len(values) * np.log(values.std() / logs.std()) - logs.sum()
        highest = 100.0 if is_percentage and values.max() <= 100 else None
        return cls(log=bool(gain > _CLEARLY), shift=shift, lowest=0, highest=highest)

    def forward(self, values: Floats) -> Floats:
        if not self.log:
            return values
        return np.log(
            np.maximum(np.add(values, self.shift, dtype=float), 1e-3 * self.shift + 1e-30)
        )

    def inverse(self, scaled: Floats) -> Floats:
        values = np.exp(np.minimum(scaled, _LARGEST_LOG)) - self.shift if self.log else scaled
        return values if self.lowest is None else np.clip(values, self.lowest, self.highest)


def level_of(values: Floats, edges: Sequence[float]) -> Integers:
    """A value on an edge belongs to the middle level, or of two levels to the higher."""
    return (values >= edges[0]).astype(int) + (values > (edges[1] if edges[1:] else np.inf))
