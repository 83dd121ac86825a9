"""Generated C99, compiled here by `cc`, or by the compiler that CC names."""

import ctypes
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from sso_export.graph.listing import list_graph
from sso_export.runtimes import Run
from sso_export.runtimes.c_source import translate

INSTALL = "sudo apt install gcc"
NOTE = "Compile it without `-ffast-math`. `model.h` declares the function."
SUFFIXES = (".c", ".h")


def version() -> str:
    number = subprocess.check_output([*_compiler(), "-dumpversion"], text=True).strip()
    return f"{Path(_compiler()[0]).name} {number}"


def load(path: Path, outputs: list[str]) -> Run:
    graph, library = list_graph(path.read_bytes()), path.with_suffix(".so")
    source, header, floats = translate(graph)
    path.with_suffix(".c").write_text(source)
    path.with_suffix(".h").write_text(header)
    flags = ["-std=c99", "-O3", "-shared", "-fPIC", "-o", str(library)]
    subprocess.run([*_compiler(), *flags, str(path.with_suffix(".c")), "-lm"], check=True)
    function, workspace = ctypes.CDLL(str(library)).sso_edge_run, np.empty(floats, np.float32)

    def run(inputs: dict[str, Any]) -> list[Any]:
        results = [np.empty(graph.shapes[name], np.float32) for name in outputs]
        arrays = [*map(np.ascontiguousarray, inputs.values()), *results, workspace]
        function(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        return results

    return run


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")
