"""Running a decoder in a process of its own.

For a damaged file some libraries crash, and some write to standard output, which would corrupt a
stream of results.
"""

import io
import os
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.images.formats.errors import own_fault_message

Arrays = dict[str, Any]  # by name. Each value crosses between the processes as an array.

_CHILD_PROGRAM = f"from {__name__} import serve; serve()"
_ERROR_KEY = "error"  # the only array, if the decoder raised an exception


class ChildOutput(NamedTuple):
    """What a decoder gave in a process of its own."""

    arrays: Arrays
    printed: str  # on its standard output and standard error


def run_isolated(
    decode: Callable[..., Arrays], data: bytes, *arguments: str, kind: str
) -> ChildOutput:
    """Run `decode(data, *arguments)` in a new process, and give its arrays and what it printed.

    `decode` must be at the top level of its module. Its error or its crash raises an InputError,
    and a crash calls the file a `kind`, such as "camera raw".
    """
    # With -P, a Python file in the user's working folder cannot stand in for a module.
    python = [sys.executable, "-P", "-c", _CHILD_PROGRAM]
    command = [*python, decode.__module__, decode.__name__, *arguments]
    child = subprocess.run(command, input=data, capture_output=True)
    if child.returncode:
        raise InputError(f"the decoder of this {kind} crashed, with status {child.returncode}")
    arrays = dict(np.load(io.BytesIO(child.stdout)))
    if _ERROR_KEY in arrays:
        raise InputError(str(arrays[_ERROR_KEY]))
    return ChildOutput(arrays, child.stderr.decode(errors="replace"))


def serve() -> None:
    """Be the child process: decode the file on standard input, and write its arrays as `.npz`.

    The command line names the decoder's module, its function and any arguments. If the decoder
    fails, the only array is its error message.
    """
    module_name, function_name, *arguments = sys.argv[1:]
    decode = getattr(import_module(module_name), function_name)
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # From here on, what a library prints goes to standard error.
        try:
            arrays = decode(sys.stdin.buffer.read(), *arguments)
        except InputError as error:
            arrays = {_ERROR_KEY: str(error)}
        except MemoryError:
            arrays = {_ERROR_KEY: "there is not enough memory to decode it"}
        except Exception as error:
            arrays = {_ERROR_KEY: own_fault_message(error)}
        np.savez(output, **arrays)
