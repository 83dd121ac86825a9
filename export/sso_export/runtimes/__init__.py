"""Other runtimes, one module each. All are held to one thread, and to float32 if they can be."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:  # `--help` lists the names, and starts without NumPy.
    from sso_edge.common.arrays import Array
    from sso_export.runtimes.ports import OpenFile

NAMES = (
    "onnxruntime",
    "openvino",
    "opencv",
    "ncnn",
    "mnn",
    "litert",
    "tract",
    "web",
    "c",
    "reference",
)
# Those that cannot be given a graph in float16.
FLOAT32_ONLY = ("ncnn", "litert", "c")

# From a model's inputs by name, in the graph's order, to its outputs, which may be of any shape.
Run = Callable[[dict[str, "Array"]], Any]


class Runtime(Protocol):
    """What the module of each runtime has."""

    INSTALL: str  # the command that installs the runtime
    NOTE: str  # how to keep it in float32, for the model card
    SUFFIXES: tuple[str, ...]  # of its own files; none if it reads ONNX

    def version(self) -> str:
        """The runtime's version. Raises `ImportError` or `FileNotFoundError` if it is missing."""

    def load(self, path: Path, outputs: list[str]) -> Run:
        """Open the ONNX file `path`, and return a function that gives the named `outputs`.

        A runtime with a format of its own first converts the model, into files beside `path`.
        """


class FileRuntime(Runtime, Protocol):
    """What the module of a runtime has if it can run a file that someone else converted."""

    def open_file(self, path: Path) -> "OpenFile":
        """Open a model in the runtime's own format. Any second file must lie beside `path`."""


def runtime_module(name: str) -> Runtime:
    """Import and return the module for one of `NAMES`."""
    return cast(Runtime, import_module(f"{__name__}.{name}"))
