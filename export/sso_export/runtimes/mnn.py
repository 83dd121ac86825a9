"""Alibaba's MNN. Its `mnnconvert` command is avoided: that installs a package and reports usage."""

from importlib import metadata
from pathlib import Path
from typing import Any

from sso_export.runtimes import Run

INSTALL = "pip install MNN"
NOTE = "In MNN, set `precision` to `high`."
SUFFIXES = (".mnn",)


def version() -> str:
    return metadata.version("MNN")


def load(path: Path, outputs: list[str]) -> Run:
    import _tools
    import MNN

    own = str(path.with_suffix(".mnn"))
    _tools.mnnconvert(["", "-f", "ONNX", "--modelFile", str(path), "--MNNModel", own])
    interpreter = MNN.Interpreter(own)
    session = interpreter.createSession({"numThread": 1, "precision": "high"})

    def run(inputs: dict[str, Any]) -> list[Any]:
        for name, image in inputs.items():
            kind = MNN.Halide_Type_Uint8 if image.dtype == "uint8" else MNN.Halide_Type_Float
            given = MNN.Tensor(image.shape, kind, image, MNN.Tensor_DimensionType_Caffe)
            interpreter.getSessionInput(session, name).copyFrom(given)
        interpreter.runSession(session)
        return [
            interpreter.getSessionOutput(session, name).getNumpyData().copy() for name in outputs
        ]

    return run
