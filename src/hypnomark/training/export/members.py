"""A model of rows or signals as one graph: imputation, scaling, each member, and their sum."""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import TensorProto, compose, helper
from scipy.special import softmax

from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.readout.scale import Scale
from hypnomark.training.export.exporter import Exporter, require_close
from hypnomark.training.export.layers import Arrays, Graph, add_layer
from hypnomark.training.network import Network
from hypnomark.training.records import ABSENT, Member

_OPSETS = {"": 20, "ai.onnx.ml": 3}


def export_members(
    exporter: Exporter,
    name: str,
    members: Sequence[Member],
    arrays: Arrays,
    scale: Scale | None = None,
) -> bytes:
    """Refused unless its answers on `probe` equal `expected`, from the training library."""
    graph, probe, classes = Graph(), arrays["probe"], arrays["expected"].shape[1]
    logits = [
        _add_member(graph, exporter, member, _under(arrays, f"member{k}/"), probe, classes)
        for k, member in enumerate(members)
    ]
    total = graph.add("Sum", *logits)
    if scale and scale.log:
        total = graph.add("Sub", graph.add("Exp", total), np.float32(scale.shift))
    graph.nodes.append(helper.make_node("Identity", [total], ["outputs"]))
    ends = [
        [helper.make_tensor_value_info(end, TensorProto.FLOAT, ["rows", *shape])]
        for end, shape in (("inputs", probe.shape[1:]), ("outputs", (classes,)))
    ]
    content = helper.make_model(
        helper.make_graph(graph.nodes, "model", ends[0], ends[1], graph.constants),
        opset_imports=[helper.make_opsetid(*opset) for opset in _OPSETS.items()],
        ir_version=10,
    ).SerializeToString()
    found, expected = load_function(content)(probe), arrays["expected"]
    if scale:
        require_close(
            name, np.abs(scale.forward(found) - expected) / max(1, np.abs(expected).max())
        )
    else:
        require_close(name, np.abs(softmax(found, axis=1) - softmax(expected, axis=1)))
    return content


def _under(arrays: Arrays, prefix: str) -> dict[str, np.ndarray]:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


def _add_member(
    graph: Graph,
    exporter: Exporter,
    member: Member,
    arrays: Arrays,
    probe: np.ndarray,
    classes: int,
) -> str:
    add, present = graph.add, arrays["present"]
    x = add("Mul", add("Sub", "inputs", arrays["centre"]), arrays["scale"])
    x = add("Where", add("IsNaN", x), np.float32(0), x)
    x = add("Clip", x, np.float32(-member.clip), np.float32(member.clip))
    for index, kind in enumerate(member.layers):
        x = add_layer(graph, x, kind, _under(arrays, f"{index}/"))
    if member.network:
        network = Network(probe.shape[1:], len(present), member.network)
        traced = exporter.fill(network.load(_under(arrays, "network/")), probe, "logits")
        body = compose.add_prefix(onnx.load_from_string(traced), f"{x}/").graph
        graph.nodes += [helper.make_node("Identity", [x], [body.input[0].name]), *body.node]
        graph.constants += body.initializer
        x = body.output[0].name
    spread = np.eye(classes, dtype=np.float32)[present]
    bias = np.where(spread.any(axis=0), 0, ABSENT).astype(np.float32)
    return add("Mul", add("Gemm", x, spread, bias), np.float32(member.weight))
