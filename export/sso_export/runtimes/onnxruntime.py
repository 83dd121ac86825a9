"""ONNX Runtime, as sso-edge itself uses it."""

from functools import partial
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_edge.models.session import import_onnxruntime, open_session
from sso_export.runtimes import Run
from sso_export.runtimes.ports import OpenFile, Port

INSTALL = 'pip install "onnxruntime!=1.21.0"'
NOTE = "On CUDA, set `use_tf32` to 0."
SUFFIXES = ()


def version() -> str:
    """The installed version of ONNX Runtime."""
    return import_onnxruntime().__version__


def load(path: Path, outputs: list[str]) -> Run:
    """Open the ONNX file `path` in ONNX Runtime, and return a function that runs it."""
    session = open_session(path.read_bytes(), "the model")
    return partial(session.run, outputs)


def open_file(file: Path | bytes, provider: str | None = None) -> OpenFile:
    """Open an ONNX file, whoever wrote it. A side of no stated length is a batch of one."""
    session = open_session(file, "it", provider=provider)
    ports = []
    for port in session.get_inputs():
        type_name = port.type.removeprefix("tensor(").removesuffix(")")
        shape = tuple(side if isinstance(side, int) else 1 for side in port.shape)
        ports.append(Port(port.name, shape, "float32" if type_name == "float" else type_name))
    output_names = [port.name for port in session.get_outputs()]

    def run(values: list[Array]) -> dict[str, Array]:
        feeds = {port.name: value for port, value in zip(ports, values, strict=True)}
        return dict(zip(output_names, session.run(output_names, feeds), strict=True))

    return OpenFile(ports, run)
