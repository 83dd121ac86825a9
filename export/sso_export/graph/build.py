"""A model file from its specification."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from onnx import helper

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.models.digest import DIGEST_KEY, model_digest
from sso_edge.models.inputs import HeldImages, checked_light, require_lit_reference
from sso_edge.models.known_answer import (
    ANSWER_KEY,
    KNOWN_REFERENCE_MEAN,
    known_answer_text,
    known_inputs,
)
from sso_edge.models.reference_colours import COLOURS_KEY, colours_to_text
from sso_edge.models.sensor_levels import FLAT_GAIN
from sso_edge.models.spec import (
    ENCODING_KEY,
    MAP_KEY,
    NEXT_STATE,
    STATE,
    ModelSpec,
    map_stride,
    spec_to_metadata,
)
from sso_export.graph.decoding import decode, split_planes
from sso_export.graph.half import in_half_precision, nodes_in_order
from sso_export.graph.memory import VideoInput
from sso_export.graph.serialize import to_graph, to_model
from sso_export.graph.stages import build_stages
from sso_export.graph.tensor import Node, Tensor


class _Planes(NamedTuple):
    """The light of a model's two images, each as the plane Y or the planes X, Y and Z."""

    test: list[Tensor]
    reference: list[Tensor] | None  # None in single mode


def build_model(
    spec: ModelSpec,
    reference: Array | None = None,
    encoding: str = "",
    colours: Array | None = None,
    flat_gain: Array | None = None,
) -> bytes:
    """The content of the ONNX file for `spec`.

    `reference` is the luminance or XYZ that a fixed model holds. `encoding` is that of the file
    that it came from, and `colours` is a small copy of that file in XYZ or grey.
    `flat_gain` is for each of a sensor's samples, if the spec has a flat field.
    """
    if (reference is not None) != (spec.mode == "fixed"):
        raise InputError("a reference image goes with fixed mode, and only with that")
    if reference is not None:
        # It is rounded to float32, so that the model's constants follow from what the file holds.
        reference = checked_light(reference, spec, "the reference")
        require_lit_reference(reference, spec, "the reference")
        reference = reference.astype(np.float64)
    if flat_gain is not None:
        flat_gain = checked_light(flat_gain, spec, "the flat field").astype(np.float64)
    held = HeldImages(reference, flat_gain)
    known_answer = _known_answer(spec, held)

    inputs = _input_nodes(spec)
    planes = _decoded(inputs, spec, held)
    stages = _stages(planes, inputs.get(STATE), spec)
    if spec.half:
        stages = _half_outputs(stages, planes, inputs.get(STATE), spec)
    tensors = inputs | _named_constants(planes, spec, held) | stages
    graph = to_graph(tensors, spec.output_names, pixel_type=spec.pixel_type)
    model = to_model(graph, _description(spec))

    metadata = spec_to_metadata(spec)
    metadata[MAP_KEY] = _map_layout(spec)
    metadata[ANSWER_KEY] = known_answer
    metadata[DIGEST_KEY] = model_digest(model.SerializeToString(deterministic=True), metadata)
    if encoding:
        metadata[ENCODING_KEY] = encoding
    if colours is not None:
        metadata[COLOURS_KEY] = colours_to_text(colours)
    helper.set_model_props(model, metadata)
    return model.SerializeToString(deterministic=True)


def _input_nodes(spec: ModelSpec) -> dict[str, Tensor]:
    """A node for each input of the graph, by name."""
    inputs: dict[str, Tensor] = {name: Node("Input", spec.input_shape) for name in spec.input_names}
    if spec.fps:
        inputs[STATE] = Node("Input", spec.state_shape)
    return inputs


def _decoded(inputs: Mapping[str, Tensor], spec: ModelSpec, held: HeldImages) -> _Planes:
    """The light of the test, and of the reference that is given with it or that the model holds."""
    test = decode(inputs["test"], spec, held.flat_gain)
    if spec.mode == "pair":
        return _Planes(test, decode(inputs["reference"], spec, held.flat_gain))
    return _Planes(test, None if held.reference is None else split_planes(held.reference))


def _stages(planes: _Planes, state: Tensor | None, spec: ModelSpec) -> dict[str, Tensor]:
    """The observer's outputs and inner stages, by name. Only a model of video has a `state`."""
    video = VideoInput(state, spec.fps) if spec.fps and state is not None else None
    return build_stages(planes.test, planes.reference, spec.grid, spec.observer, video)


def _named_constants(planes: _Planes, spec: ModelSpec, held: HeldImages) -> dict[str, Tensor]:
    """The constants that are read back from a model's file, by their names in it."""
    constants: dict[str, Tensor] = {}
    if held.flat_gain is not None:
        constants[FLAT_GAIN] = held.flat_gain
    if held.reference is not None and planes.reference:
        constants.update(zip(spec.reference_names, planes.reference, strict=True))
    return constants


def _half_outputs(
    stages: Mapping[str, Tensor], planes: _Planes, state: Tensor | None, spec: ModelSpec
) -> dict[str, Tensor]:
    """The graph's outputs, by way of float16.

    Decoding stays in float32, since float16 cannot hold a faint step on a bright ground. So does
    the memory of video, in which rounding would build up from frame to frame.
    """
    exact = nodes_in_order([*planes.test, *(planes.reference or [])])
    if isinstance(state, Node):
        from_state = {state}
        for node in nodes_in_order([stages[NEXT_STATE]]):
            if any(isinstance(source, Node) and source in from_state for source in node.inputs):
                from_state.add(node)
        exact += from_state
    return in_half_precision({name: stages[name] for name in spec.output_names}, exact=exact)


def _known_answer(spec: ModelSpec, held: HeldImages) -> str:
    """The metadata's known answer. Given arrays, the stages work it out at once, in float64."""
    scale = 1.0
    if held.reference is not None:
        # The known test image must be about as bright as the reference that it is compared with.
        scale = float(f"{held.reference.mean() / KNOWN_REFERENCE_MEAN:.3g}")
    inputs = {name: image.astype(float) for name, image in known_inputs(spec, scale).items()}
    stages = _stages(_decoded(inputs, spec, held), inputs.get(STATE), spec)
    return known_answer_text(scale, np.asarray(stages["jnd"]), np.asarray(stages["jnd_map"]))


def _map_layout(spec: ModelSpec) -> str:
    """JSON that gives the (x, y) of the JND map's first sample and of its step, in image pixels."""
    axes = (spec.grid.x, spec.grid.y)
    origin = [axis.start for axis in axes]
    step = [axis.step * map_stride(axis, spec.observer) for axis in axes]
    return json.dumps({"origin": origin, "step": step})


def _description(spec: ModelSpec) -> str:
    """The text that an ONNX viewer shows for the model."""
    if spec.takes_bytes:
        input_kind = "8-bit frames"
    elif spec.sensor:
        input_kind = "a sensor's 16-bit words"
    elif spec.observer.chroma:
        input_kind = "float32 CIE XYZ"
    else:
        input_kind = "float32 linear luminance"
    description = (
        f"Spatial Standard Observer (US 7,783,130), {spec}. Inputs are {input_kind}, row by row. "
        "`jnd` is the visibility in just-noticeable differences, and `jnd_map` shows where. "
    )
    description += "Run each tensor in its stated type." if spec.half else "Run it in float32."
    if spec.fps:
        description += " Start `state` at zeros, and then feed it `next_state`."
    return description
