"""Intel's OpenVINO. Left to itself it picks bfloat16 or float16 where it can."""

import sys
from pathlib import Path
from typing import Any

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run

INSTALL = "pip install --no-deps openvino"
NOTE = "In OpenVINO, set `INFERENCE_PRECISION_HINT` to `f32`."
SUFFIXES = (".xml", ".bin")


def version() -> str:
    """The installed version of OpenVINO, without its build number."""
    return _import_openvino().__version__.split("-")[0]


def load(path: Path, outputs: list[str]) -> Run:
    """Write OpenVINO's files beside the ONNX file `path`, and return a function that runs them."""
    openvino = _import_openvino()
    core = openvino.Core()
    xml_path = path.with_suffix(".xml")
    openvino.save_model(core.read_model(path), xml_path, compress_to_fp16=False)
    options = {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": 1}
    request = core.compile_model(xml_path, "CPU", options).create_infer_request()

    def run(inputs: dict[str, Array]) -> list[Array]:
        results = request.infer(inputs, share_inputs=True)
        return [results[name] for name in outputs]

    return run


def _import_openvino() -> Any:
    """Import the openvino module with its telemetry package hidden, so that it sends nothing."""
    sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
    import openvino

    return openvino
