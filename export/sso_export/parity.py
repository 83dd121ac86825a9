"""Does a model file give the reference's answers? If not, where does it first go wrong?"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sso_edge.arrays import Array, checked_luminance, require_light
from sso_edge.errors import InputError
from sso_edge.model import Model, open_session
from sso_edge.reference import Stages
from sso_export.parity_cases import Case, make_cases

# An error passes if it is within RELATIVE of the reading (or of the map's peak) plus ABSOLUTE JND.
RELATIVE = 1e-4
ABSOLUTE = 1e-4

# The graph's named tensors, in order: how to get each from the reference, and the error that
# float32 may leave in it beyond RELATIVE of its greatest value.
_STAGES: dict[str, Callable[[Stages], tuple[Array, float]]] = {
    "luminance_difference": lambda s: (s.luminance_difference, 1e-6 * s.adaptation.max()),
    "adaptation": lambda s: (s.adaptation, 0),
    "contrast_difference": lambda s: (s.contrast_difference, 1e-6),
    "filtered_difference": lambda s: (s.filtered_difference, 1e-4),
    "filtered_reference": lambda s: (s.filtered_reference, 1e-4),
    "mask_squared": lambda s: (s.mask**2, 0),
}
STAGE_ORDER = (*_STAGES, "jnd_map", "jnd")


@dataclass(frozen=True)
class Outcome:
    """One case through both implementations. All figures are in JND."""

    case: str
    reference_jnd: float
    model_jnd: float
    error: float
    allowed: float
    map_error: float
    map_allowed: float
    diverges_at: str | None  # the first stage that is wrong; None if the case passes


def check_parity(data: bytes, model: Model) -> Iterator[Outcome]:
    """Run every case through `model`, which was opened from `data`, and through the reference."""
    fixed = _fixed_reference(data, model) if model.spec.mode == "fixed" else None
    for case in make_cases(model.spec, fixed):
        yield check_case(data, model, case)


def check_case(data: bytes, model: Model, case: Case) -> Outcome:
    """Compare the reading and the map, as the model gives them when it is run normally."""
    inputs = {"test": case.test}
    if model.spec.mode == "pair" and case.reference is not None:
        inputs["reference"] = case.reference
    jnd, jnd_map = model.session.run(["jnd", "jnd_map"], inputs)
    expected = case.expected(model.spec)
    grid, step = model.spec.grid, model.map_step
    expected_map = expected.jnd_map[:: step.y // grid.y.step, :: step.x // grid.x.step]

    error, allowed = abs(jnd.item() - expected.jnd), RELATIVE * expected.jnd + ABSOLUTE
    map_error = _worst(jnd_map, expected_map) if jnd_map.shape == expected_map.shape else math.inf
    map_allowed = RELATIVE * float(expected.jnd_map.max()) + ABSOLUTE
    stage = None
    if not (error <= allowed and map_error <= map_allowed):  # NaN fails too.
        last = "jnd" if map_error <= map_allowed else "jnd_map"
        stage = _first_wrong_stage(data, inputs, expected) or last
    return Outcome(
        case.name, expected.jnd, jnd.item(), error, allowed, map_error, map_allowed, stage
    )


def _first_wrong_stage(data: bytes, inputs: dict[str, Array], expected: Stages) -> str | None:
    """Run a copy of the graph that also gives out its named tensors."""
    proto = onnx.load_from_string(data)
    found = {c.name: numpy_helper.to_array(c) for c in proto.graph.initializer if c.name in _STAGES}
    computed = [name for node in proto.graph.node for name in node.output if name in _STAGES]
    if computed:
        proto.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in computed)
        values = open_session(proto.SerializeToString(), "the model").run(computed, inputs)
        found.update(zip(computed, values, strict=True))
    for name, select in _STAGES.items():
        wanted, slack = select(expected)
        if (
            name in found
            and not _worst(found[name], wanted) <= RELATIVE * abs(wanted).max() + slack
        ):
            return name
    return None


def _worst(found: Array, wanted: Array) -> float:
    if found.size != 1 and found.shape != wanted.shape:
        return math.inf
    return float(np.abs(found - wanted).max())


def _fixed_reference(data: bytes, model: Model) -> Array:
    spec = model.spec
    for constant in onnx.load_from_string(data).graph.initializer:
        if constant.name == "reference" and tuple(constant.dims) == spec.shape:
            label = "the model's reference"
            reference = checked_luminance(numpy_helper.to_array(constant), label)
            require_light(reference[spec.grid.y.kept, spec.grid.x.kept], label)
            return reference
    raise InputError("the model is damaged: it does not hold its fixed reference")
