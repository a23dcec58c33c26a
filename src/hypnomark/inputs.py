"""What a model learnt about its input outside the network. Stored beside it as `inputs.npz`."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hypnomark.foundation.arrays import Floats

_REFERENCE = "reference/"
_MARGIN = 1.25


@dataclass(frozen=True)
class Inputs:
    mean: Floats
    """(planes, electrodes, electrodes), over the training epochs."""
    spread: Floats
    limit: float
    """The distance past which input is unlike anything in training."""
    references: Mapping[str, Floats] = field(default_factory=dict)
    """For `features.stack`."""

    @classmethod
    def of(cls, images: Floats, references: Mapping[str, Floats]) -> "Inputs":
        mean, spread = images.mean(axis=0), images.std(axis=0)
        spread[spread <= 1e-4 * np.maximum(np.abs(mean), spread.max())] = 0
        distances = cls(mean, spread, 0).distances(images)
        return cls(mean, spread, _MARGIN * float(np.quantile(distances, 0.99)), references)

    def distances(self, images: Floats) -> Floats:
        """(epochs,) the root mean square over cells of the deviation, in training SDs."""
        scores = ((images - self.mean) * self._scale).reshape(len(images), -1)
        return np.sqrt(np.vecdot(scores, scores))

    @cached_property
    def _scale(self) -> Floats:
        varies = self.spread > 0
        return 1 / np.where(varies, self.spread * max(1, int(varies.sum())) ** 0.5, np.inf)

    def arrays(self) -> dict[str, np.ndarray]:
        own = {"mean": self.mean, "spread": self.spread, "limit": np.array(self.limit)}
        return own | {_REFERENCE + name: array for name, array in self.references.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str = "") -> "Inputs":
        own = {k.removeprefix(prefix): arrays[k] for k in arrays if k.startswith(prefix)}
        references = {k.removeprefix(_REFERENCE): own[k] for k in own if k.startswith(_REFERENCE)}
        return cls(own["mean"], own["spread"], float(own["limit"]), references)

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **self.arrays())
        return content.getvalue()
