"""A runtime in a process of its own. Some print freely, and any may crash on a model."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import onnx

from sso_edge.common.arrays import Array
from sso_edge.common.errors import one_line, printable
from sso_export.runtimes import FileRuntime, Run, runtime_module
from sso_export.runtimes.child_process import ChildError, child_process
from sso_export.runtimes.ports import as_run

_MAX_ERROR_CHARACTERS = 300  # of an exception's message that a failure quotes. A judgement.
_MAX_LOG_CHARACTERS = 200  # of a line that the runtime printed. A judgement.

_loaded_model: Run  # It is set only in the child, where it lasts from one call to the next.


class MissingRuntimeError(Exception):
    """A runtime is not installed. The message is the command that installs it."""


class RuntimeFailure(Exception):
    """A runtime could not convert, load or run the model."""


@dataclass(frozen=True)
class IsolatedModel:
    """A model that a runtime has loaded in a child process."""

    version: str  # of the runtime
    files: dict[str, Path]  # in the runtime's own format, by their suffixes
    call: Callable[..., Any]  # Calls a function with its arguments in the child.

    def run(self, inputs: dict[str, Array]) -> list[Array]:
        """Run the model once, and return its outputs."""
        return self.call(_run_in_child, inputs)

    def seconds(self, inputs: dict[str, Array]) -> float:
        """The seconds that one run takes with a warm cache, timed in the child."""
        return self.call(_time_in_child, inputs)


@contextmanager
def isolated(name: str, model: bytes) -> Iterator[IsolatedModel]:
    """Load the ONNX file `model` in the runtime `name`, in a child process.

    The process and the converted files last as long as the `with` block. It raises
    `MissingRuntimeError` if the runtime is not installed, and `RuntimeFailure` if it fails.
    """
    with tempfile.TemporaryDirectory(prefix="sso-edge-") as folder:
        model_path = Path(folder, "model.onnx")
        model_path.write_bytes(model)
        with _isolated(name, partial(_convert_in_child, name, model_path)) as loaded:
            suffixes = runtime_module(name).SUFFIXES
            yield replace(loaded, files={each: model_path.with_suffix(each) for each in suffixes})


@contextmanager
def isolated_file(name: str, path: Path, outputs: Sequence[str]) -> Iterator[IsolatedModel]:
    """Load a file that is in the own format of the runtime `name`, in a child process.

    `outputs` are the names that they had before it was converted. It raises as `isolated` does.
    """
    with _isolated(name, partial(_open_in_child, name, path, outputs)) as loaded:
        yield loaded


@contextmanager
def _isolated(name: str, load: Callable[[], None]) -> Iterator[IsolatedModel]:
    """Start a child in which the runtime `name` is installed, and call `load` there."""
    with tempfile.TemporaryDirectory(prefix="sso-edge-") as folder:
        log_path = Path(folder, "log")
        with child_process(log_path) as call_child:
            call = partial(_call_in_child, call_child, log_path)
            version = call(_version_in_child, name)
            if version is None:
                raise MissingRuntimeError(runtime_module(name).INSTALL)
            call(load)
            yield IsolatedModel(version, {}, call)


def _call_in_child(
    call_child: Callable[..., Any], log_path: Path, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Return what `function` gives in the child. An error or a crash raises `RuntimeFailure`."""
    try:
        return call_child(function, *arguments)
    except ChildError as error:
        cause = one_line(error)[:_MAX_ERROR_CHARACTERS]
        log_line = _most_telling_line(log_path)[:_MAX_LOG_CHARACTERS]
        if log_line:
            cause += f" ({log_line})"
        raise RuntimeFailure(cause) from None


def _most_telling_line(log_path: Path) -> str:
    """The first line of the child's log that reports an error, or else its last line, or ""."""
    lines = log_path.read_text(errors="replace").splitlines()
    for line in lines:
        if "error:" in line:
            return printable(line)
    return printable(lines[-1]) if lines else ""


def _version_in_child(name: str) -> str | None:
    """The version of the runtime `name`, or None if it is not installed."""
    try:
        return runtime_module(name).version()
    except (FileNotFoundError, ImportError):
        return None


def _convert_in_child(name: str, model_path: Path) -> None:
    """Convert an ONNX file if need be, and load it in the runtime `name` for later calls."""
    global _loaded_model
    output_names = [port.name for port in onnx.load(model_path).graph.output]
    _loaded_model = runtime_module(name).load(model_path, output_names)


def _open_in_child(name: str, path: Path, outputs: Sequence[str]) -> None:
    """Load a file in the own format of the runtime `name` for later calls."""
    global _loaded_model
    _loaded_model = as_run(cast(FileRuntime, runtime_module(name)).open_file(path), outputs)


def _run_in_child(inputs: dict[str, Array]) -> list[Array]:
    """Run the loaded model, and return its outputs as arrays that can be sent to the parent."""
    return [np.array(output) for output in _loaded_model(inputs)]


def _time_in_child(inputs: dict[str, Array]) -> float:
    """The seconds that the loaded model takes for one run, after one that warms the cache."""
    _loaded_model(inputs)
    start = time.perf_counter()
    _loaded_model(inputs)
    return time.perf_counter() - start
