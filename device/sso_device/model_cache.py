"""Models built on first use and kept in the user's cache folder."""

import hashlib
from contextlib import suppress
from importlib.resources import files

from sso_device.folders import cache_folder
from sso_edge.errors import InputError
from sso_edge.files import short_digest, write_atomically
from sso_edge.model_spec import ModelSpec

_MODELS_KEPT = 16


def cached_model(spec: ModelSpec) -> bytes:
    """The model for `spec`. A cache that is damaged or cannot be written only costs a rebuild."""
    folder, key = cache_folder() / "models", _key(spec)
    with suppress(OSError):
        for path in folder.glob(f"{key}-*.onnx"):
            data = path.read_bytes()
            if path.name == _file_name(key, data):
                return data
    data = _build(spec)
    with suppress(OSError, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        models = sorted(folder.glob("*-*.onnx"), key=lambda path: path.stat().st_mtime)
        for old in models[: 1 - _MODELS_KEPT]:
            old.unlink()
        write_atomically(folder / _file_name(key, data), data)
    return data


def _build(spec: ModelSpec) -> bytes:
    try:
        from sso_export.build import build_model
    except ImportError as error:
        raise InputError(
            f"building a model needs the onnx package ({error}); install it, or export a model "
            "elsewhere and give it with --model"
        ) from None
    return build_model(spec)


def _key(spec: ModelSpec) -> str:
    """Covers the code that builds models too, so that an upgrade never runs an old graph."""
    digest = hashlib.sha256(repr(spec).encode())
    for package in ("sso_edge", "sso_export"):
        for source in sorted(files(package).iterdir(), key=lambda source: source.name):
            if source.name.endswith(".py"):
                digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _file_name(key: str, data: bytes) -> str:
    return f"{key}-{short_digest(data)}.onnx"
