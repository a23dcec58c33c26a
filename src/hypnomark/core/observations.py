"""Results that were sampled at moments of a night."""

from collections.abc import Mapping
from dataclasses import dataclass

Points = Mapping[float, tuple[float, str | None]]
"""Seconds from the start -> a value, and the side on which it is beyond a limit."""


@dataclass(frozen=True)
class Series:
    """One target's samples during one recording, in order of time."""

    seconds: tuple[float, ...]
    """From the start of the recording."""
    values: tuple[float, ...]
    beyond: tuple[str | None, ...]
    """`<` or `>` where the value is no more than the assay's or the sensor's limit."""

    @classmethod
    def of(cls, points: Points) -> "Series":
        """Return the series of these points, which may be in any order."""
        seconds = tuple(sorted(points))
        values = tuple(points[time][0] for time in seconds)
        return cls(seconds, values, tuple(points[time][1] for time in seconds))

    def points(self) -> Points:
        """Return each sample by its time."""
        return dict(zip(self.seconds, zip(self.values, self.beyond, strict=True), strict=True))
