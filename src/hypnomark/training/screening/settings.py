"""The sections of a screening study's params.yaml."""

from typing import Literal

from pydantic import Field, field_validator

from hypnomark.schema import Settings
from hypnomark.training.catalogue import known_models
from hypnomark.training.settings import RowNetworkSettings

_SMALL_COHORT = 300


class TableSettings(Settings):
    exclude: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    max_missing_share: float = Field(0.5, ge=0, lt=1)


class TableNetwork(RowNetworkSettings):
    batch_size: int = Field(32, ge=1)
    passes: int = Field(50, ge=1)
    patience: int | None = Field(5, ge=1)


class ScreeningTrain(Settings):
    seed: int = Field(0, ge=0)
    models: tuple[str, ...] = Field(
        ("logistic", "svm", "forest", "lightgbm", "dense", "cnn1d"), min_length=1
    )
    trials: int = Field(20, ge=0)
    network: TableNetwork = TableNetwork()

    @field_validator("models")
    @classmethod
    def _exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return known_models(names, "vectors")


class ScreeningEvaluation(Settings):
    split: Literal["nested", "holdout"] = "nested"
    folds: int = Field(5, ge=2)
    repeats: int | None = Field(None, ge=1)
    inner_folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)

    def repeats_for(self, people: int) -> int:
        if self.split == "holdout":
            return 1
        return self.repeats or (3 if people < _SMALL_COHORT else 1)
