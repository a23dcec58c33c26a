"""Stack matrices into images in which cell (i, j) always means the pair (i, j)."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from hypnomark.features.settings import Plane, kind_of
from hypnomark.foundation.arrays import Floats, Integers


def fitted_matrices(planes: Sequence[Plane]) -> list[str]:
    """The matrices of these planes that need a reference, learnt from the training people."""
    names = dict.fromkeys(name for plane in planes for name in (plane.lower, plane.upper))
    return [name for name in names if hasattr(kind_of(name), "learn")]


def learn_references(
    planes: Sequence[Plane], by_person: Callable[[str], Floats]
) -> dict[str, Floats]:
    """`by_person` gives a matrix's mean for each training person."""
    return {name: kind_of(name).learn(by_person(name)) for name in fitted_matrices(planes)}


def stack(
    matrices: Mapping[str, Floats], planes: Sequence[Plane], references: Mapping[str, Floats] = {}
) -> Floats:
    """Matrices of (epochs, electrodes, electrodes) -> (epochs, planes, electrodes, electrodes)."""
    ready = dict(matrices)
    for name in fitted_matrices(planes):
        ready[name] = kind_of(name).apply(matrices[name], references[name])
    lower = np.tri(ready[planes[0].lower].shape[-1], dtype=bool)
    layers = [
        ready[p.lower] if p.lower == p.upper else np.where(lower, ready[p.lower], ready[p.upper])
        for p in planes
    ]
    return np.stack(layers, axis=1, dtype=np.float32)


def distinct_cells(images: Floats, planes: Sequence[Plane]) -> Floats:
    """(rows, planes, electrodes, electrodes) -> (rows, cells), with each mirrored pair once."""
    return images.reshape(len(images), math.prod(images.shape[1:])).take(
        _distinct(tuple(planes), images.shape[-1]), 1
    )


@lru_cache(maxsize=32)
def _distinct(planes: tuple[Plane, ...], size: int) -> Integers:
    kept = np.ones((len(planes), size, size), bool)
    for own, plane in zip(kept, planes, strict=True):
        if plane.lower == plane.upper and getattr(kind_of(plane.lower), "TRIANGLE", False):
            own[:] = np.tri(len(own), dtype=bool)
    return np.flatnonzero(kept)
