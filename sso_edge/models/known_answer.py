"""What a model must pass before it is believed. docs/parity.md gives the formulas for other ports.

The digest shows any damage to the file. The known answer shows a back end that computes badly.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, one_line
from sso_edge.models.spec import MAP_KEY, SPEC_KEY, STATE, ModelSpec

ANSWER_KEY, DIGEST_KEY = "sso_edge.known_answer", "sso_edge.digest"
_TOLERANCE = 2e-4  # of each figure, plus as many JND
_GRAPH_FIELD = 7  # of onnx.ModelProto


def known_inputs(spec: ModelSpec, scale: float) -> dict[str, Array]:
    """Whole numbers that any language can make again. Light is `scale` times them.

    The bright squares are there to overflow float16, as any strong defect would.
    """
    y, x = np.ogrid[: spec.height, : spec.width]
    reference = 20 + (3 * x + 5 * y) // 16 % 8
    test = reference + (x * x + 3 * y * y + x * y) % 251 % 9 + 200 * ((x % 64 < 12) & (y % 64 < 12))
    inputs = {}
    for name, levels in zip(spec.input_names, (test, reference), strict=False):
        if len(spec.input_shape) == 3:
            levels = levels[..., None] + np.array([0, 20, -20] if spec.takes_bytes else [2, 0, 9])
        inputs[name] = levels.astype("u1") if spec.takes_bytes else (levels * scale).astype("f4")
    if spec.fps:
        y, x = np.ogrid[: spec.state_shape[0], : spec.state_shape[1]]
        inputs[STATE] = np.where(y == y.max(), 1, (x + 2 * y) // 8 % 5 / 64).astype("f4")
    return inputs


def answer_text(scale: float, jnd: Array, jnd_map: Array) -> str:
    """For the metadata. It is rounded, so that it is the same with any number of threads."""
    figures = {name: float(f"{value:.6g}") for name, value in _figures(jnd, jnd_map).items()}
    return json.dumps({"scale": scale, **figures})


def require_known_answer(
    run: Callable[[dict[str, Array]], Any], spec: ModelSpec, metadata: Mapping[str, str], name: str
) -> None:
    """`run` gives the model's two outputs."""
    try:
        stored = {key: float(value) for key, value in json.loads(metadata[ANSWER_KEY]).items()}
        wanted = {key: stored[key] for key in ("jnd", "map_mean", "map_last")}
        scale = stored["scale"]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} has damaged metadata: {one_line(error)}") from None
    for key, found in _figures(*run(known_inputs(spec, scale))).items():
        if not abs(found - wanted[key]) <= _TOLERANCE * (wanted[key] + 1):
            raise InputError(
                f"{name} fails its known answer: {key} is {found:.5g}, not {wanted[key]:.5g}. The "
                "back end is not using float32, or the observer's parameters overflow it"
            )


def digest(data: bytes, metadata: Mapping[str, str]) -> str:
    """Of the file's graph, and of the metadata that says what the graph means."""
    hashed = hashlib.sha256()
    for part in _graph_bytes(memoryview(data)):
        hashed.update(part)
    hashed.update("".join(metadata.get(key, "") for key in (SPEC_KEY, MAP_KEY)).encode())
    return json.dumps(hashed.hexdigest())


def _figures(jnd: Array, jnd_map: Array) -> dict[str, float]:
    return {
        "jnd": float(jnd.item()),
        "map_mean": float(jnd_map.mean(dtype=float)),
        "map_last": float(jnd_map.flat[-1]),
    }


def _graph_bytes(data: memoryview) -> Iterator[memoryview]:
    """Walks the file's outermost protobuf fields, so that the onnx package is not needed."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = shift = 0
        while at < len(data):
            byte, at = data[at], at + 1
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128:
                break
        return value

    while at < len(data):
        (field, kind), value = divmod(varint(), 8), varint()
        if kind == 2:  # The value is a length.
            if field == _GRAPH_FIELD:
                yield data[at : at + value]
            at += value
