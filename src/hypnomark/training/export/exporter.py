"""Write a trained model as ONNX, and refuse it unless ONNX Runtime agrees with torch.

A sweep has dozens of models of one shape, so each shape is traced once
and its graph is filled with each model's weights.
"""

import copy
import io
import warnings

import numpy as np
import onnx
import torch
from torch import nn

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.training.export.ensemble import Ensemble
from hypnomark.training.export.gradient import InputGradient

TOLERANCE = 1e-4
_GRADIENT_PROBES = 7


class Exporter:
    def __init__(self) -> None:
        self._graphs: dict[str, onnx.ModelProto] = {}

    def answers(self, name: str, ensemble: Ensemble, probe: Floats) -> bytes:
        """`probe` holds real inputs to compare on. A value is compared in standard deviations."""
        content = self.fill(ensemble, probe, "outputs")
        with torch.no_grad():  # On a log scale, a standard deviation grows with the value.
            values = ensemble(torch.tensor(probe)) + ensemble.shift
            deviations = ensemble.gain * torch.where(ensemble.log > 0, values, 1)
        require_close(name, differences(content, ensemble, probe) / deviations.numpy())
        return content

    def gradient(self, name: str, ensemble: Ensemble, probe: Floats) -> bytes:
        module, probe = InputGradient(ensemble), probe[:_GRADIENT_PROBES]
        content = self.fill(module, probe, "gradient")
        worst = differences(content, module, probe).max(axis=(2, 3, 4)) / ensemble.gain.numpy()
        # The gradient jumps where a ReLU's input crosses zero, so rounding alone can change it
        # for the odd epoch.
        require_close(name, np.median(worst, axis=0))
        return content

    def fill(self, module: nn.Module, probe: Floats, output: str) -> bytes:
        state = module.state_dict()
        shape = f"{module!r} {[tuple(tensor.shape) for tensor in state.values()]}"
        if shape not in self._graphs:
            self._graphs[shape] = _trace(module, probe.shape[1:], output)
        graph = self._graphs[shape]
        for tensor in graph.graph.initializer:
            if tensor.name in state:
                weights = state[tensor.name].numpy()
                tensor.CopyFrom(onnx.numpy_helper.from_array(weights, tensor.name))
        return graph.SerializeToString()


def differences(content: bytes, module: nn.Module, probe: Floats) -> Floats:
    exported = load_function(content)(probe)
    with torch.no_grad():
        wanted = module(torch.tensor(probe)).numpy()
    # Near 2011, as for a year, neighbouring float32 values are already 1.2e-4 apart.
    return np.maximum(np.abs(exported - wanted) - np.spacing(np.abs(wanted)), 0)


def require_close(name: str, errors: Floats) -> None:
    if not errors.max() <= TOLERANCE:
        raise HypnomarkError(
            f"{name}: ONNX and training differ by {errors.max():.1e}, over the limit of "
            f"{TOLERANCE:g}, so the model is not exported. Install torch, onnx and "
            "onnxruntime in the versions of hypnomark's requirements.lock."
        )


def _trace(module: nn.Module, shape: tuple[int, ...], output: str) -> onnx.ModelProto:
    """With the TorchScript exporter: the newer one takes forty times as long."""
    module, content = copy.deepcopy(module), io.BytesIO()
    generator = torch.Generator().manual_seed(0)
    for tensor in module.state_dict().values():  # Equal weights would be stored as one.
        if tensor.is_floating_point():
            tensor.uniform_(0.1, 0.2, generator=generator)
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            module,
            (torch.zeros(2, *shape),),
            content,  # type: ignore[arg-type]
            input_names=["images"],
            output_names=[output],
            dynamic_axes={"images": {0: "epochs"}, output: {0: "epochs"}},
            # It would fold and rename weights. ONNX Runtime optimises on loading.
            do_constant_folding=False,
            opset_version=20,
            dynamo=False,
        )
    return onnx.load_from_string(content.getvalue())
