"""An ONNX graph of one input and one output, as a function."""

from collections.abc import Callable

from hypnomark.foundation.arrays import Floats

Function = Callable[[Floats], Floats]


def load_function(graph: bytes, *, optimised: bool = True) -> Function:
    """Return a function that runs the graph on one thread."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # The networks are small. A thread pool and an arena for each of dozens would cost more.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.log_severity_level = 4
    # Packed copies of the weights pay off for large batches, and most requests are one epoch.
    options.add_session_config_entry("session.disable_prepacking", "1")
    if not optimised:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
    name = session.get_inputs()[0].name
    outputs = [session.get_outputs()[0].name]
    return lambda inputs: session.run(outputs, {name: inputs})[0]
