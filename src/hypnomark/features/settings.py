"""Which matrices to compute, and how they stack into a network's input."""

from dataclasses import dataclass

from pydantic import Field, model_validator

from hypnomark.errors import suggest
from hypnomark.schema import Settings

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
"""What a feature without a band stands for."""
KINDS = ("coh",)


@dataclass(frozen=True)
class Plane:
    """One channel of the image. Each triangle names a matrix as `feature:band`."""

    lower: str
    upper: str


class FeatureSettings(Settings):
    bands: dict[str, tuple[float, float]] = BANDS
    window_seconds: float = Field(5.0, gt=0)
    sets: dict[str, tuple[str, ...]] = Field({"coherence": ("coh",)}, min_length=1)
    """Name -> planes: `coh` (one per band), `coh:alpha`, or `coh:delta/coh:beta` (triangles)."""

    @model_validator(mode="after")
    def _check(self) -> "FeatureSettings":
        for name, (low, high) in self.bands.items():
            if low <= 0 or high - low < 1 / self.window_seconds:
                raise ValueError(f"band `{name}` must be [low, high] in Hz, with 0 < low < high.")
        for name in self.sets:
            if not self.planes(name):
                raise ValueError(f"set `{name}` is empty. List a feature, such as `coh`.")
        for matrix in self.matrices():
            kind, _, band = matrix.partition(":")
            if kind not in KINDS:
                raise ValueError(f"unknown feature `{kind}`. {suggest(kind, KINDS)}")
            if band not in self.bands:
                raise ValueError(f"unknown band in `{matrix}`. {suggest(band, self.bands)}")
        return self

    def planes(self, feature_set: str) -> tuple[Plane, ...]:
        planes = []
        for entry in self.sets[feature_set]:
            lower, _, upper = entry.replace(" ", "").partition("/")
            if upper or ":" in lower:
                planes.append(Plane(lower, upper or lower))
            else:
                planes += [Plane(f"{lower}:{band}", f"{lower}:{band}") for band in self.bands]
        return tuple(planes)

    def matrices(self) -> tuple[str, ...]:
        """Every `feature:band` that some set needs."""
        planes = [plane for name in self.sets for plane in self.planes(name)]
        return tuple(dict.fromkeys(name for p in planes for name in (p.lower, p.upper)))

    def only(self, feature_set: str) -> "FeatureSettings":
        return self.model_copy(update={"sets": {feature_set: self.sets[feature_set]}})

    @property
    def highest_frequency(self) -> float:
        return max(self.bands[name.partition(":")[2]][1] for name in self.matrices())
