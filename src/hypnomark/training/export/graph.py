"""Write an ensemble as one ONNX graph, and refuse it unless it answers as the trained model did."""

import numpy as np
import onnx
from onnx import TensorProto, compose, helper
from scipy.special import softmax

from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.training.ensemble import ABSENT, LARGEST_LOG, Ensemble, Member, OutputScale
from hypnomark.training.export.layers import Graph, add_layer
from hypnomark.training.export.tracing import Tracer, require_close
from hypnomark.training.network import Network

_OPSETS = {"": 20, "ai.onnx.ml": 3}


def export_answers(tracer: Tracer, name: str, ensemble: Ensemble) -> bytes:
    """Return the graph from raw inputs to outputs: scaling, each member, their sum and its unit."""
    graph, outputs = Graph(), ensemble.expected.shape[1]
    source = "images" if ensemble.reads_images else "inputs"
    shape = ensemble.probe.shape[1:]
    members = [_add_member(graph, tracer, x, source, shape, outputs) for x in ensemble.members]
    total = graph.add("Sum", *members)
    if ensemble.output_scale:
        total = _add_output_scale(graph, total, ensemble.output_scale)
    graph.nodes.append(helper.make_node("Identity", [total], ["outputs"]))
    given = helper.make_tensor_value_info(source, TensorProto.FLOAT, ["rows", *shape])
    result = helper.make_tensor_value_info("outputs", TensorProto.FLOAT, ["rows", outputs])
    content = helper.make_model(
        helper.make_graph(graph.nodes, "model", [given], [result], graph.constants),
        opset_imports=[helper.make_opsetid(*opset) for opset in _OPSETS.items()],
        ir_version=10,
    ).SerializeToString()
    require_close(name, _errors(load_function(content)(ensemble.probe), ensemble))
    return content


def _errors(found: Floats, ensemble: Ensemble) -> Floats:
    """Return how far the graph's outputs for the probe lie from the expected ones."""
    expected, scale = ensemble.expected, ensemble.output_scale
    if scale is None:
        if ensemble.reads_images:
            return np.abs(found - expected)
        # A classical model's logit for an unlikely class is the log of a tiny, inexact share.
        return np.abs(softmax(found, axis=1) - softmax(expected, axis=1))
    wanted = scale(expected)
    # Near 2011, as for a year, neighbouring float32 values are already 1.2e-4 apart.
    errors = np.maximum(np.abs(found - wanted) - np.spacing(np.abs(wanted).astype(np.float32)), 0)
    errors /= scale.gain * np.where(scale.log, wanted + scale.shift, 1)
    # A network's value is standardised. Any other is on its scale, and is compared relatively.
    return errors if ensemble.reads_images else errors / max(1, np.abs(expected).max())


def _add_member(
    graph: Graph, tracer: Tracer, member: Member, source: str, shape: tuple[int, ...], outputs: int
) -> str:
    add, scaler = graph.add, member.scaler
    node = add("Mul", add("Sub", source, scaler.mean), scaler.gain)
    if scaler.clip is not None:
        node = add("Where", add("IsNaN", node), np.float32(0), node)
        node = add("Clip", node, np.float32(-scaler.clip), np.float32(scaler.clip))
    for layer in member.layers:
        node = add_layer(graph, node, layer.kind, layer.arrays)
    if member.network:
        network = Network(shape, len(member.outputs), member.network.settings)
        traced = tracer.export(network.load(member.network.weights), shape, "logits")
        body = compose.add_prefix(onnx.load_from_string(traced), f"{node}/").graph
        graph.nodes += [helper.make_node("Identity", [node], [body.input[0].name]), *body.node]
        graph.constants += body.initializer
        node = body.output[0].name
    if len(member.outputs) < outputs:
        placing = np.eye(outputs, dtype=np.float32)[member.outputs]
        node = add("Gemm", node, placing, np.where(placing.any(axis=0), 0, ABSENT).astype("f4"))
    return add("Mul", node, np.float32(member.weight))


def _add_output_scale(graph: Graph, node: str, scale: OutputScale) -> str:
    add = graph.add
    node = add("Add", add("Mul", node, scale.gain.astype("f4")), scale.offset.astype("f4"))
    if not scale.log.any():
        return node
    exponential = add("Exp", add("Min", node, np.float32(LARGEST_LOG)))
    return add("Where", scale.log, add("Sub", exponential, scale.shift.astype("f4")), node)
