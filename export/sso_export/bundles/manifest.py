"""A bundle's `bundle.json`, which ties its cases to its model, and its cases' file names."""

import json
from pathlib import Path
from typing import NamedTuple

from sso_edge.common.errors import InputError, one_line, printable
from sso_edge.common.files import read_bytes

MANIFEST_NAME = "bundle.json"
CASES_FOLDER = "cases"

_STILLS_FORMAT = 1  # the version of a bundle whose model is of still pictures
_CLIPS_FORMAT = 2  # the version of a bundle whose cases are clips


class Manifest(NamedTuple):
    """What a bundle records of its model and its cases."""

    model_identity: str  # the start of the SHA-256 of model.onnx
    case_names: list[str]
    inputs_digest: str  # the SHA-256 of all the .in files, one after another


def case_file(number: int, suffix: str) -> str:
    """The path inside a bundle of one file of a case, such as cases/03.in."""
    return f"{CASES_FOLDER}/{number:02}{suffix}"


def manifest_text(manifest: Manifest, *, has_clips: bool) -> str:
    """The JSON of a manifest, in the oldest format that can hold its bundle."""
    stored = {
        "format_version": _CLIPS_FORMAT if has_clips else _STILLS_FORMAT,
        "model": manifest.model_identity,
        "cases": manifest.case_names,
        "inputs": manifest.inputs_digest,
    }
    return json.dumps(stored, indent=1)


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest of the bundle in `folder`. One that is damaged or too new is refused."""
    path = folder / MANIFEST_NAME
    data = read_bytes(path)
    try:
        stored = json.loads(data)
        version = stored["format_version"]
        if version in (_STILLS_FORMAT, _CLIPS_FORMAT):
            model_identity = stored["model"]
            case_names = [printable(name) for name in stored["cases"]]
            if not case_names or len(set(case_names)) < len(case_names):
                raise ValueError("its cases need a name each")
            return Manifest(model_identity, case_names, str(stored.get("inputs")))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {one_line(error)}") from None
    raise InputError(f"{path} has bundle format {version!r}; upgrade sso-edge")
