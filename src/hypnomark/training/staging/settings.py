"""The sections of a staging study's params.yaml that training reads."""

from typing import Literal

from pydantic import Field, field_validator

from hypnomark.foundation.schema import Settings
from hypnomark.training.catalogue import known_models
from hypnomark.training.settings import RowNetworkSettings


class NightSettings(Settings):
    """The `nights` section: how much wake is kept before and after sleep."""

    wake_minutes: float | None = Field(30.0, ge=0)


class StagerNetwork(RowNetworkSettings):
    """The `train.network` section of a staging study."""

    batch_size: int = Field(56, ge=1)
    passes: int = Field(20, ge=1)


class StagingTrain(Settings):
    """The `train` section of a staging study."""

    seed: int = Field(0, ge=0)
    models: tuple[str, ...] = Field(
        ("cnn", "fcn", "cnn_lstm", "band_mlp", "svm", "small_nn", "tree", "knn"), min_length=1
    )
    max_epochs_per_person: int | None = Field(600, ge=1)
    smoothing: Literal["none", "markov"] = "none"
    network: StagerNetwork = StagerNetwork()

    @field_validator("models")
    @classmethod
    def _exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return known_models(names, "signals", "vectors")
