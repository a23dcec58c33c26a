"""A trained model as it is stored, readable without torch."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from hypnomark.foundation.schema import Record
from hypnomark.models.readout.scale import Scale
from hypnomark.models.recipe import AnyRecipe, Recipe, TrainingLog
from hypnomark.training.settings import AnyNetworkSettings, NetworkSettings

CLIP = 20.0
"""Standard deviations. A member's inputs go no further."""
ABSENT = -30.0
"""The logit of a class that a member never saw."""


class Member(Record):
    """A fitted model of rows or signals: a network, or the layers of a classical one."""

    network: AnyNetworkSettings | None = None
    layers: tuple[str, ...] = ()
    weight: float = 1.0
    """Of its logits in the sum over a model's members."""
    clip: float = CLIP


class MembersRecord(Record):
    """Any model but a stage's network. Beside it: `memberK/...`, `probe` and `expected`."""

    recipe: AnyRecipe = Field(discriminator="kind")
    log: TrainingLog
    members: tuple[Member, ...]
    scale: Scale | None = None
    """That the members' sum is on, if it is a value and not logits."""


class MarkerRecord(Record):
    """What a stage's and a night's records share."""

    recipe: Recipe
    log: TrainingLog


class ModelRecord(MarkerRecord):
    network: NetworkSettings


@dataclass(frozen=True)
class TrainedModel:
    record: ModelRecord | MembersRecord
    arrays: dict[str, np.ndarray]
    """What export and the report need, with personal data among it:

    centre, scale, spread                  the input's scaler
    offset, gain, log, shift               the outputs' scaler
    inputs/NAME                            `Inputs`
    network/NAME                           (members, ...) weights
    probe                                  (epochs, ...) real inputs, spread over the people
    measured, predicted, lift              per visit, held out
    raw                                    per visit: held-out logits, or the lift
    cells, person_of_visit                 per visit
    """
