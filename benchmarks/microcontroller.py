"""The generated C's flash and workspace on a Cortex-M4F, and its speed on this machine.

It needs Debian's gcc-arm-none-eabi and libnewlib-arm-none-eabi, and a `cc`.
"""

import argparse
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import sso_export
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import Work, describe_machine, race, ratios_to_first
from sso_edge.common.arrays import Array
from sso_export.graph.listing import Listing, list_graph
from sso_export.runtimes import c, onnxruntime
from sso_export.runtimes.c_source import translate_to_c

CORTEX_M4_COMPILER = (
    "arm-none-eabi-gcc",
    *("-O2", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
)
_PPD = 40  # pixels per degree, at which 160 pixels span 4°
_MODELS: dict[str, dict[str, Any]] = {
    "160×120, single, `grey8`": {"size": (160, 120), "mode": "single", "input": "grey8"},
    "160×120, single, float": {"size": (160, 120), "mode": "single"},
    "160×120, pair, `grey8`": {"size": (160, 120), "input": "grey8"},
    "160×120, single, `rgb8`, colour": {
        "size": (160, 120),
        "mode": "single",
        "input": "rgb8",
        "colour": True,
    },
    "320×240, single, `grey8`": {"size": (320, 240), "mode": "single", "input": "grey8"},
}


def flash_bytes(source: Path) -> int:
    """The flash that a model's C takes on a Cortex-M4F, with all that it needs of the C library."""
    program = source.with_suffix(".elf")
    alone = ["-nostartfiles", "-Wl,--gc-sections,--entry=sso_edge_run"]
    subprocess.run([*CORTEX_M4_COMPILER, *alone, source, "-lm", "-o", program], check=True)
    _, sizes = subprocess.check_output(["arm-none-eabi-size", program], text=True).splitlines()
    code_and_constants, initial_values, *_ = sizes.split()
    return int(code_and_constants) + int(initial_values)


def speeds_over_onnx_runtime(path: Path, graph: Listing, rounds: int) -> Array:
    """The speed of a model's C over ONNX Runtime's on one thread: as it is, and with no hints."""
    random = np.random.default_rng(0)
    inputs = {
        name: random.uniform(100, 120, graph.shapes[name]).astype(graph.pixel_type)
        for name in graph.inputs
    }
    runs = [onnxruntime.load(path, graph.outputs), c.load(path, graph.outputs)]
    plain_path = path.with_stem("plain")  # A library is loaded only once from one path.
    plain_path.write_bytes(path.read_bytes())
    with mock.patch.dict(os.environ, CC=f"{os.environ.get('CC') or 'cc'} -DSSO_EDGE_PLAIN_C"):
        runs.append(c.load(plain_path, graph.outputs))
    contenders: list[Work] = [partial(run, inputs) for run in runs]
    return 1 / ratios_to_first(race(contenders, rounds))[1:]


def print_model(name: str, path: Path, rounds: int) -> None:
    """Print the table's row for the ONNX file `path`. Its C is written beside it."""
    graph = list_graph(path.read_bytes())
    program = translate_to_c(graph)
    height, width, *_ = graph.shapes["test"]
    workspace_bytes = program.workspace_floats * np.dtype(np.float32).itemsize
    speeds = speeds_over_onnx_runtime(path, graph, rounds)
    print_row(
        name,
        f"{flash_bytes(path.with_suffix('.c')) / 1024:.0f} KiB",
        f"{workspace_bytes / 1024:.0f} KiB",
        f"{workspace_bytes / (width * height):.1f}",
        f"{program.multiply_adds / 1e6:.1f} million",
        *(f"{speed:.2f}×" for speed in speeds),
    )


def main() -> None:
    """Print a Markdown table, with a row for each model."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200)
    arguments = parser.parse_args()
    print(f"On {describe_machine('onnxruntime')}, {c.version()}, at {_PPD} px/deg:\n")
    print_heading(
        "Model", "Flash", "Workspace", "Bytes a pixel", "Multiply-adds", "Speed", "With no hints"
    )
    for name, settings in _MODELS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.onnx")
            sso_export.export_model(path, ppd=_PPD, **settings)
            print_model(name, path, arguments.rounds)


if __name__ == "__main__":
    main()
