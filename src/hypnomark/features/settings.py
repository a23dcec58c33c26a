"""Which matrices to compute, and how they stack into a network's input."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from pydantic import Field, field_validator, model_validator

from hypnomark.errors import suggest
from hypnomark.features import library
from hypnomark.features.kinds import kind_names
from hypnomark.foundation.schema import Settings
from hypnomark.plugins.installed import digests, plugins_among, require_known

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
"""What a feature without a band stands for."""
EEG_FAMILIES = ("spectra", "spindles", "slow_waves", "coupling", "architecture")
BUILT_IN_FAMILIES = (*EEG_FAMILIES, "breathing", "heart")
"""The names of the families of measures, which `measures.families` defines."""


@cache
def kind_of(matrix: str) -> Any:
    """Return what computes a `feature:band`: a module of `kinds`, or a `library.Method`."""
    name = matrix.partition(":")[0]
    if name in kind_names():
        return import_module(f"hypnomark.features.kinds.{name}")
    if name in library.METHODS:
        return library.Method(name)
    raise ValueError(f"unknown feature `{name}`. {suggest(name, kind_names() + library.METHODS)}")


@dataclass(frozen=True)
class Plane:
    """One channel of the image. Each triangle names a matrix as `feature:band`."""

    lower: str
    upper: str


class FeatureSettings(Settings):
    """The `features` section of params.yaml: bands, windows, feature sets and sleep measures."""

    bands: dict[str, tuple[float, float]] = BANDS
    window_seconds: float = Field(5.0, gt=0)
    lag_seconds: float = Field(0.02, gt=0, le=1)
    sets: dict[str, tuple[str, ...]] = Field({"coherence": ("coh",)}, min_length=1)
    """Name -> planes: `coh` (one per band), `coh:alpha`, or `coh:delta/coh:beta` (triangles)."""
    measures: tuple[str, ...] = ()
    """Families of sleep measures, and plug-ins. The night's model reads those of the EEG."""

    @field_validator("measures")
    @classmethod
    def _families_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            require_known("measure", name, BUILT_IN_FAMILIES, "family of measures")
        return names

    @model_validator(mode="after")
    def _check(self) -> "FeatureSettings":
        for name, (low, high) in self.bands.items():
            if low <= 0 or high - low < 1 / self.window_seconds:
                raise ValueError(f"band `{name}` must be [low, high] in Hz, with 0 < low < high.")
        for name in self.sets:
            if not self.planes(name):
                raise ValueError(f"set `{name}` is empty. List a feature, such as `coh`.")
        for matrix in self.matrices():
            kind_of(matrix)
            kind, _, band = matrix.partition(":")
            if band not in self.bands:
                raise ValueError(f"unknown band in `{matrix}`. {suggest(band, self.bands)}")
            if kind == "se" and self.bands[band][1] > 50:
                raise ValueError(f"`{matrix}`: wavelet entropy ends at 50 Hz. Choose a lower band.")
        shared = [plane for plane in self._all_planes() if plane.lower != plane.upper]
        for matrix in (name for plane in shared for name in (plane.lower, plane.upper)):
            if not getattr(kind_of(matrix), "TRIANGLE", False):
                raise ValueError(f"`{matrix}` does not fit in a triangle. Give it its own plane.")
        return self

    def plugins(self) -> dict[str, str]:
        """Load the plug-ins among `measures`, and return the digest of each one's code."""
        return digests(plugins_among("measure", self.measures, BUILT_IN_FAMILIES))

    def with_eeg_families_only(self) -> "FeatureSettings":
        """Return these settings without the plug-ins, and without the measures of other signals."""
        families = tuple(name for name in self.measures if name in EEG_FAMILIES)
        return self.model_copy(update={"measures": families})

    def planes(self, feature_set: str) -> tuple[Plane, ...]:
        """Return the planes of a feature set's images, in order."""
        planes = []
        for entry in self.sets[feature_set]:
            lower, _, upper = entry.replace(" ", "").partition("/")
            if upper or ":" in lower:
                planes.append(Plane(lower, upper or lower))
            else:
                planes += [Plane(f"{lower}:{band}", f"{lower}:{band}") for band in self.bands]
        return tuple(planes)

    def _all_planes(self) -> list[Plane]:
        return [plane for name in self.sets for plane in self.planes(name)]

    def matrices(self) -> tuple[str, ...]:
        """Return every `feature:band` that some set needs."""
        names = (name for plane in self._all_planes() for name in (plane.lower, plane.upper))
        return tuple(dict.fromkeys(names))

    def only(self, feature_set: str) -> "FeatureSettings":
        """Return these settings with just one feature set, and no sleep measures."""
        return self.model_copy(
            update={"sets": {feature_set: self.sets[feature_set]}, "measures": ()}
        )

    def covering(self, matrices: tuple[str, ...]) -> "FeatureSettings":
        """Return settings with the same bands and windows, for these matrices and no measures."""
        return self.model_copy(update={"sets": {"all": matrices}, "measures": ()})

    def bands_within(self, sfreq: float) -> dict[str, tuple[float, float]]:
        """Return the bands that a recording at this sampling rate can hold."""
        return {name: band for name, band in self.bands.items() if 2 * band[1] <= sfreq}

    @property
    def highest_frequency(self) -> float:
        """The upper edge of the highest band that a feature set reads, in Hz."""
        return max(self.bands[name.partition(":")[2]][1] for name in self.matrices())
