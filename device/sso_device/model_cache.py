"""Models built on first use and kept in the user's cache folder."""

from sso_device.disk_cache import DiskCache
from sso_edge.common.errors import InputError
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import ModelSpec

_MODELS = DiskCache("models", ".onnx", packages=("sso_edge", "sso_export"), max_files=16)


def load_cached(spec: ModelSpec, threads: int = 1, provider: str | None = None) -> Model:
    """The model for `spec`, from the cache or newly built, and ready to run."""
    return open_model(cached_model(spec), threads=threads, provider=provider)


def cached_model(spec: ModelSpec) -> bytes:
    """The content of the ONNX file for `spec`, from the cache or newly built."""
    return _MODELS.get(repr(spec), lambda: _build(spec))


def _build(spec: ModelSpec) -> bytes:
    """Build the ONNX file for `spec`."""
    try:
        from sso_export.graph.build import build_model
    except ImportError as error:
        raise InputError(
            f"building a model needs the onnx package ({error}); install it, or export a model "
            "elsewhere and give it with --model"
        ) from None
    return build_model(spec)
