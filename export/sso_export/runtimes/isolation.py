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
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sso_edge.common.arrays import Array
from sso_edge.common.errors import one_line, printable
from sso_export.runtimes import Run, runtime

_run: Run  # in the child


class MissingRuntimeError(Exception):
    """Its message is the command that installs it."""


class RuntimeFailure(Exception):
    """It could not convert, load or run the model."""


@dataclass(frozen=True)
class Isolated:
    """A model that a runtime has loaded."""

    version: str
    files: dict[str, Path]  # its own, by their suffixes
    call: Callable[..., Any]

    def run(self, inputs: dict[str, Array]) -> list[Array]:
        """Its outputs."""
        return self.call(_outputs, inputs)

    def seconds(self, inputs: dict[str, Array]) -> float:
        """For one run with a warm cache, timed in the child."""
        return self.call(_seconds, inputs)


@contextmanager
def isolated(name: str, model: bytes) -> Iterator[Isolated]:
    """The files last as long as the block."""
    with tempfile.TemporaryDirectory(prefix="sso-edge-") as folder:
        path, log = Path(folder, "model.onnx"), Path(folder, "log")
        path.write_bytes(model)
        log.touch()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _quieten, (log,)) as pool:

            def call(function: Callable[..., Any], *arguments: Any) -> Any:
                try:
                    return pool.submit(function, *arguments).result()
                except MissingRuntimeError:
                    raise
                except Exception as error:
                    lines = log.read_text(errors="replace").splitlines()
                    said = printable(next((s for s in lines if "error:" in s), "".join(lines[-1:])))
                    cause = f"{one_line(error)[:300]}" + f" ({said[:200]})" * bool(said)
                    raise RuntimeFailure(cause) from None

            version = call(_load, name, path)
            own = {suffix: path.with_suffix(suffix) for suffix in runtime(name).SUFFIXES}
            yield Isolated(version, own, call)


def _quieten(log: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for descriptor in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)


def _load(name: str, path: Path) -> str:
    global _run
    module = runtime(name)
    try:
        version = module.version()
    except (FileNotFoundError, ImportError):
        raise MissingRuntimeError(module.INSTALL) from None
    _run = module.load(path, [port.name for port in onnx.load(path).graph.output])
    return version


def _outputs(inputs: dict[str, Array]) -> list[Array]:
    return [np.array(output) for output in _run(inputs)]


def _seconds(inputs: dict[str, Array]) -> float:
    _run(inputs)
    start = time.perf_counter()
    _run(inputs)
    return time.perf_counter() - start
