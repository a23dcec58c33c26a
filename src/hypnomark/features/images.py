"""Stack matrices into images in which cell (i, j) always means the pair (i, j)."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from hypnomark.features.settings import Plane, kind_of
from hypnomark.foundation.arrays import Floats, Integers


def fitted_matrices(planes: Sequence[Plane]) -> list[str]:
    """Return the planes' matrices that need a reference learnt from the training people."""
    names = dict.fromkeys(name for plane in planes for name in (plane.lower, plane.upper))
    return [name for name in names if hasattr(kind_of(name), "learn")]


def learn_references(
    planes: Sequence[Plane], by_person: Callable[[str], Floats]
) -> dict[str, Floats]:
    """Learn the reference of each matrix that needs one.

    Given a matrix's name, `by_person` returns its mean for each training person.
    """
    return {name: kind_of(name).learn(by_person(name)) for name in fitted_matrices(planes)}


def stack(
    matrices: Mapping[str, Floats], planes: Sequence[Plane], references: Mapping[str, Floats] = {}
) -> Floats:
    """Stack matrices of (epochs, electrodes, electrodes) into images, with one layer a plane.

    Returns (epochs, planes, electrodes, electrodes). `references` come from `learn_references`.
    """
    ready = dict(matrices)
    for name in fitted_matrices(planes):
        ready[name] = kind_of(name).apply(matrices[name], references[name])
    lower = np.tri(ready[planes[0].lower].shape[-1], dtype=bool)
    layers = []
    for plane in planes:
        if plane.lower == plane.upper:
            layers.append(ready[plane.lower])
        else:
            layers.append(np.where(lower, ready[plane.lower], ready[plane.upper]))
    return np.stack(layers, axis=1, dtype=np.float32)


def distinct_cells(images: Floats, planes: Sequence[Plane]) -> Floats:
    """Flatten (rows, planes, electrodes, electrodes) to (rows, cells), with mirrored pairs once."""
    cells = images.reshape(len(images), math.prod(images.shape[1:]))
    return cells.take(_distinct(tuple(planes), images.shape[-1]), axis=1)


@lru_cache(maxsize=32)
def _distinct(planes: tuple[Plane, ...], size: int) -> Integers:
    """Return the flat indices of an image's cells, without a symmetric plane's upper triangle."""
    kept = np.ones((len(planes), size, size), bool)
    for mask, plane in zip(kept, planes, strict=True):
        if plane.lower == plane.upper and getattr(kind_of(plane.lower), "TRIANGLE", False):
            mask[:] = np.tri(len(mask), dtype=bool)
    return np.flatnonzero(kept)
