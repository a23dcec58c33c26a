"""An architecture's body with the shared output layer."""

from collections.abc import Mapping
from importlib import import_module

import numpy as np
import torch
from torch import Tensor, nn

from hypnomark.training.settings import NetworkSettings

Weights = Mapping[str, np.ndarray]


class Network(nn.Module):
    def __init__(self, shape: tuple[int, ...], outputs: int, settings: NetworkSettings):
        super().__init__()
        module = import_module(f"hypnomark.training.architectures.{settings.architecture}")
        self.body: nn.Sequential = module.body(shape, settings)
        with torch.no_grad():
            hidden = self.body.eval()(torch.zeros(1, *shape)).shape[1]
        self.head = nn.Linear(hidden, outputs)
        self.train()

    def forward(self, inputs: Tensor, shaping: Tensor | None = None) -> Tensor:
        """`shaping` marks the outputs that train the body. The others only read it."""
        hidden = self.body(inputs)
        if shaping is None:
            return self.head(hidden)
        return torch.where(shaping, self.head(hidden), self.head(hidden.detach()))

    def load(self, weights: Weights) -> "Network":
        self.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return self.eval()
