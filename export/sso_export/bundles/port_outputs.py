"""Judging the .out files that someone's own port of a model has left in its bundle."""

import hashlib
import math
from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_bytes, short_digest
from sso_export.bundles.manifest import case_file, read_manifest
from sso_export.parity.suite import FrameOutputs, Suite
from sso_export.parity.trial import Trial

_FLOAT32 = np.dtype("<f4")


def judge_port_outputs(suite: Suite, folder: Path) -> Trial:
    """Compare the .out files in a bundle with the reference. A missing one fails its case.

    The reference answers the bundle's inputs again, so the .expected files need not be trusted. A
    bundle of another model, with changed inputs or with no .out file at all, is refused.
    """
    manifest = read_manifest(folder)
    if manifest.model_identity != short_digest(suite.data):
        raise InputError(f"that bundle is of another model; give {folder / 'model.onnx'}")
    case_count = len(manifest.case_names)
    output_paths = [folder / case_file(number, ".out") for number in range(case_count)]
    if not any(path.exists() for path in output_paths):
        raise InputError(f"there is no {output_paths[0]}; a port writes one beside each .in file")

    outcomes = []
    inputs_hash = hashlib.sha256()
    for name, output_path in zip(manifest.case_names, output_paths, strict=True):
        input_path = output_path.with_suffix(".in")
        input_data = read_bytes(input_path)
        inputs_hash.update(input_data)
        case = suite.case_of(name, _parse_inputs(input_data, suite, input_path))
        outcomes.append(suite.judge(case, _read_outputs(output_path, suite.frames_per_case)))
    if inputs_hash.hexdigest() != manifest.inputs_digest:
        raise InputError(f"the inputs in {folder} are not those that were exported")
    return Trial("a port", outcomes=outcomes)


def _parse_inputs(data: bytes, suite: Suite, path: Path) -> dict[str, Array]:
    """The model's images or clips by name, from the content of the .in file at `path`."""
    spec = suite.spec
    dtype = np.dtype(spec.pixel_type).newbyteorder("<")
    shape = (suite.frames_per_case, len(spec.input_names), *spec.input_shape)
    if len(data) != math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path} is damaged: it is not of the model's size")
    frames = np.frombuffer(data, dtype).reshape(shape)
    images = frames.swapaxes(0, 1) if spec.fps else frames[0]
    return dict(zip(spec.input_names, images, strict=True))


def _read_outputs(path: Path, frame_count: int) -> list[FrameOutputs]:
    """Each frame's reading and map from a .out file.

    A file that is missing, or that is not whole frames of float32, gives empty arrays, which fail.
    """
    data = path.read_bytes() if path.exists() else b""
    if len(data) % (_FLOAT32.itemsize * frame_count):
        data = b""
    frames = np.split(np.frombuffer(data, _FLOAT32), frame_count)
    return [FrameOutputs(reading=values[:1], map=values[1:]) for values in frames]
