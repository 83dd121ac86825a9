"""ONNX's own reference evaluator, which computes in the very types that a graph states."""

from pathlib import Path

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator
from onnx.reference.op_run import OpRun

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run
from sso_export.runtimes.ports import OpenFile, Port, as_run

INSTALL = "pip install onnx"
NOTE = "ONNX's reference evaluator is for checking, and is slow."
SUFFIXES = ()


class MatMul(OpRun):
    """The evaluator's own product, many times faster in float16.

    NumPy sums that in float32 and rounds the result, as here, but does so with no BLAS.
    """

    def _run(self, left: Array, right: Array) -> tuple[Array]:
        """The product of two tensors, in their type."""
        summed_type = np.promote_types(left.dtype, np.float32)
        return ((left.astype(summed_type) @ right.astype(summed_type)).astype(left.dtype),)


def version() -> str:
    """The installed version of the onnx package."""
    return onnx.__version__


def load(path: Path, outputs: list[str]) -> Run:
    """Open the ONNX file `path` in the evaluator, and return a function that runs it."""
    return as_run(open_file(path), outputs)


def open_file(file: Path | bytes) -> OpenFile:
    """Open an ONNX file, whoever wrote it, by its path or its content."""
    model = onnx.load(file) if isinstance(file, Path) else onnx.load_from_string(file)
    evaluator = ReferenceEvaluator(model, new_ops=[MatMul])
    constants = {tensor.name for tensor in model.graph.initializer}
    ports = [_port(each) for each in model.graph.input if each.name not in constants]

    def run(values: list[Array]) -> dict[str, Array]:
        feeds = {port.name: value for port, value in zip(ports, values, strict=True)}
        with np.errstate(all="ignore"):  # An overflow shows in the results.
            return dict(zip(evaluator.output_names, evaluator.run(None, feeds), strict=True))

    return OpenFile(ports, run)


def _port(described: onnx.ValueInfoProto) -> Port:
    """An input of an ONNX graph. A side of no stated length is taken for a batch of one."""
    tensor = described.type.tensor_type
    shape = tuple(side.dim_value or 1 for side in tensor.shape.dim)
    return Port(described.name, shape, onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type))
