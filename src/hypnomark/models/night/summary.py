"""What is kept of a recording for the night's model. Its size does not grow with the epochs."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.stages import Hypnogram
from hypnomark.foundation.arrays import Floats
from hypnomark.measures import MEASURES, Meter, Values, pooled
from hypnomark.reading.epochs import Epoch

PREFIX = "night/"


@dataclass(frozen=True)
class Summary:
    epochs: Mapping[str, int]
    """By stage."""
    covariances: Mapping[str, Floats]
    """Stage -> (bands, electrodes, electrodes), summed over its epochs."""
    values: Values
    known_gain: bool | None
    """None where a visit's recordings differ in that."""

    @classmethod
    def of_visit(cls, parts: Sequence["Summary"]) -> "Summary":
        epochs = sum((Counter(part.epochs) for part in parts), Counter[str]())
        gains = {part.known_gain for part in parts}
        return cls(
            epochs,
            {s: np.sum([x.covariances[s] for x in parts if s in x.epochs], axis=0) for s in epochs},
            pooled([part.values for part in parts], MEASURES),
            gains.pop() if len(gains) == 1 else None,
        )

    def arrays(self) -> dict[str, np.ndarray]:
        own = {
            "stages": np.array(list(self.epochs)),
            "epochs": np.array(list(self.epochs.values())),
            "covariances": np.array([self.covariances[s] for s in self.epochs], np.float32),
            "measures": np.array(list(self.values), str),
            "values": np.array(list(self.values.values())),
            "known_gain": np.array([bool(self.known_gain)]),
        }
        return {PREFIX + name: array for name, array in own.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Summary":
        stages, measures = (arrays[PREFIX + name].tolist() for name in ("stages", "measures"))
        return cls(
            dict(zip(stages, arrays[PREFIX + "epochs"].tolist(), strict=True)),
            dict(zip(stages, arrays[PREFIX + "covariances"], strict=True)),
            dict(zip(measures, arrays[PREFIX + "values"], strict=True)),
            bool(arrays[PREFIX + "known_gain"][0]),
        )


class Summariser:
    """Takes one recording's sound epochs, in order."""

    def __init__(self, families: Collection[str]):
        self._meter, self._epochs = Meter(families), Counter[str]()
        self._sums: dict[str, Floats] = {}

    def add(self, epoch: Epoch, covariance: Floats) -> None:
        self._meter.add(epoch)
        self._epochs[epoch.stage] += 1
        self._sums[epoch.stage] = covariance.astype(float) + self._sums.get(epoch.stage, 0)

    def finish(self, hypnogram: Hypnogram | None, *, known_gain: bool) -> Summary:
        values = self._meter.finish(hypnogram, known_gain=known_gain).values
        return Summary(self._epochs, self._sums, values, known_gain)
