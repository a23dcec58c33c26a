"""The one path from a table's cells to a model's input, for training and prediction alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.models.recipe import Feature
from hypnomark.reading.results import Value

_LARGEST = 1e30


def encode(rows: Sequence[Mapping[str, Value]], inputs: Sequence[Feature]) -> Floats:
    """Return the rows as a float32 array of (rows, inputs), with NaN for a missing cell."""
    table = np.empty((len(rows), len(inputs)), np.float32)
    for index, feature in enumerate(inputs):
        cells = [row.get(feature.column) for row in rows]
        if feature.equals is not None:
            cells = [_indicator(cell, feature.equals) for cell in cells]
        table[:, index] = np.array(cells, float).clip(-_LARGEST, _LARGEST)
    return table


def _indicator(cell: Value, category: str) -> float | None:
    """Return 1 if the cell holds this category, 0 if it holds another, and None if it is empty."""
    if cell is None:
        return None
    return float(str(cell).casefold() == category.casefold())
