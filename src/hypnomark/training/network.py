"""An architecture's body with the shared output layer."""

from collections.abc import Mapping
from importlib import import_module

import torch
from torch import Tensor, nn

from hypnomark.foundation.arrays import AnyArray, Floats
from hypnomark.training.settings import NetworkSettings

Weights = Mapping[str, AnyArray]
_BATCH = 128


class Network(nn.Module):
    """The body that `settings` names, and a linear layer from its hidden units to the outputs."""

    def __init__(self, shape: tuple[int, ...], outputs: int, settings: NetworkSettings):
        super().__init__()
        module = import_module(f"hypnomark.training.architectures.{settings.architecture}")
        self.body: nn.Sequential = module.body(shape, settings)
        with torch.no_grad():
            hidden = self.body.eval()(torch.zeros(1, *shape)).shape[1]
        self.head = nn.Linear(hidden, outputs)
        self.train()

    def forward(self, inputs: Tensor, shaping: Tensor | None = None) -> Tensor:
        """Return the outputs. If `shaping` is given, only those that it marks train the body."""
        hidden = self.body(inputs)
        if shaping is None:
            return self.head(hidden)
        return torch.where(shaping, self.head(hidden), self.head(hidden.detach()))

    @torch.no_grad()
    def outputs(self, inputs: Floats) -> Floats:
        """Return the outputs for scaled float32 inputs, computed a batch at a time."""
        return torch.cat([self(batch) for batch in torch.from_numpy(inputs).split(_BATCH)]).numpy()

    def load(self, weights: Weights) -> "Network":
        self.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return self.eval()
