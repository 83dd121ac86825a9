"""Does a model give the reference's answers? One suite serves every measure and every runtime."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.inputs import HeldImages
from sso_edge.models.spec import ModelSpec
from sso_export.parity.cases import Case, case_of_inputs, make_cases
from sso_export.runtimes import Run


class Tolerance(NamedTuple):
    """The error that is allowed in a reading, or in a map."""

    relative: float  # a share of the reading, or of the map's peak
    absolute: float  # beyond that share, in the measure's own unit


FLOAT32_TOLERANCE = Tolerance(relative=1e-4, absolute=1e-4)  # A judgement.
FLOAT16_TOLERANCE = Tolerance(relative=0.01, absolute=0.1)  # A judgement: a tenth of a threshold.


class Answer(NamedTuple):
    """What the reference gives for one frame, in the measure's own unit."""

    reading: float
    map: Array  # at the model's samples
    map_peak: float  # over every pixel


class FrameOutputs(NamedTuple):
    """What a runtime or a port gave for one frame. The arrays may be of any shape or size."""

    reading: Array
    map: Array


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
    tolerance: float  # the share of a reading that is in `allowed`

    @property
    def relative_error(self) -> float:
        """The worse of the reading's error and the map's, each over its size plus 1 JND.

        In general that 1 JND is the absolute tolerance over the relative one, which for float16 is
        10 JND. The result is infinite if either error is NaN.
        """
        shares_of_allowed = [self.error / self.allowed, self.map_error / self.map_allowed]
        if any(math.isnan(share) for share in shares_of_allowed):
            return math.inf
        return float(max(shares_of_allowed) * self.tolerance)


class Suite(ABC):
    """A model's cases. The reference answers each once, however many runtimes are checked."""

    output_names: Sequence[str]  # the reading's, the map's, and then any others
    unit = 1.0  # The tolerance is a share of the reading plus this, in the measure's own unit.
    has_known_answer = False  # whether the model's file holds one, to check itself by
    frames_per_case = 1

    def __init__(self, data: bytes, session: Any, spec: ModelSpec, description: str) -> None:
        self.data = data  # the ONNX file
        self.session = session  # ONNX Runtime's
        self.spec = spec
        self.description = description
        self.held = HeldImages(reference=None, flat_gain=None)
        self.tolerance = (
            FLOAT16_TOLERANCE if spec.half else self._scaled(FLOAT32_TOLERANCE.relative)
        )
        self._answers_by_case: dict[str, list[Answer]] = {}

    @property
    def provider(self) -> str:
        """The execution provider in which ONNX Runtime runs the model."""
        return str(self.session.get_providers()[0])

    def allow(self, share: float) -> None:
        """Let a result be out by a share of the reading plus 1 JND. float16 keeps its 0.1 JND."""
        tolerance = self._scaled(share)
        if self.spec.half:
            absolute = max(tolerance.absolute, FLOAT16_TOLERANCE.absolute)
            tolerance = tolerance._replace(absolute=absolute)
        self.tolerance = tolerance

    def _scaled(self, share: float) -> Tolerance:
        """The tolerance that is a share of the reading plus the suite's `unit`."""
        return Tolerance(relative=share, absolute=share * self.unit)

    @abstractmethod
    def compute_answers(self, case: Case) -> list[Answer]:
        """Run the float64 reference on each frame of a case. A picture is one frame."""

    def first_wrong_stage(self, case: Case) -> str | None:
        """The name of the graph's first tensor that is wrong for a case, if that is known."""
        return None

    def require_sound(self) -> None:  # noqa: B027
        """Refuse a model that sso-edge would not measure with. By default, none is refused."""

    def cases(self) -> Iterator[Case]:
        """All the model's cases. They are made again each time, since they may be large."""
        return make_cases(self.spec, self.held)

    def case_of(self, name: str, inputs: dict[str, Array]) -> Case:
        """The case in which the model is fed `inputs`, such as those that a bundle stores."""
        return case_of_inputs(name, inputs, self.spec, self.held)

    def answers(self, case: Case) -> list[Answer]:
        """The reference's answer for each frame of a case, remembered by the case's name."""
        if case.name not in self._answers_by_case:
            self._answers_by_case[case.name] = self.compute_answers(case)
        return self._answers_by_case[case.name]

    def check(self, run: Run) -> list[Outcome]:
        """Put every case through a runtime's `run`, and compare its outputs with the reference."""
        return [self.judge(case, self.run_case(run, case)) for case in self.cases()]

    def run_case(self, run: Run, case: Case) -> list[FrameOutputs]:
        """What a runtime's `run` gives for each frame of a case."""
        reading, reading_map, *_ = run(case.inputs)
        return [FrameOutputs(reading, reading_map)]

    def judge(self, case: Case, frames: Sequence[FrameOutputs]) -> Outcome:
        """Compare each frame's outputs with the reference, and return the worst frame's outcome."""
        outcomes = [
            self._judge_frame(case, outputs, answer)
            for outputs, answer in zip(frames, self.answers(case), strict=True)
        ]
        return max(outcomes, key=lambda outcome: outcome.relative_error)

    def _judge_frame(self, case: Case, outputs: FrameOutputs, answer: Answer) -> Outcome:
        """Compare one frame's outputs with the reference. NaN fails, and so does a wrong size."""
        reading = float(outputs.reading.item()) if outputs.reading.size == 1 else math.nan
        error = abs(reading - answer.reading)
        relative, absolute = self.tolerance
        allowed = relative * answer.reading + absolute

        map_error = math.inf
        if outputs.map.size == answer.map.size:
            map_error = float(np.abs(outputs.map.reshape(answer.map.shape) - answer.map).max())
        map_allowed = relative * float(answer.map_peak) + absolute

        reading_agrees = error <= allowed
        map_agrees = map_error <= map_allowed
        diverges_at = None
        if not (reading_agrees and map_agrees):
            reading_name, map_name, *_ = self.output_names
            wrong_output = reading_name if map_agrees else map_name
            diverges_at = self.first_wrong_stage(case) or wrong_output
        return Outcome(
            case=case.name,
            reference_jnd=answer.reading,
            model_jnd=reading,
            error=error,
            allowed=allowed,
            map_error=map_error,
            map_allowed=map_allowed,
            diverges_at=diverges_at,
            tolerance=relative,
        )
