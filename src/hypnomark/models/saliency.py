"""Which connections a model's answers rest on, from its ONNX gradient and without torch."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import SkipValidation

from hypnomark.core.montage import Montage
from hypnomark.core.scalp import Position
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.foundation.onnx_runtime import Function, load_function
from hypnomark.foundation.schema import Record
from hypnomark.models.recipe import SALIENCY_FILE, MarkerSpecification, Recipe

STRONGEST_PAIRS = 5
_BATCH = 16


class Gradient(NamedTuple):
    """A network's gradient, summed over epochs. Each array is (outputs, planes, rows, columns)."""

    size: Floats
    """The sum of the absolute values."""
    signed: Floats


class Pair(Record):
    """A connection between two electrodes that an output depends on."""

    electrodes: tuple[str, str]
    feature: str
    """The matrix in which this pair matters most, as `feature:band`."""
    strength: float
    """Relative to the strongest pair."""
    rises: bool
    """Whether the output rises with that feature."""

    def name(self, dash: str = "\N{EN DASH}") -> str:
        """Return both names joined by a dash, or by a word if a dash could be misread."""
        first, second = self.electrodes
        if re.fullmatch(r"\w+", first + second):
            return f"{first}{dash}{second}"
        return first if first == second else f"{first} with {second}"


class Saliency(Record):
    """A map of the connections that one output of a network depends on.

    It shows what the network uses, which is no evidence that the network is right.
    """

    output: str
    """A class, or `value`."""
    electrodes: tuple[str, ...]
    matrix: SkipValidation[list[list[float]]]
    """The mean size of the gradient over epochs, summed over planes. The largest is 1."""
    scalp: SkipValidation[list[float]]
    """Each electrode's row and column of the matrix, summed. The largest is 1."""
    pairs: tuple[Pair, ...]
    positions: tuple[tuple[Position, ...], ...] = ()
    """For each of `electrodes`, its place on the head, both ends of a bipolar pair, or nothing."""


def gradient_function(folder: Path) -> Function:
    """Load the function from images to (epochs, outputs, planes, electrodes, electrodes)."""
    return load_function((folder / SALIENCY_FILE).read_bytes())


def summed_gradient(gradient: Function, images: Floats) -> Gradient:
    """Return the gradient summed over the epochs, of which a few are computed at a time."""
    first = gradient(images[:1])[0]
    size = np.abs(first)
    signed = first
    for start in range(1, len(images), _BATCH):
        batch = gradient(images[start : start + _BATCH])
        size += np.abs(batch).sum(axis=0)
        signed += batch.sum(axis=0)
    return Gradient(size, signed)


def explain(
    recipe: MarkerSpecification, gradient: Function, images: Floats
) -> tuple[Saliency, ...]:
    """Return a map for each class and for the value, from (epochs, planes, rows, columns)."""
    return describe([(recipe, summed_gradient(gradient, images))])[0]


def describe(models: Sequence[tuple[MarkerSpecification, Gradient]]) -> list[tuple[Saliency, ...]]:
    """Turn each model's gradient into a saliency map for each of its outputs.

    The models must read the same images. Their outputs are stacked into one array, so that
    together they cost little more than one.
    """
    first_recipe = models[0][0]
    electrodes = first_recipe.contract.electrodes
    positions = drawn_positions(_montage_of(first_recipe))
    stacked = Gradient(
        size=np.concatenate([gradient.size for _, gradient in models]),
        signed=np.concatenate([gradient.signed for _, gradient in models]),
    )
    matrices = stacked.size.sum(axis=1).astype(np.float64)
    scalps = matrices.sum(axis=1) + matrices.sum(axis=2)
    names_by_model = [_output_names(recipe) for recipe, _ in models]
    maps = (
        Saliency(
            output=name,
            electrodes=electrodes,
            matrix=matrix,
            scalp=scalp,
            pairs=pairs,
            positions=positions,
        )
        for name, matrix, scalp, pairs in zip(
            chain.from_iterable(names_by_model),
            _relative(matrices).tolist(),
            _relative(scalps).tolist(),
            _strongest_pairs(first_recipe, stacked, matrices),
            strict=True,
        )
    )
    return [tuple(islice(maps, len(names))) for names in names_by_model]


def drawn_positions(montage: Montage) -> tuple[tuple[Position, ...], ...]:
    """Return each channel's positions, to the three decimals that a drawing needs."""
    return tuple(
        tuple((round(x, 3), round(y, 3)) for x, y in channel.positions)
        for channel in montage.channels
    )


def _montage_of(model: MarkerSpecification) -> Montage:
    """Return the montage that an exported model stores, or else that of its contract."""
    return model.montage if isinstance(model, Recipe) else model.contract.montage


def _output_names(recipe: MarkerSpecification) -> tuple[str, ...]:
    return (*recipe.classes, "value") if recipe.edges else recipe.classes


def _strongest_pairs(
    recipe: MarkerSpecification, gradient: Gradient, matrices: Floats
) -> list[list[dict[str, Any]]]:
    """Return the fields of the strongest `Pair`s of each output.

    `matrices` is the gradient's size, summed over planes. A pair of electrodes has a cell in each
    triangle of a plane, and the two triangles may hold different features.
    """
    electrodes = recipe.contract.electrodes
    planes = recipe.features.planes(recipe.feature_set)
    rows, columns = _lower_cells(len(electrodes))
    mirrored = np.where(rows != columns, matrices[:, columns, rows], 0)
    pair_sizes = matrices[:, rows, columns] + mirrored

    # From here on, the arrays are (outputs, strongest pairs).
    strongest = np.argsort(-pair_sizes.astype(np.float32), axis=1)[:, :STRONGEST_PAIRS]
    output = np.arange(len(matrices))[:, None]
    row, column = rows[strongest], columns[strongest]
    strengths = _relative(pair_sizes[output, strongest])
    # Find the triangle and the plane in which each pair matters most.
    size, signed = gradient
    sides = np.concatenate([size[output, :, row, column], size[output, :, column, row]], axis=2)
    upper, plane = np.divmod(sides.argmax(axis=2), len(planes))
    slope = np.where(upper, signed[output, plane, column, row], signed[output, plane, row, column])

    feature_names = np.array([[halves.lower, halves.upper] for halves in planes], object)
    features = feature_names[plane, upper]
    by_output = []
    for index in range(len(matrices)):
        facts = [array[index].tolist() for array in (column, row, features, strengths, slope > 0)]
        pairs = [
            {
                "electrodes": (electrodes[first], electrodes[second]),
                "feature": feature,
                "strength": strength,
                "rises": rises,
            }
            for first, second, feature, strength, rises in zip(*facts, strict=True)
            if strength > 0
        ]
        by_output.append(pairs)
    return by_output


@cache
def _lower_cells(size: int) -> tuple[Integers, Integers]:
    return np.tril_indices(size)


def _relative(sizes: Floats) -> Floats:
    """Scale each output's largest to 1, and round to the two decimals that a colour can show."""
    largest = sizes.max(axis=tuple(range(1, sizes.ndim)), keepdims=True)
    return np.rint(sizes * (100 / np.where(largest > 0, largest, 1))) / 100
