"""onnxruntime-web's WebAssembly back end, under Node. `web.cjs` is the other end of the pipes."""

import json
import os
import shlex
import shutil
import struct
import subprocess
import sys
from pathlib import Path
from typing import IO

import numpy as np

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run

INSTALL = f"install Node.js, then: npm install --prefix {shlex.quote(sys.prefix)} onnxruntime-web"
NOTE = "In a browser, use the `wasm` provider."
SUFFIXES = ()

_BYTE_COUNT = struct.Struct("<I")  # what comes before each output's values


def version() -> str:
    """The installed version of onnxruntime-web. It counts as missing without Node."""
    if not shutil.which("node"):
        raise FileNotFoundError("node")
    package = json.loads((package_folder() / "package.json").read_bytes())
    return package["version"]


def package_folder() -> Path:
    """Find onnxruntime-web in this Python environment, in the working folder, or on NODE_PATH."""
    node_path = os.environ.get("NODE_PATH", "").split(os.pathsep)
    folders = [Path(sys.prefix, "node_modules"), Path("node_modules")]
    folders += [Path(entry) for entry in node_path if entry]
    for folder in folders:
        candidate = folder / "onnxruntime-web"
        if candidate.is_dir():
            return candidate.absolute()
    raise FileNotFoundError("onnxruntime-web")


def load(path: Path, outputs: list[str]) -> Run:
    """Start Node on the ONNX file `path`, and return a function that runs the model through it."""
    script = Path(__file__).with_name("web.cjs")
    command = ["node", str(script), str(package_folder()), str(path)]
    node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def run(inputs: dict[str, Array]) -> list[Array]:
        assert node.stdin and node.stdout
        for image in inputs.values():
            node.stdin.write(image.tobytes())
        node.stdin.flush()
        return [_read_output(node.stdout) for _ in outputs]

    return run


def _read_output(pipe: IO[bytes]) -> Array:
    """Read one output from Node: its size in bytes, and then its float32 values."""
    (byte_count,) = _BYTE_COUNT.unpack(pipe.read(_BYTE_COUNT.size))
    return np.frombuffer(pipe.read(byte_count), "<f4")
