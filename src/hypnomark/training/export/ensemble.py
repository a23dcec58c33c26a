"""A trained model as the torch modules that are exported: raw images in, answers out."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from hypnomark.foundation.arrays import Floats
from hypnomark.training.network import Network
from hypnomark.training.settings import NetworkSettings


class Ensemble(nn.Module):
    """(epochs, planes, electrodes, electrodes) -> (epochs, outputs), the value in its unit."""

    centre: Tensor
    scale: Tensor
    spread: Tensor
    offset: Tensor
    gain: Tensor
    log: Tensor
    shift: Tensor

    def __init__(self, arrays: Mapping[str, Floats], settings: NetworkSettings):
        super().__init__()
        for name in ("centre", "scale", "spread", "offset", "gain", "log", "shift"):
            self.register_buffer(name, torch.tensor(arrays[name], dtype=torch.float32))
        prefix = "network/"
        stacks = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
        shape, outputs = arrays["centre"].shape, len(arrays["gain"])
        self.members = nn.ModuleList(
            Network(shape, outputs, settings).load({name: v[k] for name, v in stacks.items()})
            for k in range(len(stacks["head.bias"]))
        )
        self.eval()

    def forward(self, images: Tensor) -> Tensor:
        scaled = (images - self.centre) * self.scale
        outputs = torch.stack([member(scaled) for member in self.members]).mean(0)
        outputs = outputs * self.gain + self.offset
        return torch.where(self.log > 0, outputs.clamp(max=80).exp() - self.shift, outputs)
