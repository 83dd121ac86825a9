"""ONNX Runtime sessions. This is the only place that imports it."""

import os
from pathlib import Path
from typing import Any

from sso_edge.common.errors import InputError, one_line

_CPU_PROVIDER = "CPUExecutionProvider"
_LOG_FATAL_ONLY = 4  # ONNX Runtime's highest level of severity


def import_onnxruntime() -> Any:
    """Import the onnxruntime module with its telemetry off, and return it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read during the import.
    import onnxruntime

    return onnxruntime


def open_session(
    data: bytes | Path, name: str, *, threads: int = 1, provider: str | None = None
) -> Any:
    """Load an ONNX file, by its content or its path, into ONNX Runtime. Errors call it `name`.

    It runs on `threads` processor threads, unless an execution `provider` is named.
    """
    if not isinstance(threads, int) or threads < 1:
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}")
    onnxruntime = import_onnxruntime()
    provider = _full_provider_name(provider or _CPU_PROVIDER, onnxruntime.get_available_providers())
    # CUDA would otherwise multiply with ten bits of precision.
    provider_options = {"use_tf32": "0"} if provider == "CUDAExecutionProvider" else {}
    options = _session_options(onnxruntime, threads)
    try:
        session = onnxruntime.InferenceSession(
            data, options, providers=[(provider, provider_options)]
        )
        # Damaged text fails only when it is first read, so all of it is read here.
        _ = metadata_of(session)
        _ = [port.name for port in (*session.get_inputs(), *session.get_outputs())]
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"{name} is not a usable ONNX model: {one_line(error)}") from None
    if provider not in session.get_providers():  # It falls back to the processor unasked.
        raise InputError(f"ONNX Runtime could not start {provider}; check its drivers")
    session.disable_fallback()
    return session


def metadata_of(session: Any) -> dict[str, str]:
    """The keys and values that a session's ONNX file holds as metadata."""
    return session.get_modelmeta().custom_metadata_map


def _session_options(onnxruntime: Any, threads: int) -> Any:
    """ONNX Runtime's options for a quiet session that is sparing with memory and power."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = _LOG_FATAL_ONLY  # Failures arrive as exceptions.
    # Reuse holds a buffer until a later tensor of its shape comes, which costs memory and cache.
    options.enable_mem_reuse = False
    # Idle threads spin within a frame, but sleep between frames.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return options


def _full_provider_name(provider: str, available: list[str]) -> str:
    """The one of the `available` providers that is meant, as CUDAExecutionProvider is by "cuda".

    If there is none such, it raises an InputError that lists them.
    """
    by_short_name = {_short_provider_name(full_name): full_name for full_name in available}
    by_short_name.pop("azure", None)  # It calls a remote service, and runs no ordinary operator.
    full_name = by_short_name.get(_short_provider_name(provider))
    if full_name is None:
        raise InputError(
            f"this ONNX Runtime has no provider {provider!r}, only {', '.join(by_short_name)}"
        )
    return full_name


def _short_provider_name(provider: str) -> str:
    """A provider's name in lower case and without its ending, such as "cuda"."""
    return provider.lower().removesuffix("executionprovider")
