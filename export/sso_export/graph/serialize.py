"""From recorded tensors to an ONNX graph, the same bytes every time."""

import hashlib
from collections.abc import Mapping

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sso_edge.common.arrays import Array
from sso_edge.models.spec import STATE
from sso_export.graph.tensor import Node, Tensor


def to_graph(named: Mapping[str, Tensor], outputs: list[str], *, bytes_in: bool) -> onnx.GraphProto:
    """The graph that computes `outputs`. Tensors in `named` that it uses keep their names."""
    given = {id(tensor): name for name, tensor in named.items()}
    names: dict[int, str] = {}
    constants: dict[object, str] = {}
    graph = onnx.GraphProto(name="spatial_standard_observer")

    def add_constant(array: Array, name: str | None, *, shared: bool = True) -> str:
        stored = array if array.dtype.kind == "i" else _float32(array)
        key: object = name or (
            stored.dtype,
            stored.shape,
            hashlib.sha256(stored.tobytes()).digest(),
        )
        key = key if shared else len(constants)
        if key not in constants:
            constants[key] = name or f"constant_{len(constants)}"
            graph.initializer.append(numpy_helper.from_array(stored, constants[key]))
        return constants[key]

    def add(tensor: Tensor) -> str:
        if id(tensor) in names:
            return names[id(tensor)]
        name = given.get(id(tensor))
        if not isinstance(tensor, Node):
            name = add_constant(tensor, name)
        elif tensor.op != "Input":
            # OpenCV 4 cannot share a constant that is joined, or that is on a product's left.
            own = {"MatMul": 1, "Concat": len(tensor.inputs)}.get(tensor.op, 0)
            sources = [
                add(source)
                if isinstance(source, Node) or place >= own
                else add_constant(source, None, shared=False)
                for place, source in enumerate(tensor.inputs)
            ]
            label = f"{tensor.op.lower()}_{len(graph.node)}"
            name = name or label
            node = helper.make_node(tensor.op, sources, [name], label, **tensor.attributes)
            graph.node.append(node)
        assert name is not None, "inputs must be named"
        names[id(tensor)] = name
        return name

    for name, tensor in named.items():
        if isinstance(tensor, Node) and tensor.op == "Input":
            graph.input.append(_describe(name, tensor, is_bytes=bytes_in and name != STATE))
    for name in outputs:
        graph.output.append(_describe(add(named[name]), named[name]))
    return graph


def _float32(array: Array) -> Array:
    """A mask too great for float32 hides everything, and so does the greatest that fits."""
    greatest = np.finfo(np.float32).max
    return np.asarray(np.clip(array, -greatest, greatest), np.float32)


def _describe(name: str, tensor: Tensor, *, is_bytes: bool = False) -> onnx.ValueInfoProto:
    kind = onnx.TensorProto.UINT8 if is_bytes else onnx.TensorProto.FLOAT
    return helper.make_tensor_value_info(name, kind, tensor.shape)
