"""The ONNX graph of a classical model's layers.

General converters lag behind scikit-learn and round a tree's thresholds either way, so that some
rows take another branch. The six kinds of layer here are exact.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from hypnomark.training.estimator_layers import FLOOR

Arrays = Mapping[str, np.ndarray]


class Graph:
    """The nodes and constants of an ONNX graph that is being built."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str:
        """Add a node whose inputs are names or arrays, and return its first output's name.

        Each further output has the name of the one before it, followed by `+`.
        """
        names = [self._name_of(operand) for operand in inputs]
        results = [f"node{len(self.nodes)}"]
        while len(results) < outputs:
            results.append(f"{results[-1]}+")
        self.nodes.append(helper.make_node(operator, names, results, **attributes))
        return results[0]

    def _name_of(self, operand: Any) -> str:
        """Return an operand's name. An array or a number is first stored as a constant."""
        if isinstance(operand, str):
            return operand
        array = np.asarray(operand)
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name


def add_layer(graph: Graph, rows: str, kind: str, arrays: Arrays) -> str:
    """Add a layer that reads the tensor named `rows`, and return its output's name."""
    match kind:
        case "affine":
            return graph.add("Gemm", rows, arrays["weights"], arrays["bias"])
        case "relu" | "cos":
            return graph.add(kind.capitalize(), rows)
        case "log":
            return graph.add("Log", graph.add("Add", rows, np.float32(FLOOR)))
        case "trees":
            return _trees(graph, rows, arrays)
        case "neighbours":
            return _neighbours(graph, rows, arrays)
    raise TypeError(f"The layer `{kind}` has no graph. Add one in {__name__}.")


def _trees(graph: Graph, rows: str, arrays: Arrays) -> str:
    sizes = arrays["sizes"]
    values = arrays["values"]
    leaf = arrays["left"] < 0
    tree = np.repeat(np.arange(len(sizes)), sizes)
    node = np.concatenate([np.arange(size) for size in sizes])
    leaf_index, output = np.nonzero(np.broadcast_to(leaf[:, None], values.shape))
    return graph.add(
        "TreeEnsembleRegressor",
        rows,
        domain="ai.onnx.ml",
        n_targets=values.shape[1],
        nodes_treeids=tree.tolist(),
        nodes_nodeids=node.tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_featureids=np.where(leaf, 0, arrays["feature"]).tolist(),
        nodes_values=arrays["threshold"].tolist(),
        nodes_truenodeids=np.where(leaf, 0, arrays["left"]).tolist(),
        nodes_falsenodeids=np.where(leaf, 0, arrays["right"]).tolist(),
        target_treeids=tree[leaf_index].tolist(),
        target_nodeids=node[leaf_index].tolist(),
        target_ids=output.tolist(),
        target_weights=values[leaf_index, output].tolist(),
    )


def _neighbours(graph: Graph, rows: str, arrays: Arrays) -> str:
    add = graph.add
    points = arrays["points"]
    columns = np.array([1])
    rows = add("Cast", rows, to=TensorProto.DOUBLE)
    squares = add("Add", add("ReduceSumSquare", rows, columns), np.square(points).sum(axis=1))
    distances = add("Sqrt", add("Abs", add("Sub", squares, add("MatMul", rows, 2 * points.T))))
    nearest = add("TopK", distances, arrays["count"], outputs=2, largest=0)
    vote_weights = add("Add", add("Sub", add("ReduceMax", nearest, columns), nearest), 1e-9)
    shares = add("Div", vote_weights, add("ReduceSum", vote_weights, columns))
    votes = add(
        "Mul",
        add("Unsqueeze", shares, np.array([2])),
        add("Gather", arrays["votes"], f"{nearest}+"),
    )
    return add("Cast", add("ReduceSum", votes, columns, keepdims=0), to=TensorProto.FLOAT)
