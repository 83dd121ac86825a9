"""Intel's OpenVINO. Left to itself it picks bfloat16 or float16 where it can."""

import sys
from pathlib import Path
from typing import Any

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run
from sso_export.runtimes.ports import OpenFile, Port, as_run

INSTALL = "pip install --no-deps openvino"
NOTE = "In OpenVINO, set `INFERENCE_PRECISION_HINT` to `f32`."
SUFFIXES = (".xml", ".bin")


def version() -> str:
    """The installed version of OpenVINO, without its build number."""
    return _import_openvino().__version__.split("-")[0]


def load(path: Path, outputs: list[str]) -> Run:
    """Write OpenVINO's files beside the ONNX file `path`, and return a function that runs them."""
    openvino = _import_openvino()
    xml_path = path.with_suffix(".xml")
    openvino.save_model(openvino.Core().read_model(path), xml_path, compress_to_fp16=False)
    return as_run(open_file(xml_path), outputs)


def open_file(path: Path) -> OpenFile:
    """Open OpenVINO's .xml file and the .bin beside it, whoever wrote them."""
    options = {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": 1}
    model = _import_openvino().Core().compile_model(path, "CPU", options)
    request = model.create_infer_request()
    ports = [
        Port(" ".join(port.names), tuple(port.shape), port.element_type.to_dtype())
        for port in model.inputs
    ]

    def run(values: list[Array]) -> dict[str, Array]:
        results = request.infer(values, share_inputs=True)
        return {
            min(port.names, default=str(number)): results[number]
            for number, port in enumerate(model.outputs)
        }

    return OpenFile(ports, run)


def _import_openvino() -> Any:
    """Import the openvino module with its telemetry package hidden, so that it sends nothing."""
    sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
    import openvino

    return openvino
