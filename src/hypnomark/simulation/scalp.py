"""Where the electrodes lie, on a flat map with the vertex at 0 and the ears' ring at 1."""

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.foundation.arrays import Floats

_SITES = {
    "Fp1": (-0.31, 0.95), "Fp2": (0.31, 0.95),
    "F7": (-0.81, 0.59), "F3": (-0.41, 0.52), "Fz": (0, 0.5), "F4": (0.41, 0.52),
    "F8": (0.81, 0.59),
    "T3": (-1, 0), "C3": (-0.5, 0), "Cz": (0, 0), "C4": (0.5, 0), "T4": (1, 0),
    "T5": (-0.81, -0.59), "P3": (-0.41, -0.52), "Pz": (0, -0.5), "P4": (0.41, -0.52),
    "T6": (0.81, -0.59),
    "O1": (-0.31, -0.95), "O2": (0.31, -0.95),
}  # fmt: skip

POSITIONS: Floats = np.array([_SITES[electrode] for electrode in ELECTRODES])
"""(electrodes, 2): to the right, to the nose."""


def topography(x: float, y: float, width: float) -> Floats:
    """Return a weight for each electrode: 1 at the point (x, y), and falling as a Gaussian."""
    return np.exp(-((POSITIONS - (x, y)) ** 2).sum(axis=1) / (2 * width**2))
