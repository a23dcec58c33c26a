"""Turn a course model's outputs into a curve with its 90% band, which one sample may anchor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hypnomark.foundation.schema import Record
from hypnomark.models.readout.scale import Scale


class AnchoredBand(Record):
    """What an anchor is worth some time after it was sampled, as learnt on held-out people."""

    seconds: float
    """Since the anchor."""
    weight: float
    """The share of the model's error at the anchor by which the curve is still shifted."""
    radius: float
    """Half the band's width, on the target's scale."""


class CurveSettings(Record):
    """The part of a course model's recipe that says how its outputs become a curve."""

    unit: str | None = None
    scale: Scale = Scale()
    radius: float
    """Half the width of the 90% band without an anchor, on `scale`."""
    anchored: tuple[AnchoredBand, ...]
    """In order of time. Times between them are interpolated."""
    knows_level: bool = False
    """Whether it was shown to tell a person with high values from one with low values. Otherwise
    it knows at most the shape of the night."""


@dataclass(frozen=True)
class Anchor:
    """One measured sample: its seconds from the recording's start, and its value in the unit."""

    seconds: float
    value: float


class Point(NamedTuple):
    """An estimate and its 90% band, in the target's unit."""

    value: float
    low: float
    high: float


class Curve:
    """Gives one recording's points, in order of time. Its size does not grow with time.

    From the anchor's time on, the curve is shifted towards the anchor and has the anchored band.
    Earlier points are as they would be without it.
    """

    def __init__(self, recipe: CurveSettings, anchor: Anchor | None = None):
        self._recipe, self._anchor = recipe, anchor
        self._distance_to_anchor = np.inf
        self._error_at_anchor = 0.0

    def point(self, seconds: float, output: float) -> Point:
        """Return the point for the ONNX model's `output` at the epoch that ends at `seconds`."""
        recipe, anchor = self._recipe, self._anchor
        centre, radius = self._on_scale(output), recipe.radius
        if anchor is not None:
            elapsed = seconds - anchor.seconds
            if abs(elapsed) < self._distance_to_anchor:
                self._distance_to_anchor = abs(elapsed)
                self._error_at_anchor = self._on_scale(anchor.value) - centre
            if elapsed >= 0:
                times = [band.seconds for band in recipe.anchored]
                weight = np.interp(elapsed, times, [band.weight for band in recipe.anchored])
                radius = np.interp(elapsed, times, [band.radius for band in recipe.anchored])
                centre += weight * self._error_at_anchor
        return Point(*recipe.scale.inverse(centre + np.array([0, -radius, radius])).tolist())

    def _on_scale(self, value: float) -> float:
        return float(self._recipe.scale.forward(np.array(value, float)))
