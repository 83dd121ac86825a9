"""A folder from which a port can check itself with no Python, and the outputs that it leaves."""

import hashlib
import json
import math
import secrets
import shutil
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path

import numpy as np

from sso_edge.common.errors import InputError, one_line, printable
from sso_edge.common.files import read_bytes, short_digest, write_atomically
from sso_export.bundles.card import model_card
from sso_export.parity.measures import ObserverSuite
from sso_export.parity.suite import ABSOLUTE, RELATIVE, Suite
from sso_export.parity.trial import Trial

FORMAT_VERSION = 2  # It adds clips. A bundle of a model of pictures is still of format 1.


def is_empty_folder(folder: Path) -> bool:
    """For `require_replaceable`: a bundle never replaces anything else."""
    return folder.is_dir() and not any(folder.iterdir()) and folder.resolve() != Path.cwd()


def write_bundle(
    folder: Path, suite: ObserverSuite, converted: Mapping[str, bytes], runtime: str | None
) -> None:
    """Whole or not at all. `converted` holds a runtime's own files, by their suffixes."""
    target = folder.resolve()
    draft = target.parent / f".sso-edge-{secrets.token_hex(8)}.tmp"
    try:
        draft.mkdir()
        (draft / "cases").mkdir()
        for name, data in _contents(suite, converted, runtime):
            write_atomically(draft / name, data)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _contents(
    suite: ObserverSuite, converted: Mapping[str, bytes], runtime: str | None
) -> Iterator[tuple[str, bytes]]:
    model, names, hashed = suite.model, [], hashlib.sha256()
    for number, case in enumerate(suite.cases()):
        expected = np.array([np.append(jnd, jnd_map) for jnd, jnd_map, _ in suite.answer(case)])
        names.append(case.name)
        inputs = np.stack(list(case.inputs.values()), axis=int(suite.frames > 1)).tobytes()
        hashed.update(inputs)
        yield f"cases/{number:02}.in", inputs
        yield f"cases/{number:02}.expected", expected.astype("<f4").tobytes()
    yield "model.onnx", model.data
    yield from ((f"model{suffix}", data) for suffix, data in converted.items())
    yield "README.md", model_card(model, names, list(converted), runtime).encode()
    if model.spec.fps:
        yield "example.py", files("sso_export.bundles").joinpath("stream_example.py").read_bytes()
    manifest = {
        "format_version": FORMAT_VERSION if model.spec.fps else 1,
        "model": model.identity,
        "cases": names,
    }
    manifest["inputs"] = hashed.hexdigest()
    yield "bundle.json", json.dumps(manifest, indent=1).encode()

    pixel = 1 if model.spec.takes_bytes else 4
    defines = {
        "CASES": len(names),
        "IN_BYTES": len(model.spec.input_names) * math.prod(model.spec.input_shape) * pixel,
        "OUT_FLOATS": expected.shape[1],
        "FRAMES": suite.frames,
        "RELATIVE": RELATIVE,
        "ABSOLUTE": ABSOLUTE,
    }
    lines = ["/* The known inputs and outputs in cases/. README.md describes them. */"]
    lines += [f"#define SSO_EDGE_{name} {value}" for name, value in defines.items()]
    lines += ["static const char *const sso_edge_case_names[] = {"]
    yield "cases.h", "\n".join([*lines, *(f'    "{name}",' for name in names), "};\n"]).encode()


def judge_outputs(suite: Suite, folder: Path) -> Trial:
    """The reference answers the bundle's inputs again. A missing output fails its case."""
    spec, hashed = suite.spec, hashlib.sha256()
    names, digest = _manifest(folder / "bundle.json", short_digest(suite.data))
    stems = [folder / "cases" / f"{number:02}" for number in range(len(names))]
    if not any(stem.with_suffix(".out").exists() for stem in stems):
        raise InputError(f"there is no {stems[0]}.out; a port writes one beside each .in file")
    outcomes, kind = [], np.dtype(np.uint8 if spec.takes_bytes else "<f4")
    for name, stem in zip(names, stems, strict=True):
        data = read_bytes(stem.with_suffix(".in"))
        shape = suite.frames, len(spec.input_names), *spec.input_shape
        if len(data) != math.prod(shape) * kind.itemsize:
            raise InputError(f"{stem}.in is damaged: it is not of the model's size")
        hashed.update(data)
        clips = np.frombuffer(data, kind).reshape(shape)
        images = clips.swapaxes(0, 1) if spec.fps else clips[0]
        case = suite.case_of(name, dict(zip(spec.input_names, images, strict=True)))
        out = stem.with_suffix(".out")
        data = out.read_bytes() if out.exists() else b""
        values = np.frombuffer(data if len(data) % (4 * suite.frames) == 0 else b"", "<f4")
        frames = np.split(values, suite.frames)
        outcomes.append(suite.judge(case, [[each[:1], each[1:]] for each in frames]))
    if hashed.hexdigest() != digest:
        raise InputError(f"the inputs in {folder} are not those that were exported")
    return Trial("a port", None, outcomes)


def _manifest(path: Path, identity: str) -> tuple[list[str], str]:
    """The cases' names, and the digest of their inputs."""
    data = read_bytes(path)
    try:
        manifest = json.loads(data)
        version = manifest["format_version"]
        if version in (1, FORMAT_VERSION):
            model, names = manifest["model"], [printable(name) for name in manifest["cases"]]
            if not names or len(set(names)) < len(names):
                raise ValueError("its cases need a name each")
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {one_line(error)}") from None
    if version not in (1, FORMAT_VERSION):
        raise InputError(f"{path} has bundle format {version!r}; upgrade sso-edge")
    if model != identity:
        raise InputError(f"that bundle is of another model; give {path.parent / 'model.onnx'}")
    return names, str(manifest.get("inputs"))
