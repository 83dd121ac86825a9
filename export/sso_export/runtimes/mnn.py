"""Alibaba's MNN. Its `mnnconvert` command is avoided: that installs a package and reports usage."""

from importlib import metadata
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run
from sso_export.runtimes.ports import OpenFile, Port, as_run

INSTALL = "pip install MNN"
NOTE = "In MNN, set `precision` to `high`."
SUFFIXES = (".mnn",)


def version() -> str:
    """The installed version of MNN."""
    return metadata.version("MNN")


def load(path: Path, outputs: list[str]) -> Run:
    """Write a .mnn file beside the ONNX file `path`, and return a function that runs it."""
    import _tools  # MNN's converter

    mnn_path = path.with_suffix(".mnn")
    _tools.mnnconvert(["", "-f", "ONNX", "--modelFile", str(path), "--MNNModel", str(mnn_path)])
    return as_run(open_file(mnn_path), outputs)


def open_file(path: Path) -> OpenFile:
    """Open a .mnn file, whoever wrote it. MNN holds 16-bit words as int32."""
    import MNN

    interpreter = MNN.Interpreter(str(path))
    session = interpreter.createSession({"numThread": 1, "precision": "high"})
    inputs = interpreter.getSessionInputAll(session)
    type_by_dtype = {
        "uint8": MNN.Halide_Type_Uint8,
        "int32": MNN.Halide_Type_Int,
        "float32": MNN.Halide_Type_Float,
    }
    ports = [
        Port(name, tuple(tensor.getShape()), tensor.getNumpyData().dtype.name)
        for name, tensor in inputs.items()
    ]

    def run(values: list[Array]) -> dict[str, Array]:
        for port, value in zip(ports, values, strict=True):
            layout = MNN.Tensor_DimensionType_Caffe
            inputs[port.name].copyFrom(
                MNN.Tensor(value.shape, type_by_dtype[port.dtype], value, layout)
            )
        interpreter.runSession(session)
        results = interpreter.getSessionOutputAll(session)
        return {name: tensor.getNumpyData() for name, tensor in results.items()}

    return OpenFile(ports, run)
