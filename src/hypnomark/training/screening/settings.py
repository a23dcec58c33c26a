"""The sections of a screening study's params.yaml."""

from pydantic import Field, field_validator

from hypnomark.errors import suggest
from hypnomark.foundation.schema import Settings
from hypnomark.training.catalogue import known_models
from hypnomark.training.regressors import regressor_names
from hypnomark.training.settings import RowNetworkSettings


class TableSettings(Settings):
    """The `table` section: which columns and rows are learnt from."""

    exclude: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    max_missing_share: float = Field(0.5, ge=0, lt=1)


class TableNetwork(RowNetworkSettings):
    """The `train.network` section of a screening study."""

    batch_size: int = Field(32, ge=1)
    passes: int = Field(50, ge=1)
    patience: int | None = Field(5, ge=1)


class ScreeningTrain(Settings):
    """The `train` section of a screening study."""

    seed: int = Field(0, ge=0)
    models: tuple[str, ...] = Field(
        ("logistic", "svm", "forest", "lightgbm", "dense", "cnn1d"), min_length=1
    )
    value_models: tuple[str, ...] = Field(("ridge", "boosting"), min_length=1)
    trials: int = Field(20, ge=0)
    network: TableNetwork = TableNetwork()

    @field_validator("models")
    @classmethod
    def _exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return known_models(names, "vectors")

    @field_validator("value_models")
    @classmethod
    def _regressors_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in regressor_names():
                raise ValueError(f"unknown model `{name}`. {suggest(name, regressor_names())}")
        return tuple(dict.fromkeys(names))
