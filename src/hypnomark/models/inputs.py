"""What a model learnt about its input outside the network. Stored beside it as `inputs.npz`."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.familiarity import Familiarity

_REFERENCE = "reference/"


@dataclass(frozen=True)
class Inputs:
    familiarity: Familiarity | None
    references: Mapping[str, Floats] = field(default_factory=dict)
    """For `features.stack`."""
    ranges: Mapping[str, Floats] = field(default_factory=dict)
    """All that format 1 has instead: each cell's `mean` and `spread`, and a `limit`."""

    def relative_range(self, images: Floats) -> float:
        """Return the median epoch's distance from the usual cells, as a multiple of the limit.

        This is the check of format 1. It looks at each cell alone, and so notices little.
        """
        varies = self.ranges["spread"] > 0
        scores = (images - self.ranges["mean"])[:, varies] / self.ranges["spread"][varies]
        distances = np.sqrt(np.square(scores).sum(axis=1) / max(1, varies.sum()))
        return float(np.sort(distances)[len(distances) // 2] / self.ranges["limit"])

    def arrays(self) -> dict[str, np.ndarray]:
        own = self.familiarity.arrays() if self.familiarity else {}
        return own | {_REFERENCE + name: array for name, array in self.references.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str = "") -> "Inputs":
        own = {k.removeprefix(prefix): arrays[k] for k in arrays if k.startswith(prefix)}
        references = {k.removeprefix(_REFERENCE): own[k] for k in own if k.startswith(_REFERENCE)}
        ranges = {k: x for k, x in own.items() if k in ("mean", "spread", "limit")}
        return cls(Familiarity.from_arrays(own), references, ranges)

    @classmethod
    def load(cls, path: Path) -> "Inputs":
        with np.load(path, allow_pickle=False) as arrays:
            return cls.from_arrays(arrays)

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **self.arrays())
        return content.getvalue()
