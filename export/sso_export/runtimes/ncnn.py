"""Tencent's ncnn, through the converter inside the pnnx package."""

import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run
from sso_export.runtimes.ports import OpenFile, Port, as_run

INSTALL = "pip install --no-deps ncnn pnnx"
NOTE = (
    "In ncnn, turn off `use_fp16_packed`, `use_fp16_storage`, `use_fp16_arithmetic` and "
    "`use_bf16_storage`. The tensors above are `in0`, `out0` and so on, all floats. "
    "An RGB `Mat` is interleaved, with w = 3, h = the width and c = the height: `from_pixels` "
    "makes planes, which give wrong readings."
)
SUFFIXES = (".ncnn.param", ".ncnn.bin")


def version() -> str:
    """The installed version of ncnn. It counts as missing without its converter, pnnx."""
    metadata.version("pnnx")
    return metadata.version("ncnn")


def load(path: Path, outputs: list[str]) -> Run:
    """Write ncnn's two files beside the ONNX file `path`, and return a function that runs them.

    The ONNX file itself is rewritten first, to take floats in place of any whole numbers.
    """
    _make_inputs_floats(path)
    converter = str(metadata.distribution("pnnx").locate_file("pnnx/pnnx"))
    subprocess.run([converter, path.name, "fp16=0"], cwd=path.parent, check=True)
    return as_run(open_file(path.with_suffix(".ncnn.param")), outputs)


def open_file(path: Path) -> OpenFile:
    """Open a .param file and the .bin beside it, whoever wrote them. All its inputs are floats."""
    import ncnn

    net = _float32_net(ncnn)
    if net.load_param(str(path)) != 0 or net.load_model(str(path.with_suffix(".bin"))) != 0:
        raise RuntimeError(f"ncnn cannot load {path.name}")
    ports = [Port(name, None, np.float32) for name in net.input_names()]

    def run(values: list[Array]) -> dict[str, Array]:
        with net.create_extractor() as extractor:
            for port, value in zip(ports, values, strict=True):
                extractor.input(port.name, ncnn.Mat(value).clone())
            return {name: np.array(extractor.extract(name)[1]) for name in net.output_names()}

    return OpenFile(ports, run)


def _float32_net(ncnn: Any) -> Any:
    """An empty network of the module `ncnn`, held to float32 and one thread."""
    net = ncnn.Net()
    net.opt.use_fp16_packed = False
    net.opt.use_fp16_storage = False
    net.opt.use_fp16_arithmetic = False
    net.opt.use_bf16_storage = False
    net.opt.num_threads = 1
    return net


def _make_inputs_floats(path: Path) -> None:
    """Rewrite an ONNX file to take floats for whole numbers, of which ncnn has no tensor."""
    model = onnx.load(path)
    for node in model.graph.node:
        if node.op_type == "Cast":
            node.op_type = "Identity"
            del node.attribute[:]
    for port in model.graph.input:
        port.type.tensor_type.elem_type = onnx.TensorProto.FLOAT
    onnx.save(model, path)
