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
    """One ONNX operator, with the names of the tensors that it reads and writes."""

    op: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Listing:
    """A graph's steps in the order in which they run. Tensors go by their names."""

    inputs: list[str]
    outputs: list[str]
    pixel_type: str  # NumPy's name for the type of the images: uint8, uint16 or float32
    steps: list[Step]
    constants: dict[str, Array]
    shapes: dict[str, tuple[int, ...]]

    @property
    def images(self) -> list[str]:
        """The names of the input images: all the inputs but the state of a model of video."""
        return [name for name in self.inputs if name != STATE]

    @property
    def has_state(self) -> bool:
        """Whether the graph is of video, and so takes a state after its images."""
        return STATE in self.inputs

    def size(self, name: str) -> int:
        """The number of values in the tensor called `name`."""
        return math.prod(self.shapes[name])

    def slice_corner(self, step: Step) -> tuple[int, int]:
        """The (row, column) of its 2-D input at which a `Slice` step begins."""
        _, starts_name, _, axes_name, *_ = step.inputs
        start = int(self.constants[starts_name][0])
        axis = int(self.constants[axes_name][0])
        return (start, 0) if axis == 0 else (0, start)


def list_graph(data: bytes) -> Listing:
    """The steps, constants and shapes of the graph in the ONNX file `data`."""
    graph = onnx.shape_inference.infer_shapes(onnx.load_from_string(data)).graph
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    shapes = {}
    for value in (*graph.input, *graph.value_info, *graph.output):
        shapes[value.name] = tuple(side.dim_value for side in value.type.tensor_type.shape.dim)
    for name, array in constants.items():
        shapes[name] = array.shape
    return Listing(
        inputs=[port.name for port in graph.input],
        outputs=[port.name for port in graph.output],
        pixel_type=helper.tensor_dtype_to_np_dtype(graph.input[0].type.tensor_type.elem_type).name,
        steps=[_step_of(node) for node in graph.node],
        constants=constants,
        shapes=shapes,
    )


def _step_of(node: onnx.NodeProto) -> Step:
    """An ONNX node of one output, as plain Python values."""
    attributes = {
        attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute
    }
    return Step(node.op_type, list(node.input), node.output[0], attributes)
