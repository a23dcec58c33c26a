"""The sections of params.yaml that training reads."""

from itertools import product
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from hypnomark.core.stages import STAGES, UNSCORED, spelt_stage
from hypnomark.errors import suggest
from hypnomark.foundation.schema import Settings
from hypnomark.plugins.installed import digests, require_known
from hypnomark.training.architectures import architecture_names
from hypnomark.training.catalogue import plugin_learners


class NetworkSettings(Settings):
    """The architecture of a network, and how it is trained."""

    architecture: str = "row_column"
    kernel: Literal[3, 5, 7, 9, 11, 13, 15] = 3
    dropout: float = Field(0.3, ge=0, lt=1)
    scaling: Literal["relevance", "standard", "none"] = "relevance"
    task: Literal["both", "level", "value"] = "both"
    value_loss: Literal["mse", "mae", "huber"] = "mse"
    optimizer: Literal["adam", "sgd"] = "adam"
    learning_rate: float = Field(0.003, gt=0)
    weight_decay: float = Field(0.01, ge=0)
    schedule: Literal["cosine", "step", "constant"] = "cosine"
    batch_size: int = Field(32, ge=1)
    passes: int = Field(20, ge=1)
    max_pass_epochs: int | None = Field(None, ge=1)
    patience: int | None = Field(None, ge=1)

    @field_validator("architecture")
    @classmethod
    def _exists(cls, name: str) -> str:
        if name not in architecture_names():
            raise ValueError(f"unknown `{name}`. {suggest(name, architecture_names())}")
        return name


class AnyNetworkSettings(NetworkSettings):
    """Settings for a network of any family, whose architecture is named as in `signals.cnn`."""

    @field_validator("architecture")
    @classmethod
    def _exists(cls, name: str) -> str:
        return name


class RowNetworkSettings(Settings):
    """The part of `NetworkSettings` that staging and screening let a user set."""

    dropout: float = Field(0.3, ge=0, lt=1)
    learning_rate: float = Field(0.001, gt=0)
    weight_decay: float = Field(0.0001, ge=0)
    schedule: Literal["cosine", "step", "constant"] = "constant"
    batch_size: int = Field(32, ge=1)
    passes: int = Field(20, ge=1)
    patience: int | None = Field(None, ge=1)


class TrainSettings(Settings):
    """The `train` section of a marker study."""

    seed: int = Field(0, ge=0)
    stages: tuple[str, ...] | None = Field(None, min_length=1)
    pool_stages: bool = False
    joint_targets: bool = False
    night: bool = False
    learners: tuple[str, ...] = ()
    """Plug-ins, each of which gives a further model of the night."""
    max_epochs_per_person: int | None = Field(None, ge=1)
    max_epochs_per_stage: int | None = Field(None, ge=1)
    network: NetworkSettings = NetworkSettings()
    search: dict[str, tuple[Any, ...]] = {}

    @field_validator("stages")
    @classmethod
    def _spell(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names is None:
            return None
        for name in names:
            if name != UNSCORED and not spelt_stage(name):
                raise ValueError(f"unknown stage `{name}`. {suggest(name, (*STAGES, UNSCORED))}")
        return tuple(spelt_stage(name) or name for name in names)

    @field_validator("learners")
    @classmethod
    def _installed(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            require_known("learner", name, (), "plug-in learner")
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _learners_have_a_night(self) -> "TrainSettings":
        if self.learners and not self.night:
            raise ValueError("`learners` read what the night's model reads. Set `night: true`.")
        return self

    @model_validator(mode="after")
    def _check_search(self) -> "TrainSettings":
        if not self.networks():
            raise ValueError("a list under `search` is empty. Give it a value, or remove it.")
        return self

    def plugins(self) -> dict[str, str]:
        """Load the `learners`, and return the digest of each one's code."""
        return digests(plugin_learners(self.learners))

    def networks(self) -> list[NetworkSettings]:
        """Return the `network` settings with every combination of the values under `search`."""
        base = self.network.model_dump()
        return [
            NetworkSettings.model_validate(base | dict(zip(self.search, values, strict=True)))
            for values in product(*self.search.values())
        ]
