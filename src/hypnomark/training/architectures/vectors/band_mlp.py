"""The band-power MLP: two hidden layers on each lead's five bands."""

from torch import nn

from hypnomark.training.settings import NetworkSettings

STAGING_INPUT = "band_power"


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(shape[0], 128),
        nn.ReLU(),
        nn.Dropout(settings.dropout),
        nn.Linear(128, 64),
        nn.ReLU(),
    )
