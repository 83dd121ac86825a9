"""A runtime in a process of its own. Some print freely, and any may crash on a model."""

import multiprocessing
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sso_edge.common.arrays import Array
from sso_edge.common.errors import one_line, printable
from sso_export.runtimes import Run, runtime_module

_MAX_ERROR_CHARACTERS = 300  # of an exception's message that a failure quotes. A judgement.
_MAX_LOG_CHARACTERS = 200  # of a line that the runtime printed. A judgement.
_STDOUT_AND_STDERR = (1, 2)  # their file descriptors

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
        log_path = Path(folder, "log")
        log_path.touch()
        with ProcessPoolExecutor(
            max_workers=1,
            mp_context=multiprocessing.get_context("spawn"),
            initializer=_start_child,
            initargs=(log_path,),
        ) as child:
            call = partial(_call_in_child, child, log_path)
            version = call(_load_in_child, name, model_path)
            suffixes = runtime_module(name).SUFFIXES
            files = {suffix: model_path.with_suffix(suffix) for suffix in suffixes}
            yield IsolatedModel(version, files, call)


def _call_in_child(
    child: ProcessPoolExecutor, log_path: Path, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Return what `function` gives in the child. An error or a crash raises `RuntimeFailure`."""
    try:
        return child.submit(function, *arguments).result()
    except MissingRuntimeError:
        raise
    except Exception as error:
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


def _start_child(log_path: Path) -> None:
    """Send all that the child prints to the log, and let Ctrl-C end it without a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for descriptor in _STDOUT_AND_STDERR:
        os.dup2(os.open(log_path, os.O_WRONLY | os.O_APPEND), descriptor)


def _load_in_child(name: str, model_path: Path) -> str:
    """Load an ONNX file in the runtime `name` for later calls, and return the runtime's version."""
    global _loaded_model
    module = runtime_module(name)
    try:
        version = module.version()
    except (FileNotFoundError, ImportError):
        raise MissingRuntimeError(module.INSTALL) from None
    output_names = [port.name for port in onnx.load(model_path).graph.output]
    _loaded_model = module.load(model_path, output_names)
    return version


def _run_in_child(inputs: dict[str, Array]) -> list[Array]:
    """Run the loaded model, and return its outputs as arrays that can be sent to the parent."""
    return [np.array(output) for output in _loaded_model(inputs)]


def _time_in_child(inputs: dict[str, Array]) -> float:
    """The seconds that the loaded model takes for one run, after one that warms the cache."""
    _loaded_model(inputs)
    start = time.perf_counter()
    _loaded_model(inputs)
    return time.perf_counter() - start
