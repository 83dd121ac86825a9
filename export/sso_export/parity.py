"""Does a model file give the reference's answers? If not, where does it first go wrong?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sso_edge.arrays import Array, checked_luminance, require_light
from sso_edge.errors import InputError
from sso_edge.model import Model
from sso_edge.model_probe import Probe
from sso_edge.model_spec import ModelSpec
from sso_export.parity_cases import Case, make_cases

# An error passes if it is within RELATIVE of the reading (or of the map's peak) plus ABSOLUTE JND.
RELATIVE = 1e-4
ABSOLUTE = 1e-4

# The graph's named tensors, in order, and the error that float32 may leave in each beyond RELATIVE
# of its greatest value. That of luminance is a share of the adapting luminance.
_SLACK = {
    "luminance_difference": 1e-6,
    "adaptation": 0,
    "contrast_difference": 1e-6,
    "filtered_difference": 1e-4,
    "filtered_reference": 1e-4,
    "mask_squared": 0,
}
STAGE_ORDER = (*_SLACK, "jnd_map", "jnd")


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


def check_parity(model: Model) -> Iterator[Outcome]:
    """Run every case through `model` and through the reference."""
    probe = Probe(model, ["reference", *_SLACK])
    fixed = _fixed_reference(probe, model.spec) if model.spec.mode == "fixed" else None
    for case in make_cases(model.spec, fixed):
        yield _check_case(model, probe, case)


def _check_case(model: Model, probe: Probe, case: Case) -> Outcome:
    """Compare the reading and the map, as the model gives them when it is run normally."""
    inputs = {"test": case.test}
    if model.spec.mode == "pair" and case.reference is not None:
        inputs["reference"] = case.reference
    jnd, jnd_map = model.session.run(["jnd", "jnd_map"], inputs)
    expected, stages = case.expected(model.spec)
    dx, dy = np.array(model.map_step) // expected.map_step
    expected_map = expected.map[::dy, ::dx]

    error, allowed = abs(jnd.item() - expected.jnd), RELATIVE * expected.jnd + ABSOLUTE
    map_error = _worst(jnd_map, expected_map) if jnd_map.shape == expected_map.shape else math.inf
    map_allowed = RELATIVE * float(expected.map.max()) + ABSOLUTE
    stage = None
    if not (error <= allowed and map_error <= map_allowed):  # NaN fails too.
        last = "jnd" if map_error <= map_allowed else "jnd_map"
        stage = _first_wrong_stage(probe.run(inputs), stages) or last
    return Outcome(
        case.name, expected.jnd, jnd.item(), error, allowed, map_error, map_allowed, stage
    )


def _first_wrong_stage(found: dict[str, Array], expected: dict[str, Array]) -> str | None:
    for name, slack in _SLACK.items():
        wanted = expected["mask"] ** 2 if name == "mask_squared" else expected[name]
        if name == "luminance_difference":
            slack *= expected["adaptation"].max()
        allowed = RELATIVE * np.abs(wanted).max() + slack
        if name in found and not _worst(found[name], wanted) <= allowed:
            return name
    return None


def _worst(found: Array, wanted: Array) -> float:
    if found.size != 1 and found.shape != wanted.shape:
        return math.inf
    return float(np.abs(found - wanted).max())


def _fixed_reference(probe: Probe, spec: ModelSpec) -> Array:
    stored, label = probe.constants.get("reference"), "the model's reference"
    if stored is None or stored.shape != spec.shape:
        raise InputError("the model is damaged: it does not hold its fixed reference")
    reference = checked_luminance(stored, label)
    require_light(reference[spec.grid.y.kept, spec.grid.x.kept], label)
    return reference
