"""A stored result for one made-up input, which shows a back end that computes badly.

docs/export.md gives the input's formulas, so that other ports can make it too.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.models.spec import STATE, InputKind, ModelSpec, reporting_damaged_metadata

ANSWER_KEY = "sso_edge.known_answer"

# A figure may be out by this share of itself, plus as many JND. It is twice parity's tolerance.
_TOLERANCE = 2e-4
# The same for a model in float16.
_HALF_TOLERANCE = 0.02
# The mean level of the known reference, rounded. Its stripes run from 20 to 27.
KNOWN_REFERENCE_MEAN = 24
# What is added to a grey level to make three channels of it. Part of the model format.
_CHANNEL_OFFSETS: dict[str, tuple[int, int, int]] = {
    InputKind.RGB8: (0, 20, -20),
    InputKind.XYZ: (2, 0, 9),
}


class _Figures(NamedTuple):
    """The figures, in JND, by which two answers are compared. Their names are metadata keys."""

    jnd: float
    map_mean: float
    map_last: float


def known_inputs(spec: ModelSpec, scale: float) -> dict[str, Array]:
    """The graph's inputs for the known answer, by name.

    Images are whole numbers that any language can make again. Light is `scale` times them.
    """
    y, x = np.ogrid[: spec.height, : spec.width]
    # The figures in these patterns are part of the model format, and must not change.
    stripes = 20 + (3 * x + 5 * y) // 16 % 8
    speckle = (x * x + 3 * y * y + x * y) % 251 % 9
    # The bright squares are there to overflow float16, as any strong defect would.
    squares = np.where((x % 64 < 12) & (y % 64 < 12), 200, 0)
    levels = {"test": stripes + speckle + squares, "reference": stripes}

    inputs = {name: _as_input(levels[name], spec, scale) for name in spec.input_names}
    if spec.fps:
        inputs[STATE] = _known_state(spec)
    return inputs


def _as_input(levels: Array, spec: ModelSpec, scale: float) -> Array:
    """Whole grey levels as the model's input: bytes, words, or light at `scale` a level."""
    if spec.input in _CHANNEL_OFFSETS:
        levels = levels[..., None] + np.array(_CHANNEL_OFFSETS[spec.input])
    if spec.takes_bytes:
        return levels.astype(np.uint8)
    if spec.sensor:
        return np.floor(spec.sensor.black_level + levels * spec.sensor.span / 256).astype(np.uint16)
    return (levels * scale).astype(np.float32)


def _known_state(spec: ModelSpec) -> Array:
    """A state of faint stripes for a model of video. Its last row of ones means "in mid-clip"."""
    rows, columns = spec.state_shape
    y, x = np.ogrid[:rows, :columns]
    # The figures in this pattern are part of the model format, and must not change.
    state = (x + 2 * y) // 8 % 5 / 64
    state[-1] = 1
    return state.astype(np.float32)


def known_answer_text(scale: float, jnd: Array, jnd_map: Array) -> str:
    """The JSON that stores a model's outputs for `known_inputs` at `scale`.

    The figures are rounded to six digits, so that they are the same with any number of threads.
    """
    figures = _figures_of(jnd, jnd_map)._asdict()
    rounded = {name: float(f"{value:.6g}") for name, value in figures.items()}
    return json.dumps({"scale": scale, **rounded})


def require_known_answer(
    run: Callable[[dict[str, Array]], Any], spec: ModelSpec, metadata: Mapping[str, str], name: str
) -> None:
    """Refuse the model `name` unless it gives the answer that its metadata stores.

    `run` takes the graph's inputs, and returns `jnd` and `jnd_map`.
    """
    with reporting_damaged_metadata(name):
        stored = {key: float(value) for key, value in json.loads(metadata[ANSWER_KEY]).items()}
        expected_figures = _Figures(stored["jnd"], stored["map_mean"], stored["map_last"])
        scale = stored["scale"]

    tolerance = _HALF_TOLERANCE if spec.half else _TOLERANCE
    precision = "the graph's own types" if spec.half else "float32"
    jnd, jnd_map = run(known_inputs(spec, scale))
    actual_figures = _figures_of(jnd, jnd_map)
    for key, actual, expected in zip(
        _Figures._fields, actual_figures, expected_figures, strict=True
    ):
        agrees = abs(actual - expected) <= tolerance * (expected + 1)  # False for NaN
        if not agrees:
            raise InputError(
                f"{name} fails its known answer: {key} is {actual:.5g}, not {expected:.5g}. The "
                f"back end is not using {precision}, or the observer's parameters overflow it"
            )


def _figures_of(jnd: Array, jnd_map: Array) -> _Figures:
    """The three figures that sum up a model's two outputs."""
    return _Figures(
        jnd=float(jnd.item()),
        map_mean=float(jnd_map.mean(dtype=float)),
        map_last=float(jnd_map.flat[-1]),
    )
