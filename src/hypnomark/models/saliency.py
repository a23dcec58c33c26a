"""Which connections a model's answers rest on, from its ONNX gradient and without torch."""

from collections.abc import Sequence
from functools import cache
from itertools import chain, islice
from pathlib import Path

import numpy as np
from pydantic import SkipValidation

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.foundation.onnx_runtime import Function, load_function
from hypnomark.foundation.schema import Record
from hypnomark.models.recipe import SALIENCY_FILE, Recipe

STRONGEST_PAIRS = 5
_BATCH = 16
Gradient = tuple[Floats, Floats]
"""Its size and its signed value, summed over epochs, as (outputs, planes, rows, columns)."""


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
    matrix: SkipValidation[list[list[float]]]
    """The mean size of the gradient over epochs, summed over planes. The largest is 1."""
    scalp: SkipValidation[list[float]]
    """Each electrode's row and column of the matrix, summed. The largest is 1."""
    pairs: tuple[Pair, ...]


def gradient_function(folder: Path) -> Function:
    """Images -> (epochs, outputs, planes, electrodes, electrodes)."""
    return load_function((folder / SALIENCY_FILE).read_bytes())


def summed_gradient(gradient: Function, images: Floats) -> Gradient:
    first = gradient(images[:1])[0]
    size, signed = np.abs(first), first
    for start in range(1, len(images), _BATCH):
        batch = gradient(images[start : start + _BATCH])
        size += np.abs(batch).sum(axis=0)
        signed += batch.sum(axis=0)
    return size, signed


def explain(recipe: Recipe, gradient: Function, images: Floats) -> tuple[Saliency, ...]:
    """A map for each class and for the value, over these (epochs, planes, rows, columns)."""
    return describe([(recipe, summed_gradient(gradient, images))])[0]


def describe(models: Sequence[tuple[Recipe, Gradient]]) -> list[tuple[Saliency, ...]]:
    """For models that read the same images. Together they cost little more than one."""
    first, gradients = models[0][0], [gradient for _, gradient in models]
    electrodes, planes = first.contract.electrodes, first.features.planes(first.feature_set)
    outputs = [(*recipe.classes, *(("value",) if recipe.edges else ())) for recipe, _ in models]
    names = list(chain.from_iterable(outputs))
    size, signed = (np.concatenate(part) for part in zip(*gradients, strict=True))
    matrices = size.sum(axis=1).astype(np.float64)
    scalps = matrices.sum(axis=1) + matrices.sum(axis=2)

    # (outputs, strongest pairs), each pair counted with both its triangles.
    rows, columns = _lower_cells(len(electrodes))
    both_ways = matrices[:, rows, columns] + matrices[:, columns, rows] * (rows != columns)
    strongest = np.argsort(-both_ways.astype(np.float32), axis=1)[:, :STRONGEST_PAIRS]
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
    parts = zip(names, _relative(matrices).tolist(), _relative(scalps).tolist(), pairs, strict=True)
    maps = (
        Saliency(output=name, electrodes=electrodes, matrix=matrix, scalp=scalp, pairs=own)
        for name, matrix, scalp, own in parts
    )
    return [tuple(islice(maps, len(own))) for own in outputs]


@cache
def _lower_cells(size: int) -> tuple[Integers, Integers]:
    return np.tril_indices(size)


def _relative(sizes: Floats) -> Floats:
    """Each output's largest becomes 1. Two decimals are all that a colour can show."""
    largest = sizes.max(axis=tuple(range(1, sizes.ndim)), keepdims=True)
    return np.rint(sizes * (100 / np.where(largest > 0, largest, 1))) / 100
