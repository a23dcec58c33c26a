"""Turn torch modules into ONNX graphs, and say when an exported model is close enough."""

import copy
import io
import warnings

import onnx
import torch
from torch import nn

from hypnomark.errors import HypnomarkError
from hypnomark.foundation.arrays import Floats

TOLERANCE = 1e-4


class Tracer:
    """Exports torch modules.

    A study has dozens of networks of one shape. So each shape is traced once, and its graph is
    then filled with each network's weights.
    """

    def __init__(self) -> None:
        self._graphs: dict[str, onnx.ModelProto] = {}

    def export(self, module: nn.Module, shape: tuple[int, ...], output: str) -> bytes:
        """Return the module's graph, for a batch of inputs of this shape."""
        state = module.state_dict()
        layout = f"{module!r} {shape} {[tuple(tensor.shape) for tensor in state.values()]}"
        if layout not in self._graphs:
            self._graphs[layout] = _trace(module, shape, output)
        graph = self._graphs[layout]
        for tensor in graph.graph.initializer:
            if tensor.name in state:
                weights = state[tensor.name].numpy()
                tensor.CopyFrom(onnx.numpy_helper.from_array(weights, tensor.name))
        return graph.SerializeToString()


def require_close(name: str, errors: Floats) -> None:
    """Refuse an exported model that differs from the trained one by more than the tolerance."""
    if not errors.max() <= TOLERANCE:
        raise HypnomarkError(
            f"{name}: ONNX and training differ by {errors.max():.1e}, over the limit of "
            f"{TOLERANCE:g}, so the model is not exported. Install torch, onnx and "
            "onnxruntime in the versions of hypnomark's requirements.lock."
        )


def _trace(module: nn.Module, shape: tuple[int, ...], output: str) -> onnx.ModelProto:
    """Trace a module with torch's TorchScript exporter.

    That exporter is deprecated. It stays because its successor takes forty times as long, which
    would add about ten seconds to every retraining. pyproject.toml admits only releases of torch
    that still have it, and this function is its only use.
    """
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
