"""A model file from its specification."""

import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from operator import itemgetter

import numpy as np
from onnx import GraphProto, ModelProto, helper

from sso_edge.common.arrays import Array, require_light
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.models.known_answer import ANSWER_KEY, DIGEST_KEY, answer_text, digest, known_inputs
from sso_edge.models.spec import (
    ENCODING_KEY,
    MAP_KEY,
    OUTPUTS,
    STATE,
    ModelSpec,
    checked_light,
    spec_to_metadata,
)
from sso_export.graph.decoding import decode, planes
from sso_export.graph.serialize import to_graph
from sso_export.graph.stages import build_stages, map_stride
from sso_export.graph.tensor import Node, Tensor

# Old enough for every runtime that the model is meant to reach.
OPSET = 17
IR_VERSION = 8


def build_model(
    spec: ModelSpec, reference: Array | None = None, encoding: str = "", *, also: Sequence[str] = ()
) -> bytes:
    """The ONNX file's content. `reference` is the luminance or XYZ that a fixed model holds.

    `also` names stages that it gives out after its usual outputs.
    """
    if (reference is not None) != (spec.mode == "fixed"):
        raise InputError("a reference image goes with fixed mode, and only with that")
    stored = {} if reference is None else {"reference": _stored_reference(reference, spec)}
    grid, observer = spec.grid, spec.observer

    def stages_for(inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        images = {name: decode(inputs[name], spec) for name in spec.input_names}
        images |= {name: planes(image) for name, image in stored.items()}
        held = dict(zip(spec.reference_names, images["reference"], strict=True)) if stored else {}
        video = (inputs[STATE], spec.fps) if spec.fps else None
        return held | build_stages(images["test"], images.get("reference"), grid, observer, video)

    # Given arrays, the same stages work out the answer at once, in float64.
    scale = float(f"{stored['reference'].mean() / 24:.3g}") if stored else 1.0
    known = {name: image.astype(float) for name, image in known_inputs(spec, scale).items()}
    answer = answer_text(scale, *map(np.asarray, itemgetter(*OUTPUTS)(stages_for(known))))

    inputs: dict[str, Tensor] = {name: Node("Input", spec.input_shape) for name in spec.input_names}
    inputs |= {STATE: Node("Input", spec.state_shape)} if spec.fps else {}
    light = "CIE XYZ" if observer.chroma else "linear luminance"
    takes = "8-bit frames" if spec.takes_bytes else f"float32 {light}"
    outputs = [*spec.output_names, *also]
    model = wrap_graph(
        to_graph(inputs | stages_for(inputs), outputs, bytes_in=spec.takes_bytes),
        f"Spatial Standard Observer (US 7,783,130), {spec}. Inputs are {takes}, row by row. "
        "`jnd` is the visibility in just-noticeable differences, and `jnd_map` shows where. "
        "Run it in float32."
        + " Start `state` at zeros, and then feed it `next_state`."
        * bool(spec.fps),
    )
    layout = {
        "origin": [axis.start for axis in (grid.x, grid.y)],
        "step": [axis.step * map_stride(axis, observer) for axis in (grid.x, grid.y)],
    }
    metadata = spec_to_metadata(spec) | {MAP_KEY: json.dumps(layout), ANSWER_KEY: answer}
    metadata[DIGEST_KEY] = digest(model.SerializeToString(deterministic=True), metadata)
    helper.set_model_props(model, metadata | ({ENCODING_KEY: encoding} if encoding else {}))
    return model.SerializeToString(deterministic=True)


def wrap_graph(graph: GraphProto, description: str) -> ModelProto:
    """A model with no metadata yet."""
    return helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="sso-edge",
        producer_version=version("sso-edge"),
        doc_string=description,
    )


def _stored_reference(reference: Array, spec: ModelSpec) -> Array:
    """Rounded to float32 first, so that the model's constants follow from what the file holds."""
    stored = checked_light(reference, spec, "the reference")
    require_light(luminance_of(stored)[spec.grid.kept], "the reference")
    return stored.astype(np.float64)
