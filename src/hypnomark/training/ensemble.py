"""A fitted model as plain arrays. Every learner ends in this form, which becomes the ONNX graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.foundation.arrays import AnyArray, Booleans, Floats, Integers
from hypnomark.models.readout.scale import Scale
from hypnomark.training.estimator_layers import Layer
from hypnomark.training.scaling import Scaler
from hypnomark.training.settings import AnyNetworkSettings

ABSENT = -30.0
"""The logit of a class that a member never saw."""
LARGEST_LOG = 80.0
"""The exponential of a larger number would overflow float32."""


@dataclass(frozen=True)
class FittedNetwork:
    """A torch network's settings and weights."""

    settings: AnyNetworkSettings
    weights: dict[str, AnyArray]


@dataclass(frozen=True)
class Member:
    """One model of an ensemble: a scaler, and then a classical model's layers or a network."""

    scaler: Scaler
    outputs: Integers
    """Which of the ensemble's outputs it gives. It lacks those of classes that it never saw."""
    layers: tuple[Layer, ...] = ()
    network: FittedNetwork | None = None
    weight: float = 1.0
    """Its share in the sum over the members."""


def averaged(groups: Sequence[Sequence[Member]]) -> tuple[Member, ...]:
    """Return the members of several ensembles as those of one, which is their mean."""
    return tuple(
        replace(member, weight=member.weight / len(groups)) for group in groups for member in group
    )


@dataclass(frozen=True)
class OutputScale:
    """Takes standardised values to their unit, and leaves logits alone. Arrays are (outputs,)."""

    offset: Floats
    gain: Floats
    log: Booleans
    """Whether a value was learnt as the log of itself plus `shift`."""
    shift: Floats

    @classmethod
    def of_value(cls, scale: Scale) -> "OutputScale":
        """Return that of a model whose one output is a value on `scale`."""
        return cls(np.zeros(1), np.ones(1), np.array([scale.log]), np.array([scale.shift]))

    def __call__(self, outputs: Floats) -> Floats:
        scaled = outputs * self.gain + self.offset
        return np.where(self.log, np.exp(scaled.clip(max=LARGEST_LOG)) - self.shift, scaled)

    def select(self, outputs: slice) -> "OutputScale":
        return OutputScale(*(array[outputs] for array in vars(self).values()))


@dataclass(frozen=True)
class Ensemble:
    """The weighted sum of its members: class logits and then, for a number, its value."""

    members: tuple[Member, ...]
    output_scale: OutputScale | None
    """None if it has logits alone."""
    probe: Floats
    """Real inputs to check the exported model on. They are personal data."""
    expected: Floats
    """The members' sum for `probe`, before `output_scale`, as their own libraries compute it."""

    @property
    def reads_images(self) -> bool:
        """Whether its input is (epochs, planes, electrodes, electrodes). It then has saliency."""
        return self.probe.ndim == 4
