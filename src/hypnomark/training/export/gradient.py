"""The gradient of each output with respect to the input, written as forward operations.

Autograd does not export to ONNX. The chain rule through a plain sequence of layers does, so the
service can explain an answer without torch.
"""

from functools import reduce

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.training.ensemble import Ensemble
from hypnomark.training.export.tracing import Tracer, require_close
from hypnomark.training.layers import ElectrodeRows
from hypnomark.training.network import Network

_PROBE_EPOCHS = 7


def export_gradient(tracer: Tracer, name: str, ensemble: Ensemble) -> bytes:
    """Return the graph of an ensemble's saliency, if it answers as torch does."""
    module, probe = InputGradient(ensemble), ensemble.probe[:_PROBE_EPOCHS]
    content = tracer.export(module, probe.shape[1:], "gradient")
    with torch.no_grad():
        wanted = module(torch.tensor(probe)).numpy()
    errors = np.abs(load_function(content)(probe) - wanted) - np.spacing(np.abs(wanted))
    worst = errors.max(axis=(2, 3, 4)) / module.output_gain.numpy()
    # The gradient jumps where a ReLU's input crosses zero, so rounding alone can change it for
    # the odd epoch.
    require_close(name, np.median(worst, axis=0))
    return content


class InputGradient(nn.Module):
    """From (epochs, planes, rows, columns) to (epochs, outputs, planes, rows, columns).

    A cell holds the change in the output, on its scale, when that cell rises by its standard
    deviation in training. Per unit of input, cells that hardly vary would look the most important.
    The ensemble's networks must share one scaler, and weigh alike.
    """

    mean: Tensor
    gain: Tensor
    spread: Tensor
    output_gain: Tensor

    def __init__(self, ensemble: Ensemble):
        super().__init__()
        scaler, outputs = ensemble.members[0].scaler, ensemble.expected.shape[1]
        arrays = {
            "mean": scaler.mean,
            "gain": scaler.gain,
            "spread": scaler.spread,
            "output_gain": ensemble.output_scale.gain
            if ensemble.output_scale
            else np.ones(outputs),
        }
        for name, array in arrays.items():
            self.register_buffer(name, torch.tensor(array, dtype=torch.float32))
        fitted = [member.network for member in ensemble.members if member.network]
        self.networks = nn.ModuleList(
            Network(scaler.mean.shape, outputs, x.settings).load(x.weights) for x in fitted
        )
        self.eval()

    def forward(self, images: Tensor) -> Tensor:
        scaled = (images - self.mean) * self.gain
        gradients = [_through(x, scaled) for x in self.networks if isinstance(x, Network)]
        factor = self.output_gain[:, None, None, None] * (self.gain * self.spread)
        return reduce(torch.add, gradients) * (factor / len(gradients))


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
