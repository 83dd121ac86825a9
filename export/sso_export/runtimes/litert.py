"""Google's LiteRT, once TensorFlow Lite."""

from importlib import metadata
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_export.graph.listing import list_graph
from sso_export.runtimes import Run
from sso_export.runtimes.litert_file import translate_to_litert
from sso_export.runtimes.ports import OpenFile, Port, as_run

INSTALL = "pip install ai-edge-litert"
NOTE = "In LiteRT, allow a delegate no loss of precision."
SUFFIXES = (".tflite",)


def version() -> str:
    """The installed version of LiteRT."""
    return metadata.version("ai-edge-litert")


def load(path: Path, outputs: list[str]) -> Run:
    """Write a .tflite file beside the ONNX file `path`, and return a function that runs it."""
    tflite_path = path.with_suffix(".tflite")
    tflite_path.write_bytes(translate_to_litert(list_graph(path.read_bytes())))
    return as_run(open_file(tflite_path), outputs)


def open_file(path: Path) -> OpenFile:
    """Open a .tflite file, whoever wrote it. Its inputs and outputs may be quantised."""
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(str(path), num_threads=1)
    interpreter.allocate_tensors()
    inputs = interpreter.get_input_details()
    ports = [
        Port(each["name"], tuple(each["shape"].tolist()), each["dtype"], *each["quantization"])
        for each in inputs
    ]

    def run(values: list[Array]) -> dict[str, Array]:
        for details, value in zip(inputs, values, strict=True):
            interpreter.set_tensor(details["index"], value)
        interpreter.invoke()
        results = {}
        for details in interpreter.get_output_details():
            step, zero = details["quantization"]
            stored = interpreter.get_tensor(details["index"]).astype(float)
            results[details["name"]] = (stored - zero) * (step or 1)
        return results

    return OpenFile(ports, run)
