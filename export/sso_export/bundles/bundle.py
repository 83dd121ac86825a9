"""Writing a bundle: a folder from which a port can check itself with no Python."""

import hashlib
import math
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import write_atomically
from sso_edge.common.templates import render
from sso_edge.models.spec import ModelSpec
from sso_export.bundles.card import model_card
from sso_export.bundles.manifest import (
    CASES_FOLDER,
    MANIFEST_NAME,
    Manifest,
    case_file,
    manifest_text,
)
from sso_export.parity.cases import Case
from sso_export.parity.measures import ObserverSuite


def is_empty_folder(path: Path) -> bool:
    """Whether a bundle may take the place of `path`: an empty folder, and not the working one."""
    return path.is_dir() and not any(path.iterdir()) and path.resolve() != Path.cwd()


def write_bundle(
    folder: Path,
    suite: ObserverSuite,
    converted_files: Mapping[str, bytes],
    target: str | None,
    prefix: str,
) -> None:
    """Write a suite's model, card and cases to `folder`, whole or not at all.

    `converted_files` holds the model in the format of the runtime `target`, by suffix. If that is
    C, its names start with `prefix`.
    """
    destination = folder.resolve()
    draft = destination.parent / f".sso-edge-{secrets.token_hex(8)}.tmp"
    try:
        draft.mkdir()
        (draft / CASES_FOLDER).mkdir()
        for name, data in _bundle_files(suite, converted_files, target, prefix):
            write_atomically(draft / name, data)
        draft.replace(destination)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _bundle_files(
    suite: ObserverSuite, converted_files: Mapping[str, bytes], target: str | None, prefix: str
) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file of a bundle, one at a time since cases may be large."""
    model = suite.model
    is_video = bool(model.spec.fps)
    case_names = []
    inputs_hash = hashlib.sha256()
    for number, case in enumerate(suite.cases()):
        inputs = _input_bytes(case, is_video=is_video)
        expected = _expected_outputs(suite, case)
        case_names.append(case.name)
        inputs_hash.update(inputs)
        yield case_file(number, ".in"), inputs
        yield case_file(number, ".expected"), expected.tobytes()

    yield "model.onnx", model.data
    for suffix, data in converted_files.items():
        yield f"model{suffix}", data
    yield "README.md", model_card(model, case_names, list(converted_files), target).encode()
    if is_video:
        yield "example.py", render("sso_export.bundles", "example.py.jinja").encode()
    if target == "c":
        yield "check.c", render("sso_export.bundles", "check.c").encode()

    manifest = Manifest(model.identity, case_names, inputs_hash.hexdigest())
    yield MANIFEST_NAME, manifest_text(manifest, has_clips=is_video).encode()
    header = render(
        "sso_export.bundles",
        "cases.h.jinja",
        prefix=prefix,
        is_video=is_video,
        case_names=case_names,
        input_bytes_per_frame=_input_bytes_per_frame(model.spec),
        output_floats_per_frame=expected.shape[1],  # All cases have as many as the last.
        frames_per_case=suite.frames_per_case,
        relative_tolerance=suite.tolerance.relative,
        absolute_tolerance=suite.tolerance.absolute,
    )
    yield "cases.h", header.encode()


def _input_bytes(case: Case, *, is_video: bool) -> bytes:
    """The content of a case's .in file: for each frame, the test and then any reference."""
    image_axis = 1 if is_video else 0  # A clip has its frames on the first axis.
    return np.stack(list(case.inputs.values()), axis=image_axis).tobytes()


def _expected_outputs(suite: ObserverSuite, case: Case) -> Array:
    """The values of a case's .expected file: a row for each frame, of `jnd` and then `jnd_map`."""
    rows = [np.append(answer.reading, answer.map) for answer in suite.answers(case)]
    return np.array(rows).astype("<f4")


def _input_bytes_per_frame(spec: ModelSpec) -> int:
    """The size of one frame's images in a .in file."""
    bytes_per_value = np.dtype(spec.pixel_type).itemsize
    return len(spec.input_names) * math.prod(spec.input_shape) * bytes_per_value
