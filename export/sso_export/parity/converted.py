"""Telling what kind of file someone has converted a model into."""

from pathlib import Path
from typing import NamedTuple

import onnx

from sso_edge.common.errors import InputError, one_line
from sso_export.parity.widening import has_half_tensors

# The runtimes that can run a file, the usual one first, by the file's ending.
_RUNTIMES_BY_SUFFIX = {
    ".onnx": ("onnxruntime", "reference"),
    ".tflite": ("litert",),
    ".xml": ("openvino",),
    ".param": ("ncnn",),
    ".mnn": ("mnn",),
}
_SUFFIXES_WITH_WEIGHTS = (".xml", ".param")  # Each has its weights in a .bin file beside it.


class ConvertedFile(NamedTuple):
    """A model file in some runtime's format."""

    path: Path
    runtimes: tuple[str, ...]  # that can run it, the usual one first
    is_half: bool  # whether it is ONNX, and has tensors of float16


def identify(path: Path) -> ConvertedFile:
    """What a converted file is. One that is missing, or of no known kind, is refused."""
    suffix = path.suffix.lower()
    if suffix not in _RUNTIMES_BY_SUFFIX:
        endings = ", ".join(_RUNTIMES_BY_SUFFIX)
        raise InputError(f"--converted takes a file that ends in one of {endings}, not {path}")
    needed = [path, path.with_suffix(".bin")] if suffix in _SUFFIXES_WITH_WEIGHTS else [path]
    for each in needed:
        if not each.is_file():
            raise InputError(f"there is no file {each}")
    is_half = False
    if suffix == ".onnx":
        try:
            is_half = has_half_tensors(onnx.load(path, "protobuf", load_external_data=False))
        except Exception as error:  # protobuf's errors differ with its version.
            raise InputError(f"{path} is not a usable ONNX model: {one_line(error)}") from None
    return ConvertedFile(path.resolve(), _RUNTIMES_BY_SUFFIX[suffix], is_half)
