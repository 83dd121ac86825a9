"""Generated C99, compiled here by `cc`, or by the compiler that CC names."""

import ctypes
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.graph.listing import list_graph
from sso_export.runtimes import Run
from sso_export.runtimes.c_names import prefix_of
from sso_export.runtimes.c_source import translate_to_c

INSTALL = "sudo apt install gcc"
NOTE = "Compile it without `-ffast-math`. `model.h` declares the function."
SUFFIXES = (".c", ".h")


def version() -> str:
    """The C compiler's name and version, such as "cc 12"."""
    command = _compiler_command()
    number = subprocess.check_output([*command, "-dumpversion"], text=True).strip()
    return f"{Path(command[0]).name} {number}"


def load(path: Path, outputs: list[str]) -> Run:
    """Write C beside the ONNX file `path`, compile it, and return a function that calls it."""
    model = path.read_bytes()
    graph = list_graph(model)
    prefix = prefix_of(model)
    program = translate_to_c(graph, prefix)
    source_path = path.with_suffix(".c")
    source_path.write_text(program.source)
    path.with_suffix(".h").write_text(program.header)
    c_function = _compile(source_path)[f"{prefix}_run"]
    workspace = np.empty(program.workspace_floats, np.float32)

    def run(inputs: dict[str, Array]) -> list[Array]:
        images = [np.ascontiguousarray(image) for image in inputs.values()]
        results = [np.empty(graph.shapes[name], np.float32) for name in outputs]
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in (*images, *results, workspace)]
        c_function(*pointers)
        return results

    return run


def _compile(source_path: Path) -> ctypes.CDLL:
    """Compile a C file into a shared library beside it, and load that."""
    library_path = source_path.with_suffix(".so")
    flags = ["-std=c99", "-O3", "-shared", "-fPIC", "-o", str(library_path)]
    subprocess.run([*_compiler_command(), *flags, str(source_path), "-lm"], check=True)
    return ctypes.CDLL(str(library_path))


def _compiler_command() -> list[str]:
    """The words of the command that runs the C compiler: those of CC, or else `cc`."""
    return shlex.split(os.environ.get("CC") or "cc")
