"""ONNX Runtime, as sso-edge itself uses it."""

from functools import partial
from pathlib import Path

from sso_edge.models.session import import_onnxruntime, open_session
from sso_export.runtimes import Run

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
