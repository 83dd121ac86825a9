"""ONNX Runtime sessions. This is the only place that imports it."""

import os
from typing import Any

from sso_edge.common.errors import InputError, one_line

CPU = "CPUExecutionProvider"


def import_onnxruntime() -> Any:
    """With its telemetry off."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Read during the import.
    import onnxruntime

    return onnxruntime


def open_session(data: bytes, name: str, *, threads: int = 1, provider: str | None = None) -> Any:
    """On the processor, unless an execution `provider` is named. Errors call the model `name`."""
    if not isinstance(threads, int) or threads < 1:
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}")
    onnxruntime = import_onnxruntime()
    chosen = _full_name(provider or CPU, onnxruntime.get_available_providers())
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4  # Failures arrive as exceptions.
    # Reuse holds a buffer until a later tensor of its shape comes, which costs memory and cache.
    options.enable_mem_reuse = False
    # Idle threads spin within a frame, but sleep between frames.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    # CUDA would otherwise multiply with ten bits of precision.
    settings = {"use_tf32": "0"} if chosen == "CUDAExecutionProvider" else {}
    try:
        session = onnxruntime.InferenceSession(data, options, providers=[(chosen, settings)])
        # Damaged text fails only when it is first read.
        _ = session.get_modelmeta().custom_metadata_map
        _ = [port.name for port in (*session.get_inputs(), *session.get_outputs())]
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"{name} is not a usable ONNX model: {one_line(error)}") from None
    if chosen not in session.get_providers():  # It falls back to the processor unasked.
        raise InputError(f"ONNX Runtime could not start {chosen}; check its drivers")
    session.disable_fallback()
    return session


def _full_name(provider: str, available: list[str]) -> str:
    short = {name.removesuffix("ExecutionProvider").lower(): name for name in available}
    short.pop("azure", None)  # It calls a remote service, and runs no ordinary operator.
    found = short.get(provider.lower().removesuffix("executionprovider"))
    if found is None:
        raise InputError(f"this ONNX Runtime has no provider {provider!r}, only {', '.join(short)}")
    return found
