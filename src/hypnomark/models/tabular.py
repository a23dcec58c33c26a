"""The one path from a table's cells to a model's input, for training and prediction alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.models.recipe import Feature
from hypnomark.reading.results import Value

_LARGEST = 1e30


def encode(rows: Sequence[Mapping[str, Value]], inputs: Sequence[Feature]) -> Floats:
    """(rows, inputs) float32, with NaN for a missing cell."""
    table = np.empty((len(rows), len(inputs)), np.float32)
    for index, feature in enumerate(inputs):
        cells = [row.get(feature.column) for row in rows]
        if (name := feature.equals) is not None:
            cells = [
                None if x is None else float(str(x).casefold() == name.casefold()) for x in cells
            ]
        table[:, index] = np.array(cells, float).clip(-_LARGEST, _LARGEST)
    return table
