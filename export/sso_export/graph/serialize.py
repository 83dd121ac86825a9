"""From recorded tensors to an ONNX graph and model, the same bytes every time."""

import hashlib
from collections.abc import Hashable, Mapping
from importlib.metadata import version

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sso_edge.common.arrays import Array
from sso_edge.models.spec import STATE
from sso_export.graph.tensor import Node, Tensor

# ONNX's operator set. It is old enough for every runtime that the model is meant to reach.
_OPSET = 17
# The version of ONNX's file format that goes with that set. Some runtimes refuse a newer one.
_IR_VERSION = 8


def to_model(graph: onnx.GraphProto, description: str) -> onnx.ModelProto:
    """An ONNX model that holds `graph`, and has no metadata yet."""
    return helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="sso-edge",
        producer_version=version("sso-edge"),
        doc_string=description,
    )


def to_graph(
    tensors: Mapping[str, Tensor], outputs: list[str], *, pixel_type: str = "float32"
) -> onnx.GraphProto:
    """The ONNX graph that computes the `tensors` whose names are in `outputs`.

    `tensors` must hold the inputs too. Any other of them that the graph uses keeps its name.
    `pixel_type` is NumPy's name for the type of the input images.
    """
    writer = _GraphWriter(tensors)
    for name, tensor in tensors.items():
        if isinstance(tensor, Node) and tensor.op == "Input":
            value_type = "float32" if name == STATE else pixel_type
            writer.graph.input.append(_port(name, tensor, value_type))
    for name in outputs:
        name_in_graph = writer.add(tensors[name])
        writer.graph.output.append(_port(name_in_graph, tensors[name], "float32"))
    return writer.graph


class _GraphWriter:
    """Adds tensors to an ONNX graph, each once and after all that it depends on."""

    def __init__(self, named_tensors: Mapping[str, Tensor]) -> None:
        self.graph = onnx.GraphProto(name="spatial_standard_observer")
        # Arrays cannot be keys, so tensors are looked up by `id`.
        self._given_names = {id(tensor): name for name, tensor in named_tensors.items()}
        self._added_names: dict[int, str] = {}
        self._constants_by_content: dict[Hashable, str] = {}

    def add(self, tensor: Tensor) -> str:
        """Add a tensor unless it is there already, and return its name in the graph."""
        if id(tensor) in self._added_names:
            return self._added_names[id(tensor)]
        given_name = self._given_names.get(id(tensor))
        if isinstance(tensor, Node):
            name = self._add_node(tensor, given_name)
        elif given_name:
            name = self._add_constant(tensor, given_name)
        else:
            name = self._add_shared_constant(tensor)
        self._added_names[id(tensor)] = name
        return name

    def _add_node(self, node: Node, given_name: str | None) -> str:
        """Add an operator after its inputs, and return the name of its result."""
        if node.op == "Input":
            assert given_name is not None, "inputs must be named"
            return given_name
        input_names = []
        for position, source in enumerate(node.inputs):
            # OpenCV 4 cannot share a constant that is joined, or that is on a product's left.
            needs_own_copy = node.op == "Concat" or (node.op == "MatMul" and position == 0)
            if needs_own_copy and not isinstance(source, Node):
                input_names.append(self._add_constant(source))
            else:
                input_names.append(self.add(source))
        label = f"{node.op.lower()}_{len(self.graph.node)}"
        name = given_name or label
        self.graph.node.append(
            helper.make_node(node.op, input_names, [name], label, **node.attributes)
        )
        return name

    def _add_shared_constant(self, array: Array) -> str:
        """Add a constant unless an equal one was added this way, and return the one's name."""
        stored = _as_stored(array)
        content = (stored.dtype, stored.shape, hashlib.sha256(stored.tobytes()).digest())
        if content not in self._constants_by_content:
            self._constants_by_content[content] = self._add_constant(stored)
        return self._constants_by_content[content]

    def _add_constant(self, array: Array, given_name: str | None = None) -> str:
        """Add a new constant, and return its name: the given one, or else a numbered one."""
        name = given_name or f"constant_{len(self.graph.initializer)}"
        self.graph.initializer.append(numpy_helper.from_array(_as_stored(array), name))
        return name


def _as_stored(array: Array) -> Array:
    """A constant as the file holds it: integers and float16 as they are, and else float32."""
    if array.dtype.kind == "i" or array.dtype == np.float16:
        return array
    # A mask too great for float32 hides everything, and so does the greatest that fits.
    max_float32 = np.finfo(np.float32).max
    return np.asarray(np.clip(array, -max_float32, max_float32), np.float32)


def _port(name: str, tensor: Tensor, value_type: str) -> onnx.ValueInfoProto:
    """The name, type and shape of one input or output of a graph."""
    element_type = helper.np_dtype_to_tensor_dtype(np.dtype(value_type))
    return helper.make_tensor_value_info(name, element_type, tensor.shape)
