"""onnxruntime-web's WebAssembly back end, under Node."""

import json
import os
import shlex
import shutil
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sso_export.runtimes import Run

INSTALL = f"install Node.js, then: npm install --prefix {shlex.quote(sys.prefix)} onnxruntime-web"
NOTE = "In a browser, use the `wasm` provider."
SUFFIXES = ()


def version() -> str:
    if not shutil.which("node"):
        raise FileNotFoundError("node")
    return json.loads((package() / "package.json").read_bytes())["version"]


def package() -> Path:
    """It may be in this Python environment, in the working folder, or on NODE_PATH."""
    folders = [Path(sys.prefix, "node_modules"), Path("node_modules")]
    folders += map(Path, filter(None, os.environ.get("NODE_PATH", "").split(os.pathsep)))
    for folder in folders:
        if (folder / "onnxruntime-web").is_dir():
            return (folder / "onnxruntime-web").absolute()
    raise FileNotFoundError("onnxruntime-web")


def load(path: Path, outputs: list[str]) -> Run:
    command = ["node", Path(__file__).with_name("web.cjs"), package(), path]
    node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)  # type: ignore[arg-type]

    def run(inputs: dict[str, Any]) -> list[Any]:
        assert node.stdin and node.stdout
        node.stdin.writelines(image.tobytes() for image in inputs.values())
        node.stdin.flush()
        read = node.stdout.read
        return [np.frombuffer(read(*struct.unpack("<I", read(4))), "<f4") for _ in outputs]

    return run
