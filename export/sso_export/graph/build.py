"""A model file from its specification."""

import json
from collections.abc import Mapping

import numpy as np
from onnx import helper

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.models.digest import DIGEST_KEY, model_digest
from sso_edge.models.inputs import checked_light, require_lit_reference
from sso_edge.models.known_answer import (
    ANSWER_KEY,
    KNOWN_REFERENCE_MEAN,
    known_answer_text,
    known_inputs,
)
from sso_edge.models.reference_colours import COLOURS_KEY, colours_to_text
from sso_edge.models.spec import (
    ENCODING_KEY,
    MAP_KEY,
    STATE,
    ModelSpec,
    map_stride,
    spec_to_metadata,
)
from sso_export.graph.decoding import decode, split_planes
from sso_export.graph.memory import VideoInput
from sso_export.graph.serialize import to_graph, to_model
from sso_export.graph.stages import build_stages
from sso_export.graph.tensor import Node, Tensor


def build_model(
    spec: ModelSpec,
    reference: Array | None = None,
    encoding: str = "",
    colours: Array | None = None,
) -> bytes:
    """The content of the ONNX file for `spec`.

    `reference` is the luminance or XYZ that a fixed model holds. `encoding` is that of the file
    that it came from, and `colours` is a small copy of that file in XYZ or grey.
    """
    if (reference is not None) != (spec.mode == "fixed"):
        raise InputError("a reference image goes with fixed mode, and only with that")
    if reference is not None:
        # It is rounded to float32, so that the model's constants follow from what the file holds.
        reference = checked_light(reference, spec, "the reference")
        require_lit_reference(reference, spec, "the reference")
        reference = reference.astype(np.float64)
    known_answer = _known_answer(spec, reference)

    inputs = _input_nodes(spec)
    tensors = inputs | _named_stages(inputs, spec, reference)
    graph = to_graph(tensors, spec.output_names, takes_bytes=spec.takes_bytes)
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


def _named_stages(
    inputs: Mapping[str, Tensor], spec: ModelSpec, fixed_reference: Array | None
) -> dict[str, Tensor]:
    """The observer's outputs and inner stages for `inputs`, and any fixed reference, by name."""
    stages: dict[str, Tensor] = {}
    test_planes = decode(inputs["test"], spec)
    reference_planes = None
    if spec.mode == "pair":
        reference_planes = decode(inputs["reference"], spec)
    elif fixed_reference is not None:
        reference_planes = split_planes(fixed_reference)
        stages.update(zip(spec.reference_names, reference_planes, strict=True))
    video = VideoInput(inputs[STATE], spec.fps) if spec.fps else None
    return stages | build_stages(test_planes, reference_planes, spec.grid, spec.observer, video)


def _known_answer(spec: ModelSpec, fixed_reference: Array | None) -> str:
    """The metadata's known answer. Given arrays, the stages work it out at once, in float64."""
    scale = 1.0
    if fixed_reference is not None:
        # The known test image must be about as bright as the reference that it is compared with.
        scale = float(f"{fixed_reference.mean() / KNOWN_REFERENCE_MEAN:.3g}")
    inputs = {name: image.astype(float) for name, image in known_inputs(spec, scale).items()}
    stages = _named_stages(inputs, spec, fixed_reference)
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
    elif spec.observer.chroma:
        input_kind = "float32 CIE XYZ"
    else:
        input_kind = "float32 linear luminance"
    description = (
        f"Spatial Standard Observer (US 7,783,130), {spec}. Inputs are {input_kind}, row by row. "
        "`jnd` is the visibility in just-noticeable differences, and `jnd_map` shows where. "
        "Run it in float32."
    )
    if spec.fps:
        description += " Start `state` at zeros, and then feed it `next_state`."
    return description
