"""One unit's survey: which steps are still to take, and who hears of each."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Protocol
from uuid import uuid4

from sso_device.settings import LiveSettings
from sso_device.survey.confirming import Sight
from sso_device.survey.result import StepResult, SurveyResult
from sso_device.survey.sequence import FLICKER, Step, plain_name
from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.measuring.live_reading import utc_now


class Taker(Protocol):
    def take(self, step: Step, earlier: Sequence[Sight]) -> StepResult:
        """`earlier` are the sights of the steps before it."""


def require_surveyable(settings: LiveSettings) -> None:
    """Its patterns fill a whole panel, at exposures of their own."""
    if not (isinstance(settings.panel, tuple) and settings.viewing_distance):
        raise InputError(
            "a survey needs the panel's size and the viewing distance, as in --panel 527x296mm "
            "--viewing-distance 60cm"
        )
    settings.refuse("region", "model", "exposure", "nill", cause="a survey")


class Survey:
    """`result` is whole at every moment. Each of `outputs` is given it after every step."""

    def __init__(
        self, settings: LiveSettings, steps: Sequence[Step], label: str, skipped: Sequence[str] = ()
    ) -> None:
        about = str(uuid4()), utc_now(), label, settings.source, settings.is_file
        self.result = SurveyResult(*about, tuple(map(StepResult, steps)), skipped)
        self.outputs: list[Callable[[SurveyResult], object]] = []

    def remaining(self) -> list[Step]:
        """In order."""
        return [each.step for each in self.result.steps if not each.is_taken]

    def run(self, taker: Taker) -> Generator[StepResult, None, None]:
        """Take those. If this is interrupted, running it again goes on from there."""
        for step in self.remaining():
            steps = self.result.steps
            before = steps[: [each.step for each in steps].index(step)]
            sights = [s.sight for s in before if s.sight and _can_go_by(s)]
            self._put(taken := taker.take(step, sights))
            yield taken

    def forget(self, pattern: str) -> None:
        """So that it is taken again, with any later step that checks it for dimming."""
        steps = [each.step for each in self.result.steps]
        names = [step.pattern for step in steps]
        if (name := plain_name(pattern)) not in names:
            raise InputError(f"there is no step {pattern!r}; there are {', '.join(names)}")
        first, *later = steps[names.index(name) :]
        repeats = [s for s in later if s.code == first.code and FLICKER not in (name, s.pattern)]
        self._put(*map(StepResult, (first, *repeats)))

    def _put(self, *results: StepResult) -> None:
        new = {each.step.pattern: each for each in results}
        steps = tuple(new.get(old.step.pattern, old) for old in self.result.steps)
        self.result = replace(self.result, steps=steps)
        for output in self.outputs:
            output(self.result)


def _can_go_by(result: StepResult) -> bool:
    return not {warning.WRONG_PATTERN, warning.CLIPPED, warning.NEEDS_STAND} & {*result.warnings}
