"""Which connections a model's answers rest on, from its ONNX gradient and without torch."""

from functools import cache
from pathlib import Path

import numpy as np

from hypnomark.arrays import Floats, Integers
from hypnomark.recipe import SALIENCY_FILE, Recipe
from hypnomark.runtime import Function, load_function
from hypnomark.schema import Record

STRONGEST_PAIRS = 8
_BATCH = 16


class Pair(Record):
    electrodes: tuple[str, str]
    feature: str
    """The matrix in which this pair matters most, as `feature:band`."""
    strength: float
    """Relative to the strongest pair."""
    rises: bool
    """Whether the output rises with that feature."""


class Saliency(Record):
    """It shows what the network uses, which is no evidence that the network is right."""

    output: str
    """A class, or `value`."""
    electrodes: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]
    """The mean size of the gradient over epochs, summed over planes. The largest is 1."""
    scalp: tuple[float, ...]
    """Each electrode's row and column of the matrix, summed. The largest is 1."""
    pairs: tuple[Pair, ...]


def gradient_function(folder: Path) -> Function:
    """Images -> (epochs, outputs, planes, electrodes, electrodes)."""
    return load_function((folder / SALIENCY_FILE).read_bytes())


def explain(recipe: Recipe, gradient: Function, images: Floats) -> tuple[Saliency, ...]:
    """A map for each class and for the value, over these (epochs, planes, rows, columns)."""
    names = (*recipe.classes, *(("value",) if recipe.edges else ()))
    electrodes, planes = recipe.contract.electrodes, recipe.features.planes(recipe.feature_set)
    size, signed = np.zeros((2, len(names), *images.shape[1:]), np.float32)
    for start in range(0, len(images), _BATCH):
        batch = gradient(images[start : start + _BATCH])
        size += np.abs(batch).sum(axis=0)
        signed += batch.sum(axis=0)
    matrices = size.sum(axis=1, dtype=np.float64)
    scalps = matrices.sum(axis=1) + matrices.sum(axis=2)

    # (outputs, strongest pairs), each pair counted with both its triangles.
    rows, columns = _lower_cells(len(electrodes))
    both_ways = matrices[:, rows, columns] + matrices[:, columns, rows] * (rows != columns)
    strongest = np.argsort(-both_ways, axis=1)[:, :STRONGEST_PAIRS]
    output, row, column = np.arange(len(names))[:, None], rows[strongest], columns[strongest]
    sides = np.concatenate([size[output, :, row, column], size[output, :, column, row]], axis=2)
    upper, plane = np.divmod(sides.argmax(axis=2), len(planes))
    slope = np.where(upper, signed[output, plane, column, row], signed[output, plane, row, column])
    facts = (row, column, upper, plane, _relative(both_ways[output, strongest]), slope)
    pairs = [
        [
            {
                "electrodes": (electrodes[j], electrodes[i]),
                "feature": planes[k].upper if above else planes[k].lower,
                "strength": strength,
                "rises": rise > 0,
            }
            for i, j, above, k, strength, rise in zip(*own, strict=True)
            if strength > 0
        ]
        for own in zip(*(fact.tolist() for fact in facts), strict=True)
    ]
    maps = zip(names, _relative(matrices).tolist(), _relative(scalps).tolist(), pairs, strict=True)
    return tuple(
        Saliency(output=name, electrodes=electrodes, matrix=matrix, scalp=scalp, pairs=own)
        for name, matrix, scalp, own in maps
    )


@cache
def _lower_cells(size: int) -> tuple[Integers, Integers]:
    return np.tril_indices(size)


def _relative(sizes: Floats) -> Floats:
    """Each output's largest becomes 1."""
    largest = sizes.max(axis=tuple(range(1, sizes.ndim)), keepdims=True)
    return (sizes / np.where(largest > 0, largest, 1)).round(3)
