"""Whether a runtime really computes in float16. Many widen it to float32, and hide its faults."""

from collections.abc import Callable

import numpy as np
import onnx

from sso_edge.common.arrays import Array
from sso_export.graph.scaled import half_node
from sso_export.graph.serialize import to_graph, to_model
from sso_export.graph.tensor import Node, cast

TRIAL_OUTPUTS = ("pointwise", "matrix")
_SHAPE = (8, 8)  # of the trial's images. Any would do.
_VALUE = 300  # in those images. Its square overflows float16.


def has_half_tensors(model: onnx.ModelProto) -> bool:
    """Whether an ONNX graph holds, takes or makes any tensor of float16."""
    graph = model.graph
    types = [tensor.data_type for tensor in graph.initializer]
    types += [port.type.tensor_type.elem_type for port in graph.input]
    types += [each.i for node in graph.node for each in node.attribute if each.name == "to"]
    return onnx.TensorProto.FLOAT16 in types


def widening_trial() -> bytes:
    """A small ONNX file, both of whose outputs overflow if they are really computed in float16."""
    inputs = {name: Node("Input", _SHAPE) for name in ("test", "reference")}
    test, reference = (cast(image, np.float16) for image in inputs.values())
    products = (
        half_node("Mul", test, reference),
        Node("MatMul", _SHAPE, (np.full(_SHAPE, _VALUE, np.float16), test)),
    )
    outputs = {
        name: cast(half_node("Div", product, reference), np.float32)
        for name, product in zip(TRIAL_OUTPUTS, products, strict=True)
    }
    graph = to_graph({**inputs, **outputs}, list(outputs))
    return to_model(graph, "It overflows in float16.").SerializeToString()


def is_widened(run_trial: Callable[[dict[str, Array]], list[Array]]) -> bool:
    """Whether a runtime, which has loaded `widening_trial`, did any of it in a wider type."""
    image = np.full(_SHAPE, _VALUE, np.float32)
    return any(
        np.isfinite(output).any() for output in run_trial({"test": image, "reference": image})
    )
