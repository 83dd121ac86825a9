"""Other runtimes, one module each. All are held to float32 and one thread."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array

NAMES = ("onnxruntime", "openvino", "opencv", "ncnn", "mnn", "litert", "tract", "web", "c")

Run = Callable[[dict[str, "Array"]], Any]  # from the inputs to the outputs, of any shape


class Runtime(Protocol):
    """What each module has. `path` is an ONNX file, and the runtime's own files lie beside it."""

    INSTALL: str  # a command
    NOTE: str  # for the model card
    SUFFIXES: tuple[str, ...]  # of its own files; none if it reads ONNX

    def version(self) -> str:
        """Raises `ImportError` or `FileNotFoundError` if any part is not installed."""

    def load(self, path: Path, outputs: list[str]) -> Run:
        """Convert the model if need be, and open the result. `outputs` names its outputs."""


def runtime(name: str) -> Runtime:
    """One of `NAMES`."""
    return cast(Runtime, import_module(f"{__name__}.{name}"))
