"""A model file from its specification."""

import json
from importlib.metadata import version

import numpy as np
from onnx import helper

from sso_edge.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.errors import InputError
from sso_edge.model_spec import ENCODING_KEY, MAP_KEY, ModelSpec, spec_to_metadata
from sso_export.serialize import to_graph
from sso_export.stages import build_stages, map_stride
from sso_export.tensor import Node, Tensor

# Old enough for every runtime that the model is meant to reach.
OPSET = 17
IR_VERSION = 8


def build_model(spec: ModelSpec, reference: Array | None = None, encoding: str = "") -> bytes:
    """The ONNX file's content. `reference` is the linear luminance that a fixed model holds."""
    if (reference is not None) != (spec.mode == "fixed"):
        raise InputError("a reference image goes with fixed mode, and only with that")
    images: dict[str, Tensor] = {"test": Node("Input", spec.shape)}
    if spec.mode == "pair":
        images["reference"] = Node("Input", spec.shape)
    elif reference is not None:
        images["reference"] = _stored_reference(reference, spec)
    grid, observer = spec.grid, spec.observer
    stages = build_stages(images["test"], images.get("reference"), grid, observer)

    model = helper.make_model(
        to_graph(images | stages, outputs=["jnd", "jnd_map"]),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="sso-edge",
        producer_version=version("sso-edge"),
        doc_string=(
            f"Spatial Standard Observer (US 7,783,130), {spec}. Inputs are float32 linear "
            "luminance [height, width]. `jnd` is the visibility in just-noticeable differences, "
            "and `jnd_map` shows where. Run it in float32."
        ),
    )
    layout = {
        "origin": [axis.start for axis in (grid.x, grid.y)],
        "step": [axis.step * map_stride(axis, observer) for axis in (grid.x, grid.y)],
    }
    metadata = spec_to_metadata(spec) | {MAP_KEY: json.dumps(layout)}
    helper.set_model_props(model, metadata | ({ENCODING_KEY: encoding} if encoding else {}))
    return model.SerializeToString(deterministic=True)


def _stored_reference(reference: Array, spec: ModelSpec) -> Array:
    """Rounded to float32 first, so that the model's constants follow from what the file holds."""
    stored = checked_luminance(reference, "the reference", np.float32)
    if stored.shape != spec.shape:
        sizes = f"{size_text(stored.shape)} but the model's size is {size_text(spec.shape)}"
        raise InputError(f"the reference is {sizes}; it is never resized")
    require_light(stored[spec.grid.y.kept, spec.grid.x.kept], "the reference")
    return stored.astype(np.float64)
