"""Models built on first use and kept in the user's cache folder."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path

from sso_device.folders import cache_folder
from sso_edge.common.errors import InputError
from sso_edge.common.files import short_digest, write_atomically
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import filtered_names

_MODELS_KEPT = 16


def load_cached(spec: ModelSpec, threads: int = 1, provider: str | None = None) -> Model:
    """The model for `spec`, from the cache or newly built, and ready to run."""
    return open_model(cached_model(spec), threads=threads, provider=provider)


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
        from sso_export.graph.build import build_model
    except ImportError as error:
        raise InputError(
            f"building a model needs the onnx package ({error}); install it, or export a model "
            "elsewhere and give it with --model"
        ) from None
    return build_model(spec, also=filtered_names(spec))


def _key(spec: ModelSpec) -> str:
    return short_digest(repr(spec).encode() + _code_digest())


@cache
def _code_digest() -> bytes:
    """Of the code that builds models, so that an upgrade never runs an old graph."""
    folders = (Path(str(files(package))) for package in ("sso_edge", "sso_export"))
    sources = sorted(source for folder in folders for source in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()


def _file_name(key: str, data: bytes) -> str:
    return f"{key}-{short_digest(data)}.onnx"
