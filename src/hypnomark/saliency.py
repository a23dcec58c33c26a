"""Which connections a model's answers rest on, from its ONNX gradient and without torch."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hypnomark.arrays import Floats
from hypnomark.recipe import SALIENCY_FILE, Recipe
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


def gradient_function(folder: Path) -> Callable[[Floats], Floats]:
    """Images -> (epochs, outputs, planes, electrodes, electrodes)."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    session = onnxruntime.InferenceSession(folder / SALIENCY_FILE, options)
    return lambda images: session.run(None, {"images": images})[0]


def explain(
    recipe: Recipe, gradient: Callable[[Floats], Floats], images: Floats
) -> tuple[Saliency, ...]:
    """A map for each class and for the value, over these (epochs, planes, rows, columns)."""
    names = (*recipe.classes, *(("value",) if recipe.edges else ()))
    size, signed = np.zeros((2, len(names), *images.shape[1:]))
    for start in range(0, len(images), _BATCH):
        batch = gradient(images[start : start + _BATCH])
        size += np.abs(batch).sum(axis=0)
        signed += batch.sum(axis=0)
    return tuple(_summarise(recipe, *parts) for parts in zip(names, size, signed, strict=True))


def _summarise(recipe: Recipe, output: str, size: Floats, signed: Floats) -> Saliency:
    electrodes, planes = recipe.contract.electrodes, recipe.features.planes(recipe.feature_set)
    matrix = size.sum(axis=0)
    both_ways = np.tril(matrix) + np.triu(matrix, 1).T
    strongest = np.argsort(-both_ways, axis=None, kind="stable")[:STRONGEST_PAIRS]
    pairs = []
    for row, column in zip(*np.unravel_index(strongest, matrix.shape), strict=True):
        if both_ways[row, column] == 0:
            break
        sides = np.stack([size[:, row, column], size[:, column, row]])
        upper, plane = divmod(int(sides.argmax()), len(planes))
        slope = signed[plane, column, row] if upper else signed[plane, row, column]
        pairs.append(
            Pair(
                electrodes=(electrodes[column], electrodes[row]),
                feature=planes[plane].upper if upper else planes[plane].lower,
                strength=round(both_ways[row, column] / both_ways.max(), 3),
                rises=bool(slope > 0),
            )
        )
    return Saliency(
        output=output,
        electrodes=electrodes,
        matrix=_relative(matrix).tolist(),
        scalp=_relative(matrix.sum(axis=0) + matrix.sum(axis=1)).tolist(),
        pairs=tuple(pairs),
    )


def _relative(sizes: Floats) -> Floats:
    return (sizes / (sizes.max() or 1)).round(3)
