"""The gradient of each output with respect to the input, written as forward operations.

Autograd does not export to ONNX. The chain rule through a plain sequence of layers does, so the
service can explain an answer without torch.
"""

from functools import reduce

import torch
from torch import Tensor, nn
from torch.nn import functional

from hypnomark.training.export.ensemble import Ensemble
from hypnomark.training.layers import ElectrodeRows
from hypnomark.training.network import Network


class InputGradient(nn.Module):
    """(epochs, planes, rows, columns) -> (epochs, outputs, planes, rows, columns).

    A cell holds the change in the output, on its scale, when that cell rises by its standard
    deviation in training. Per unit of input, cells that hardly vary would look the most important.
    """

    def __init__(self, ensemble: Ensemble):
        super().__init__()
        self.ensemble = ensemble
        self.eval()

    def forward(self, images: Tensor) -> Tensor:
        model = self.ensemble
        scaled = (images - model.centre) * model.scale
        members = [_through(m, scaled) for m in model.members if isinstance(m, Network)]
        factor = model.gain[:, None, None, None] * (model.scale * model.spread)
        return reduce(torch.add, members) * (factor / len(members))


def _through(network: Network, inputs: Tensor) -> Tensor:
    seen = [inputs]
    for layer in network.body:
        seen.append(layer(seen[-1]))
    gradient = network.head.weight[None]  # The first ReLU on the way back spreads it over epochs.
    for index in reversed(range(len(network.body))):
        gradient = _back(network.body[index], seen[index], seen[index + 1], gradient)
    return gradient


def _back(layer: nn.Module, given: Tensor, made: Tensor, gradient: Tensor) -> Tensor:
    """From (epochs, outputs, *the layer's output) to (epochs, outputs, *its input)."""
    shape = (-1, gradient.shape[1], *given.shape[1:])
    match layer:
        case nn.Linear():
            return gradient @ layer.weight
        case nn.ReLU():
            return gradient * made.sign().unsqueeze(1)
        case nn.Dropout():
            return gradient
        case nn.Flatten():
            return gradient.reshape(shape)
        case ElectrodeRows():
            return gradient.unflatten(3, (given.shape[1], given.shape[3])).transpose(2, 3)
        case nn.Conv2d(padding=tuple(padding), stride=(1, 1)):
            flat = gradient.flatten(0, 1)
            return functional.conv_transpose2d(flat, layer.weight, padding=padding).reshape(shape)
    raise TypeError(f"{layer} has no rule for its input gradient. Add one in {__name__}.")
