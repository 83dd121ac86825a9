"""Tencent's ncnn, through the converter inside the pnnx package."""

import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sso_export.runtimes import Run

INSTALL = "pip install --no-deps ncnn pnnx"
NOTE = (
    "In ncnn, turn off `use_fp16_packed`, `use_fp16_storage`, `use_fp16_arithmetic` and "
    "`use_bf16_storage`. The tensors above are `in0`, `out0` and so on, all floats. "
    "An RGB `Mat` is interleaved, with w = 3, h = the width and c = the height: `from_pixels` "
    "makes planes, which give wrong readings."
)
SUFFIXES = (".ncnn.param", ".ncnn.bin")


def version() -> str:
    metadata.version("pnnx")
    return metadata.version("ncnn")


def load(path: Path, outputs: list[str]) -> Run:
    import ncnn

    converter = str(metadata.distribution("pnnx").locate_file("pnnx/pnnx"))
    _take_floats(path)
    subprocess.run([converter, path.name, "fp16=0"], cwd=path.parent, check=True)
    net = ncnn.Net()
    for option in ("fp16_packed", "fp16_storage", "fp16_arithmetic", "bf16_storage"):
        setattr(net.opt, f"use_{option}", False)
    net.opt.num_threads = 1
    param, weights = (str(path.with_suffix(suffix)) for suffix in SUFFIXES)
    if net.load_param(param) or net.load_model(weights):
        raise RuntimeError("ncnn cannot load what pnnx wrote")

    def run(inputs: dict[str, Any]) -> list[Any]:
        images = [image.astype(np.float32) for image in inputs.values()]
        with net.create_extractor() as extractor:
            for number, image in enumerate(images):
                extractor.input(f"in{number}", ncnn.Mat(image).clone())
            return [
                np.array(extractor.extract(f"out{number}")[1]) for number in range(len(outputs))
            ]

    return run


def _take_floats(path: Path) -> None:
    """ncnn has no tensor of bytes: its pictures are floats from 0 to 255."""
    model = onnx.load(path)
    for node in model.graph.node:
        if node.op_type == "Cast":
            node.op_type = "Identity"
            del node.attribute[:]
    for value in model.graph.input:
        value.type.tensor_type.elem_type = onnx.TensorProto.FLOAT
    onnx.save(model, path)
