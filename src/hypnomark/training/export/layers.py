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
    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str:
        """Inputs are names or arrays. Returns the output's name, and further ones end in `+`."""
        names = [x if isinstance(x, str) else self._constant(np.asarray(x)) for x in inputs]
        results = [f"node{len(self.nodes)}" + "+" * k for k in range(outputs)]
        self.nodes.append(helper.make_node(operator, names, results, **attributes))
        return results[0]

    def _constant(self, array: np.ndarray) -> str:
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name


def add_layer(graph: Graph, x: str, kind: str, arrays: Arrays) -> str:
    match kind:
        case "affine":
            return graph.add("Gemm", x, arrays["weights"], arrays["bias"])
        case "relu" | "cos":
            return graph.add(kind.capitalize(), x)
        case "log":
            return graph.add("Log", graph.add("Add", x, np.float32(FLOOR)))
        case "trees":
            return _trees(graph, x, arrays)
        case "neighbours":
            return _neighbours(graph, x, arrays)
    raise TypeError(f"The layer `{kind}` has no graph. Add one in {__name__}.")


def _trees(graph: Graph, x: str, arrays: Arrays) -> str:
    sizes, values, leaf = arrays["sizes"], arrays["values"], arrays["left"] < 0
    tree = np.repeat(np.arange(len(sizes)), sizes)
    node = np.concatenate([np.arange(size) for size in sizes])
    at, output = np.nonzero(np.broadcast_to(leaf[:, None], values.shape))
    return graph.add(
        "TreeEnsembleRegressor",
        x,
        domain="ai.onnx.ml",
        n_targets=values.shape[1],
        nodes_treeids=tree.tolist(),
        nodes_nodeids=node.tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_featureids=np.where(leaf, 0, arrays["feature"]).tolist(),
        nodes_values=arrays["threshold"].tolist(),
        nodes_truenodeids=np.where(leaf, 0, arrays["left"]).tolist(),
        nodes_falsenodeids=np.where(leaf, 0, arrays["right"]).tolist(),
        target_treeids=tree[at].tolist(),
        target_nodeids=node[at].tolist(),
        target_ids=output.tolist(),
        target_weights=values[at, output].tolist(),
    )


def _neighbours(graph: Graph, x: str, arrays: Arrays) -> str:
    add, points, columns = graph.add, arrays["points"], np.array([1])
    x = add("Cast", x, to=TensorProto.DOUBLE)
    squares = add("Add", add("ReduceSumSquare", x, columns), np.square(points).sum(axis=1))
    distances = add("Sqrt", add("Abs", add("Sub", squares, add("MatMul", x, 2 * points.T))))
    nearest = add("TopK", distances, arrays["count"], outputs=2, largest=0)
    say = add("Add", add("Sub", add("ReduceMax", nearest, columns), nearest), 1e-9)
    shares = add("Div", say, add("ReduceSum", say, columns))
    votes = add(
        "Mul",
        add("Unsqueeze", shares, np.array([2])),
        add("Gather", arrays["votes"], f"{nearest}+"),
    )
    return add("Cast", add("ReduceSum", votes, columns, keepdims=0), to=TensorProto.FLOAT)
