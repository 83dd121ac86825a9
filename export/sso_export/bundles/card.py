"""The model card: what someone who has only the bundle needs to know."""

from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version

from sso_edge.common.parameters import parameters_of
from sso_edge.models.model import Model
from sso_edge.vision.geometry import ppd_text
from sso_export.graph.listing import Listing, list_graph
from sso_export.parity.clips import FRAMES
from sso_export.parity.suite import ABSOLUTE, RELATIVE
from sso_export.runtimes import runtime

_MOVES = ("Reshape", "Transpose", "Slice", "Concat", "Cast")
_CLIPS = f"""
Each case is a clip of {FRAMES} frames, and its files hold the above for each frame in turn.
A clip's reading is that of its worst frame. `python example.py` streams one in ONNX Runtime.
"""
_REFERENCES = {
    "pair": "is given with each test",
    "single": "is made from the test",
    "fixed": "is stored in the model",
}


def count_operations(graph: Listing) -> tuple[int, int]:
    """Multiply-adds in matrix products, and other arithmetic on single values, for one frame."""
    products = others = 0
    for step in graph.steps:
        if step.op == "MatMul":
            products += graph.size(step.output) * graph.shapes[step.inputs[0]][-1]
        elif step.op not in _MOVES:
            others += max(map(graph.size, [step.output, *step.inputs]))
    return products, others


def model_card(
    model: Model, cases: Sequence[str], suffixes: Sequence[str], target: str | None
) -> str:
    """Markdown. `suffixes` are those of any converted files."""
    spec, graph = model.spec, list_graph(model.data)
    (x, y), (dx, dy), (products, others) = model.map_origin, model.map_step, count_operations(graph)
    kind, meaning = "float32", "linear luminance, never negative or NaN, with both on one scale"
    if spec.observer.chroma:
        meaning = "CIE 1931 X, Y and Z, never negative or NaN, with both on one scale"
    if graph.is_bytes:
        colours = "grey" if spec.input == "grey8" else "red, green and blue, with sRGB's primaries"
        kind, meaning = "uint8", f"{colours}; transfer {spec.transfer}"
    if spec.black:
        meaning += f". It is a picture, shown with a black of {spec.black:.2%} of white"
        meaning += ", whose Y must be 1" * (not graph.is_bytes)
    inputs = [
        f"| `{n}` | {kind} | {list(spec.input_shape)} | Input: {meaning} |" for n in graph.images
    ]
    state = f"float32 | {list(spec.state_shape)}"
    inputs += [
        f"| `state` | {state} | Input: zeros at first, and then the last `next_state` |"
    ] * bool(spec.fps)
    outputs = f"| `next_state` | {state} | Output: for the next frame |\n" * bool(spec.fps)
    medium = f"video of {spec.fps:.5g} frames a second" if spec.fps else "still images"
    clips = _CLIPS * bool(spec.fps)
    operators = sorted(Counter(step.op for step in graph.steps).items())
    parameters = [
        f"| `{each.name}` | {getattr(holder, each.name)} | {each.metadata['doc']} |"
        for holder in filter(
            None,
            [spec.observer.timing, spec.observer.chroma, spec.observer.adaptation, spec.observer],
        )
        for each in parameters_of(holder)
    ]
    light = "was fitted at 30 cd/m²"
    if luminance := spec.observer.luminance:
        light = f"is adapted to a mean of {luminance:g} cd/m², whatever the inputs' scale"
    sight = "luminance and colour" if spec.observer.chroma else "luminance only"
    lines = "\n".join
    return f"""\
# Spatial Standard Observer, {spec}

It gives the visibility of a difference in just-noticeable differences (JND). By the model's patent,
about 75% of people notice 1 JND. It sees {sight}, in {medium}, with central vision, and
{light}. The method is described in NASA's patent US 7,783,130, whose status commercial
users should check.

Made by sso-edge {version("sso-edge")}. The SHA-256 of `model.onnx` starts `{model.identity}`.
{"".join(f"`model{suffix}` was converted from it, and passed every case. " for suffix in suffixes)}

## Geometry

Images are {spec.width}×{spec.height} pixels at {ppd_text(spec.ppd)} pixels per degree, so \
{spec.width / spec.ppd[0]:.3g}° by {spec.height / spec.ppd[1]:.3g}°.
At any other size or viewing distance the readings are wrong. The reference
{_REFERENCES[spec.mode]}, and must not be black.

## Tensors

| Name | Type | Shape | Meaning |
| --- | --- | --- | --- |
{lines(inputs)}
| `jnd` | float32 | [1] | Output: the reading |
| `jnd_map` | float32 | {list(graph.shapes["jnd_map"])} | Output: `[row, column]` is the JND \
at pixel x = {x} + {dx}·column, y = {y} + {dy}·row |
{outputs}
**Run it in float32.** Half precision overflows, and many ARM and GPU back ends choose it unasked.
{runtime(target or "onnxruntime").NOTE}

If `jnd` is not finite there is no reading: the input held NaN, or the reference was black.

## Operators

{", ".join(f"{name} × {count}" for name, count in operators)}.

A frame takes {products:,} multiply-adds in `MatMul`, and {others:,} other
operations on single values.

## Checking a port

Every file in `cases/` is raw, row by row and little-endian. `cases.h` has their sizes.

| File | Holds |
| --- | --- |
| `NN.in` | {" and then ".join(f"`{name}`" for name in graph.images)} |
| `NN.expected` | `jnd` and then `jnd_map`, as float32, from the float64 reference |
{clips}
A case passes if `jnd` is within {RELATIVE:g} of its expected value plus {ABSOLUTE:g} JND, and the
map within the same of its peak. NaN must fail. To have sso-edge judge, write `NN.out` like
`NN.expected`, and run `sso-edge parity model.onnx --outputs .` here.

{"; ".join(f"{number:02} {name}" for number, name in enumerate(cases))}.

## Parameters

| Name | Value | Meaning |
| --- | --- | --- |
{lines(parameters)}
"""
