"""Does a model file give the reference's answers? If not, where does it first go wrong?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array, checked_luminance, require_light
from sso_edge.common.errors import InputError
from sso_edge.models.model import Model
from sso_edge.models.probe import Probe
from sso_edge.models.spec import ModelSpec
from sso_export.parity.cases import Case, case_of, make_cases
from sso_export.runtimes import Run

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
STAGE_ORDER = (*_SLACK, "jnd_map", "jnd", "nill_map", "nill")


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

    @property
    def relative_error(self) -> float:
        """The worse of the reading's and the map's, each over its size plus 1 JND."""
        worst = np.max([self.error / self.allowed, self.map_error / self.map_allowed]) * RELATIVE
        return math.inf if np.isnan(worst) else float(worst)


class Suite:
    """A model's cases. The reference answers each once, however many runtimes are checked."""

    def __init__(self, model: Model) -> None:
        self.model, self._probe = model, Probe(model, ["reference", *_SLACK])
        is_fixed = model.spec.mode == "fixed"
        self._fixed = _fixed_reference(self._probe, model.spec) if is_fixed else None
        self._answers: dict[str, tuple[float, Array, float]] = {}

    def cases(self) -> Iterator[Case]:
        """They are made again each time, since together they may be large."""
        return make_cases(self.model.spec, self._fixed)

    def case(self, name: str, inputs: dict[str, Array]) -> Case:
        """One whose inputs were made elsewhere."""
        return case_of(self.model.spec, name, inputs, self._fixed)

    def answer(self, case: Case) -> tuple[float, Array, float]:
        """The reference's reading, its map at the model's samples, and the whole map's peak."""
        if case.name not in self._answers:
            reading, _ = case.expected(self.model.spec)
            dx, dy = np.array(self.model.map_step) // reading.map_step
            self._answers[case.name] = (
                reading.jnd,
                reading.map[::dy, ::dx].copy(),
                reading.map.max(),
            )
        return self._answers[case.name]

    def check(self, run: Run) -> list[Outcome]:
        """Every case."""
        return [self.judge(case, run(case.inputs)) for case in self.cases()]

    def judge(self, case: Case, outputs: Sequence[Array]) -> Outcome:
        """The stages are looked at in ONNX Runtime, so they show damage to the file only."""
        jnd = float(outputs[0].item()) if outputs[0].size == 1 else math.nan
        wanted, wanted_map, peak = self.answer(case)
        error, allowed = abs(jnd - wanted), RELATIVE * wanted + ABSOLUTE
        map_error, map_allowed = math.inf, RELATIVE * float(peak) + ABSOLUTE
        if outputs[1].size == wanted_map.size:
            map_error = _worst(outputs[1].reshape(wanted_map.shape), wanted_map)
        stage = None
        if not (error <= allowed and map_error <= map_allowed):  # NaN fails too.
            found, expected = self._probe.run(case.inputs), case.expected(self.model.spec)[1]
            last = "jnd" if map_error <= map_allowed else "jnd_map"
            stage = _first_wrong_stage(found, expected) or last
        return Outcome(case.name, wanted, jnd, error, allowed, map_error, map_allowed, stage)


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
    require_light(reference[spec.grid.kept], label)
    return reference
