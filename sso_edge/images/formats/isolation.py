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
from typing import Any

import numpy as np

from sso_edge.common.errors import InputError

Arrays = dict[str, Any]
_CHILD = f"from {__name__} import serve; serve()"


def isolated(decode: Callable[..., Arrays], kind: str, data: bytes, *words: str) -> Arrays:
    """What `decode(data, *words)` returns, each value as an array, and all it said as "said"."""
    command = [sys.executable, "-P", "-c", _CHILD, decode.__module__, decode.__name__, *words]
    child = subprocess.run(command, input=data, capture_output=True)
    if child.returncode:
        raise InputError(f"this {kind} is damaged or cut short")
    found = dict(np.load(io.BytesIO(child.stdout)))
    if "refusal" in found:
        raise InputError(str(found["refusal"]))
    return found | {"said": child.stderr.decode(errors="replace")}


def serve() -> None:
    """The child process: a file in, its arrays out."""
    module, name, *words = sys.argv[1:]
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        try:
            arrays = getattr(import_module(module), name)(sys.stdin.buffer.read(), *words)
        except InputError as error:
            arrays = {"refusal": str(error)}
        np.savez(output, **arrays)
