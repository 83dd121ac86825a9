"""A model as a .tflite file.

Each ONNX operator has a twin in LiteRT, so the file is written directly with LiteRT's own schema.
The usual converter would need TensorFlow, a newer Python and 18 pinned packages.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.listing import Listing, Step

_SCHEMA_VERSION = 3  # of LiteRT's file format
_MAX_OLD_OPERATOR_CODE = 127  # LiteRT's older field for an operator's code is one signed byte.
_EMPTY_BUFFER = 0  # the index of the buffer that tensors with no stored values share

# LiteRT's names for operators, where they are not ONNX's in capitals.
_OPERATOR_NAMES = {
    "Max": "MAXIMUM",
    "MatMul": "BATCH_MATMUL",
    "Concat": "CONCATENATION",
    "ReduceMin": "REDUCE_MIN",
    "ReduceMax": "REDUCE_MAX",
    "ReduceMean": "MEAN",
}
# The table of options in LiteRT's schema, for each ONNX operator whose twin needs one.
_OPTION_TABLES = {
    "Add": "AddOptions",
    "Sub": "SubOptions",
    "Mul": "MulOptions",
    "Div": "DivOptions",
    "MatMul": "BatchMatMulOptions",
    "Concat": "ConcatenationOptions",
    "ReduceMin": "ReducerOptions",
    "ReduceMax": "ReducerOptions",
    "ReduceMean": "ReducerOptions",
}


def translate_to_litert(graph: Listing) -> bytes:
    """The content of a .tflite file that computes a graph. LiteRT must be installed."""
    import flatbuffers
    from ai_edge_litert import schema_py_generated

    model = _ModelWriter(schema_py_generated, graph).model()
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


class _ModelWriter:
    """Builds the objects of LiteRT's schema for one graph. They refer to each other by index."""

    def __init__(self, schema: Any, graph: Listing) -> None:
        self._schema = schema
        self._graph = graph
        self._tensors: list[Any] = []
        self._buffers = [schema.BufferT()]  # The first is always empty.
        self._tensor_indices: dict[str, int] = {}

    def model(self) -> Any:
        """The whole model: one subgraph, and a signature that names its inputs and outputs."""
        schema = self._schema
        graph = self._graph
        ops = sorted({step.op for step in graph.steps})
        operators = [self._operator(step, ops.index(step.op)) for step in graph.steps]
        subgraph = schema.SubGraphT(
            self._tensors,
            [self._tensor_index(name) for name in graph.inputs],
            [self._tensor_index(name) for name in graph.outputs],
            operators,
        )
        signature = schema.SignatureDefT(
            [schema.TensorMapT(name, self._tensor_index(name)) for name in graph.inputs],
            [schema.TensorMapT(name, self._tensor_index(name)) for name in graph.outputs],
            "serving_default",
        )
        return schema.ModelT(
            version=_SCHEMA_VERSION,
            operatorCodes=[self._operator_code(op) for op in ops],
            subgraphs=[subgraph],
            buffers=self._buffers,
            signatureDefs=[signature],
        )

    def _operator_code(self, op: str) -> Any:
        """The entry in the model's list of operators for the twin of the ONNX operator `op`."""
        code = getattr(self._schema.BuiltinOperator, _OPERATOR_NAMES.get(op, op.upper()))
        return self._schema.OperatorCodeT(min(code, _MAX_OLD_OPERATOR_CODE), builtinCode=code)

    def _operator(self, step: Step, code_index: int) -> Any:
        """LiteRT's operator for one step. `code_index` is its place in the list of operators."""
        # ONNX's own inputs for a shape or for bounds are replaced by LiteRT's integer arguments.
        tensor_names = step.inputs[:1] if step.op in ("Reshape", "Slice") else step.inputs
        inputs = [self._tensor_index(name) for name in tensor_names]
        for integers in self._integer_arguments(step):
            values = np.array(integers, "<i4")
            inputs.append(self._add_tensor(None, values.shape, "INT32", values))
        operator = self._schema.OperatorT(code_index, inputs, [self._tensor_index(step.output)])

        if step.op in _OPTION_TABLES:
            table = _OPTION_TABLES[step.op]
            operator.builtinOptionsType = getattr(self._schema.BuiltinOptions, table)
            operator.builtinOptions = getattr(self._schema, f"{table}T")(**_options(step))
        return operator

    def _integer_arguments(self, step: Step) -> list[Sequence[int]]:
        """The shapes, corners or axes that a step's twin takes as inputs after its tensors."""
        output_shape = self._graph.shapes[step.output]
        if step.op == "Reshape":
            return [output_shape]
        if step.op == "Slice":
            return [self._graph.slice_corner(step), output_shape]
        if step.op == "Transpose":
            return [step.attributes["perm"]]
        if step.op.startswith("Reduce"):
            return [step.attributes["axes"]]
        return []

    def _tensor_index(self, name: str) -> int:
        """The index of the graph's tensor `name`, which is added when it is first asked for."""
        if name not in self._tensor_indices:
            graph = self._graph
            type_name = graph.pixel_type.upper() if name in graph.images else "FLOAT32"
            index = self._add_tensor(name, graph.shapes[name], type_name, graph.constants.get(name))
            self._tensor_indices[name] = index
        return self._tensor_indices[name]

    def _add_tensor(
        self, name: str | None, shape: tuple[int, ...], type_name: str, values: Array | None
    ) -> int:
        """Add a tensor, with a buffer of its `values` if it is a constant, and return its index."""
        buffer_index = _EMPTY_BUFFER
        if values is not None:
            buffer_index = len(self._buffers)
            self._buffers.append(self._schema.BufferT(np.frombuffer(values.tobytes(), np.uint8)))
        type_code = getattr(self._schema.TensorType, type_name)
        self._tensors.append(self._schema.TensorT(list(shape), type_code, buffer_index, name))
        return len(self._tensors) - 1


def _options(step: Step) -> dict[str, Any]:
    """The values in a step's table of options that are not LiteRT's defaults."""
    if step.op == "Concat":
        return {"axis": step.attributes["axis"]}
    if step.op.startswith("Reduce"):
        return {"keepDims": True}
    return {}
