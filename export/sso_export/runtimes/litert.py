"""Google's LiteRT, once TensorFlow Lite."""

from importlib import metadata
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_export.graph.listing import list_graph
from sso_export.runtimes import Run
from sso_export.runtimes.litert_file import translate_to_litert

INSTALL = "pip install ai-edge-litert"
NOTE = "In LiteRT, allow a delegate no loss of precision."
SUFFIXES = (".tflite",)


def version() -> str:
    """The installed version of LiteRT."""
    return metadata.version("ai-edge-litert")


def load(path: Path, outputs: list[str]) -> Run:
    """Write a .tflite file beside the ONNX file `path`, and return a function that runs it."""
    from ai_edge_litert.interpreter import Interpreter

    tflite_path = path.with_suffix(".tflite")
    tflite_path.write_bytes(translate_to_litert(list_graph(path.read_bytes())))
    runner = Interpreter(str(tflite_path), num_threads=1).get_signature_runner()

    def run(inputs: dict[str, Array]) -> list[Array]:
        results = runner(**inputs)
        return [results[name] for name in outputs]

    return run
