"""Does a model give the reference's answers? One suite serves every measure and every runtime."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_export.parity.cases import Case, case_of, make_cases
from sso_export.runtimes import Run

# An error passes if it is within RELATIVE of the reading (or of the map's peak) plus ABSOLUTE JND.
RELATIVE = 1e-4
ABSOLUTE = 1e-4

# For each frame: the reading, the map at the model's samples, and its peak. A picture is one frame.
Answer = list[tuple[float, Array, float]]


@dataclass(frozen=True)
class Outcome:
    """One case through both implementations. All figures are in the measure's own unit."""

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


class Suite(ABC):
    """A model's cases. The reference answers each once, however many runtimes are checked."""

    outputs: list[str]  # the names of the reading and its map
    absolute = ABSOLUTE
    has_known_answer = False
    frames = 1  # in a case

    def __init__(self, data: bytes, session: Any, spec: ModelSpec, description: str) -> None:
        self.data, self.session, self.spec, self.description = data, session, spec, description
        self.fixed_reference: Array | None = None
        self._answers: dict[str, Answer] = {}

    @abstractmethod
    def work_out(self, case: Case) -> Answer:
        """By the float64 reference."""

    def first_wrong_stage(self, case: Case) -> str | None:
        """The name of a tensor inside the graph, if one is wrong."""
        return None

    def require_sound(self) -> None:  # noqa: B027
        """Refuse a model that sso-edge would not measure with."""

    def cases(self) -> Iterator[Case]:
        """They are made again each time, since together they may be large."""
        return make_cases(self.spec, self.fixed_reference)

    def case_of(self, name: str, inputs: dict[str, Array]) -> Case:
        """From inputs that were stored."""
        return case_of(self.spec, name, inputs, self.fixed_reference)

    def answer(self, case: Case) -> Answer:
        """`work_out`, remembered."""
        if case.name not in self._answers:
            self._answers[case.name] = self.work_out(case)
        return self._answers[case.name]

    def check(self, run: Run) -> list[Outcome]:
        """Every case."""
        return [self.judge(case, self.outputs_of(run, case)) for case in self.cases()]

    def outputs_of(self, run: Run, case: Case) -> list[Sequence[Array]]:
        """A runtime's reading and map, for each frame."""
        return [run(case.inputs)]

    def judge(self, case: Case, frames: Sequence[Sequence[Array]]) -> Outcome:
        """One case, by its worst frame."""
        pairs = zip(frames, self.answer(case), strict=True)
        outcomes = [self._judge_frame(case, outputs, *answer) for outputs, answer in pairs]
        return max(outcomes, key=lambda outcome: outcome.relative_error)

    def _judge_frame(
        self, case: Case, outputs: Sequence[Array], wanted: float, wanted_map: Array, peak: float
    ) -> Outcome:
        found = float(outputs[0].item()) if outputs[0].size == 1 else math.nan
        error, allowed = abs(found - wanted), RELATIVE * wanted + self.absolute
        map_error, map_allowed = math.inf, RELATIVE * float(peak) + self.absolute
        if outputs[1].size == wanted_map.size:
            map_error = float(np.abs(outputs[1].reshape(wanted_map.shape) - wanted_map).max())
        stage = None
        if not (error <= allowed and map_error <= map_allowed):  # NaN fails too.
            stage = self.first_wrong_stage(case) or self.outputs[not map_error <= map_allowed]
        return Outcome(case.name, wanted, found, error, allowed, map_error, map_allowed, stage)
