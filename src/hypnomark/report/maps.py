"""Saliency as small pictures, which the page frames with one shared drawing of labels and head."""

import io
import math
from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from PIL import Image
from scipy.interpolate import RBFInterpolator

from hypnomark.arrays import Floats
from hypnomark.report.plots import data_url
from hypnomark.saliency import Saliency

# Seen from above, nose up: degrees clockwise from the nose, and distance from the vertex with the
# ring through Fp, T and O at 0.8 of the head's radius.
_RING = {"Fp2": 18, "F8": 54, "T4": 90, "T6": 126, "O2": 162}
_RING |= {"Fp1": -18, "F7": -54, "T3": -90, "T5": -126, "O1": -162}
_POLAR = {name: (angle, 0.8) for name, angle in _RING.items()} | {
    "Cz": (0, 0.0), "Fz": (0, 0.4), "C4": (90, 0.4), "Pz": (180, 0.4), "C3": (-90, 0.4),
    "F4": (39, 0.53), "P4": (141, 0.53), "P3": (-141, 0.53), "F3": (-39, 0.53),
}  # fmt: skip
POSITIONS = {
    name: (radius * math.sin(math.radians(angle)), -radius * math.cos(math.radians(angle)))
    for name, (angle, radius) in _POLAR.items()
}
"""x to the right and y down, on a head of radius 1."""
_SCALP_PIXELS = 40


def matrix_picture(saliency: Saliency) -> str:
    return _picture(np.array(saliency.matrix))


def scalp_picture(saliency: Saliency) -> str:
    field = _interpolation(saliency.electrodes) @ np.array(saliency.scalp)
    return _picture(field.reshape(_SCALP_PIXELS, -1))


def scale_picture() -> str:
    return _picture(np.linspace(0, 1, 64)[None])


@lru_cache(maxsize=4)
def _interpolation(electrodes: tuple[str, ...]) -> Floats:
    """(pixels, electrodes)."""
    sites = np.array([POSITIONS[name] for name in electrodes])
    axis = np.linspace(-1, 1, _SCALP_PIXELS)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return RBFInterpolator(sites, np.eye(len(sites)), kernel="linear")(pixels)


def _picture(values: Floats) -> str:
    """Viridis, which reads the same with any colour vision."""
    colours = colormaps["viridis"](values.clip(0, 1), bytes=True)[..., :3]
    png = io.BytesIO()
    Image.fromarray(colours).save(png, "png")
    return data_url(png.getvalue())
