"""Stack matrices into images in which cell (i, j) always means the pair (i, j)."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.arrays import Floats
from hypnomark.features.settings import Plane


def stack(matrices: Mapping[str, Floats], planes: Sequence[Plane]) -> Floats:
    """Matrices of (epochs, electrodes, electrodes) -> (epochs, planes, electrodes, electrodes)."""
    lower = np.tri(matrices[planes[0].lower].shape[-1], dtype=bool)
    layers = [np.where(lower, matrices[p.lower], matrices[p.upper]) for p in planes]
    return np.stack(layers, axis=1, dtype=np.float32)
