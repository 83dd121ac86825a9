"""Intel's OpenVINO. Left to itself it picks bfloat16 or float16 where it can."""

import sys
from pathlib import Path
from typing import Any

from sso_export.runtimes import Run

INSTALL = "pip install --no-deps openvino"
NOTE = "In OpenVINO, set `INFERENCE_PRECISION_HINT` to `f32`."
SUFFIXES = (".xml", ".bin")


def version() -> str:
    return _openvino().__version__.split("-")[0]


def load(path: Path, outputs: list[str]) -> Run:
    openvino, own = _openvino(), path.with_suffix(".xml")
    core = openvino.Core()
    openvino.save_model(core.read_model(path), own, compress_to_fp16=False)
    options = {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": 1}
    request = core.compile_model(own, "CPU", options).create_infer_request()

    def run(inputs: dict[str, Any]) -> list[Any]:
        results = request.infer(inputs, share_inputs=True)
        return [results[name] for name in outputs]

    return run


def _openvino() -> Any:
    sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]  # It then sends nothing.
    import openvino

    return openvino
