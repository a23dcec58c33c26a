"""The sections of a screening study's params.yaml."""

from pydantic import Field, field_validator

from hypnomark.foundation.schema import Settings
from hypnomark.plugins.installed import digests, require_known
from hypnomark.training import catalogue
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
        for name in names:
            require_known("learner", name, catalogue.models("vectors"), "model")
        return tuple(dict.fromkeys(names))

    @field_validator("value_models")
    @classmethod
    def _regressors_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            require_known("learner", name, regressor_names(), "model")
        return tuple(dict.fromkeys(names))

    def plugins(self) -> dict[str, str]:
        """Load the plug-ins among the models, and return the digest of each one's code."""
        plugins = catalogue.plugin_learners([*self.models, *self.value_models])
        for plugin in plugins:
            is_regressor = catalogue.learns_numbers(plugin.name)
            if is_regressor and plugin.name in self.models:
                raise plugin.error("learns numbers. Name it under `train.value_models` alone.")
            if not is_regressor and plugin.name in self.value_models:
                raise plugin.error("learns categories. Name it under `train.models` alone.")
        return digests(plugins)
