"""A model's graph as a plain list of steps, for the code that translates or counts them."""

import math
from dataclasses import dataclass
from typing import Any

import onnx
from onnx import helper, numpy_helper

from sso_edge.common.arrays import Array
from sso_edge.models.spec import STATE


@dataclass(frozen=True)
class Step:
    """One operator."""

    op: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Listing:
    """Tensors go by their names."""

    inputs: list[str]
    outputs: list[str]
    is_bytes: bool  # whether the images are uint8. Every other tensor is float32, or an index.
    steps: list[Step]
    constants: dict[str, Array]
    shapes: dict[str, tuple[int, ...]]

    @property
    def images(self) -> list[str]:
        """The inputs, but for the state of a model of video."""
        return [name for name in self.inputs if name != STATE]

    def size(self, name: str) -> int:
        """Its number of values."""
        return math.prod(self.shapes[name])

    def corner(self, step: Step) -> list[int]:
        """Where in its 2-D input a `Slice` begins."""
        start, _, axis = (int(self.constants[name][0]) for name in step.inputs[1:4])
        return [0, start] if axis else [start, 0]


def list_graph(data: bytes) -> Listing:
    """`data` is the ONNX file."""
    graph = onnx.shape_inference.infer_shapes(onnx.load_from_string(data)).graph
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    shapes = {
        value.name: tuple(side.dim_value for side in value.type.tensor_type.shape.dim)
        for value in (*graph.input, *graph.value_info, *graph.output)
    }
    steps = [
        Step(
            node.op_type,
            list(node.input),
            node.output[0],
            {each.name: helper.get_attribute_value(each) for each in node.attribute},
        )
        for node in graph.node
    ]
    is_bytes = graph.input[0].type.tensor_type.elem_type == onnx.TensorProto.UINT8
    shapes |= {name: array.shape for name, array in constants.items()}
    inputs, outputs = ([port.name for port in ports] for ports in (graph.input, graph.output))
    return Listing(inputs, outputs, is_bytes, steps, constants, shapes)
