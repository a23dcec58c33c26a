"""A trained model as it is stored, readable without torch."""

from dataclasses import dataclass

import numpy as np

from hypnomark.recipe import Recipe, TrainingLog
from hypnomark.schema import Record
from hypnomark.training.settings import NetworkSettings


class ModelRecord(Record):
    recipe: Recipe
    log: TrainingLog
    network: NetworkSettings


@dataclass(frozen=True)
class TrainedModel:
    record: ModelRecord
    arrays: dict[str, np.ndarray]
    """What export and the report need, with personal data among it:

    centre, scale, spread                  the input's scaler
    offset, gain                           the outputs' scaler
    inputs/NAME                            `Inputs`
    network/NAME                           (members, ...) weights
    probe                                  (epochs, ...) real inputs, spread over the people
    measured, predicted, person_of_visit   per visit, held out
    """
