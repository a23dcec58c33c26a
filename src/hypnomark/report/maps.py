"""Saliency as small pictures, which the page frames with one shared drawing of labels and head."""

import io
from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image
from scipy.interpolate import RBFInterpolator

from hypnomark.foundation.arrays import Floats
from hypnomark.models.saliency import Saliency
from hypnomark.report.map_layout import MapLayout
from hypnomark.report.plots import data_url

_SCALP_PIXELS = 40
_shared_layout = lru_cache(maxsize=4)(MapLayout)


def layout_of(saliency: Saliency) -> MapLayout:
    """Return the layout of a map, which is worked out once for all maps of the same channels."""
    return _shared_layout(saliency.electrodes, saliency.positions)


def colour(value: float) -> str:
    """Return the pictures' colour for a value from 0 to 1."""
    return to_hex(colormaps["viridis"](float(value)))


def matrix_picture(saliency: Saliency) -> str:
    """Return the saliency of each pair of electrodes as a PNG data URL."""
    return _picture(np.array(saliency.matrix))


def scalp_picture(saliency: Saliency) -> str:
    """Return each electrode's saliency, interpolated over the scalp, as a PNG data URL."""
    layout = layout_of(saliency)
    field = _interpolation(layout) @ np.array(saliency.scalp)[layout.electrodes]
    return _picture(field.reshape(_SCALP_PIXELS, -1))


def scale_picture() -> str:
    """Return the colour scale from 0 to 1 as a PNG data URL."""
    return _picture(np.linspace(0, 1, 64)[None])


@lru_cache(maxsize=4)
def _interpolation(layout: MapLayout) -> Floats:
    """Return the (pixels, electrodes) weights that interpolate values over the scalp."""
    sites = np.array([layout.positions[k][0] for k in layout.electrodes])
    axis = np.linspace(-1, 1, _SCALP_PIXELS)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    # Without any smoothing, two channels at one position would have no solution.
    return RBFInterpolator(sites, np.eye(len(sites)), kernel="linear", smoothing=1e-6)(pixels)


def _picture(values: Floats) -> str:
    """Draw values from 0 to 1 in viridis, which reads the same with any colour vision."""
    colours = colormaps["viridis"](values.clip(0, 1), bytes=True)[..., :3]
    png = io.BytesIO()
    Image.fromarray(colours).save(png, "png")
    return data_url(png.getvalue())
