"""The dense network: three hidden ReLU layers with dropout."""

from itertools import pairwise

from torch import nn

from hypnomark.training.settings import NetworkSettings


def body(shape: tuple[int, ...], settings: NetworkSettings) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, units in pairwise((shape[0], 128, 64, 32)):
        layers += [nn.Linear(inputs, units), nn.ReLU(), nn.Dropout(settings.dropout)]
    return nn.Sequential(*layers)
