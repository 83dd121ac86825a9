"""Alibaba's MNN. Its `mnnconvert` command is avoided: that installs a package and reports usage."""

from importlib import metadata
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run

INSTALL = "pip install MNN"
NOTE = "In MNN, set `precision` to `high`."
SUFFIXES = (".mnn",)


def version() -> str:
    """The installed version of MNN."""
    return metadata.version("MNN")


def load(path: Path, outputs: list[str]) -> Run:
    """Write a .mnn file beside the ONNX file `path`, and return a function that runs it."""
    import _tools  # MNN's converter
    import MNN

    mnn_path = str(path.with_suffix(".mnn"))
    _tools.mnnconvert(["", "-f", "ONNX", "--modelFile", str(path), "--MNNModel", mnn_path])
    interpreter = MNN.Interpreter(mnn_path)
    session = interpreter.createSession({"numThread": 1, "precision": "high"})

    def run(inputs: dict[str, Array]) -> list[Array]:
        for name, image in inputs.items():
            pixel_type = MNN.Halide_Type_Uint8 if image.dtype == "uint8" else MNN.Halide_Type_Float
            tensor = MNN.Tensor(image.shape, pixel_type, image, MNN.Tensor_DimensionType_Caffe)
            interpreter.getSessionInput(session, name).copyFrom(tensor)
        interpreter.runSession(session)
        results = [interpreter.getSessionOutput(session, name) for name in outputs]
        return [result.getNumpyData().copy() for result in results]

    return run
