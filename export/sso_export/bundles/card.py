"""The model card: what someone who has only the bundle needs to know."""

from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import NamedTuple

from sso_edge.common.parameters import parameters_of
from sso_edge.common.templates import render
from sso_edge.models.model import Model
from sso_edge.models.spec import InputKind, ModelSpec
from sso_edge.vision.geometry import ppd_text
from sso_edge.vision.observer import Observer
from sso_export.bundles.footprint import footprint_of
from sso_export.graph.listing import Listing, list_graph
from sso_export.parity.clips import FRAMES_PER_CLIP
from sso_export.parity.suite import FLOAT16_TOLERANCE, FLOAT32_TOLERANCE
from sso_export.runtimes import runtime_module

_OPS_WITHOUT_ARITHMETIC = ("Reshape", "Transpose", "Slice", "Concat", "Cast")
_INPUT_MEANINGS: dict[str, str] = {
    InputKind.LUMINANCE: "linear luminance, never negative or NaN, with both on one scale",
    InputKind.XYZ: "CIE 1931 X, Y and Z, never negative or NaN, with both on one scale",
    InputKind.GREY8: "grey",
    InputKind.RGB8: "red, green and blue, with sRGB's primaries",
    InputKind.GREY16: "a monochrome sensor's linear words, one to a pixel and not packed",
    InputKind.BAYER16: "a sensor's mosaic of linear words, one to a pixel and not packed",
}


class OperationCounts(NamedTuple):
    """The arithmetic that a graph does for one frame."""

    multiply_adds: int  # in matrix products
    others: int  # operations on single values


class _Parameter(NamedTuple):
    """One row of the card's table of the observer's parameters."""

    name: str
    value: object
    meaning: str


def model_card(
    model: Model, case_names: Sequence[str], converted_suffixes: Sequence[str], target: str | None
) -> str:
    """The Markdown of a bundle's README. `target` is the runtime that it was made for, if any."""
    spec = model.spec
    graph = list_graph(model.data)
    ppd_x, ppd_y = spec.ppd
    tolerance = FLOAT16_TOLERANCE if spec.half else FLOAT32_TOLERANCE
    return render(
        "sso_export.bundles",
        "card.md.jinja",
        model=model,
        spec=spec,
        version=version("sso-edge"),
        converted_suffixes=converted_suffixes,
        ppd=ppd_text(spec.ppd),
        width_degrees=spec.width / ppd_x,
        height_degrees=spec.height / ppd_y,
        input_meaning=_input_meaning(spec),
        map_shape=graph.shapes["jnd_map"],
        runtime_note=runtime_module(target or "onnxruntime").NOTE,
        operator_counts=Counter(step.op for step in graph.steps),
        operations=count_operations(graph),
        footprint=footprint_of(graph) if target == "c" else None,
        frames_per_clip=FRAMES_PER_CLIP,
        relative_tolerance=tolerance.relative,
        absolute_tolerance=tolerance.absolute,
        case_names=case_names,
        parameters=list(_parameters(spec.observer)),
    )


def count_operations(graph: Listing) -> OperationCounts:
    """Count a graph's multiply-adds in matrix products, and its other arithmetic, for one frame."""
    multiply_adds = 0
    others = 0
    for step in graph.steps:
        if step.op == "MatMul":
            inner_length = graph.shapes[step.inputs[0]][-1]
            multiply_adds += graph.size(step.output) * inner_length
        elif step.op not in _OPS_WITHOUT_ARITHMETIC:
            # A reduction does one operation for each value of its input, which is the larger.
            others += max(graph.size(name) for name in (step.output, *step.inputs))
    return OperationCounts(multiply_adds, others)


def _input_meaning(spec: ModelSpec) -> str:
    """What the values of a model's input images must be, in words."""
    meaning = _INPUT_MEANINGS[spec.input]
    if spec.takes_bytes:
        meaning += f"; transfer {spec.transfer}"
    if spec.sensor:
        meaning += f"; {spec.sensor}. Keep it under the white level, since clipping hides a blemish"
    if spec.black:
        meaning += f". It is a picture, shown with a black of {spec.black:.2%} of white"
        if not spec.takes_bytes:
            meaning += ", whose Y must be 1"
    return meaning


def _parameters(observer: Observer) -> Iterator[_Parameter]:
    """Every parameter of an observer, after those of any timing, colour and adaptation it has."""
    for part in (observer.timing, observer.chroma, observer.adaptation, observer):
        if part is None:
            continue
        for field in parameters_of(part):
            yield _Parameter(field.name, getattr(part, field.name), field.metadata["doc"])
