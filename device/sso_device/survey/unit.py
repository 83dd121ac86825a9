"""One unit's survey: which steps are still to take, and who hears of each."""

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol
from uuid import uuid4

from sso_device.settings import LiveSettings
from sso_device.survey.confirming import PatternLight
from sso_device.survey.result import SurveyResult
from sso_device.survey.sequence import Step, plain_name
from sso_device.survey.step_result import StepResult
from sso_edge.common import warning
from sso_edge.common.errors import InputError, one_line
from sso_edge.measuring.live_reading import utc_now

# A step with any of these may have a false level, so later steps are not compared with it.
_FALSE_LEVEL_WARNINGS = {warning.WRONG_PATTERN, warning.CLIPPED, warning.NEEDS_STAND}


class Surveyor(Protocol):
    """What takes a survey's steps: with a camera, or from a recorded folder."""

    def take(self, step: Step, earlier: Sequence[PatternLight]) -> StepResult:
        """Measure one step. `earlier` is the light of the steps taken so far."""


def require_surveyable(settings: LiveSettings) -> None:
    """Raise an InputError unless a whole panel of known size is measured, at free exposures."""
    if not (isinstance(settings.panel, tuple) and settings.viewing_distance):
        raise InputError(
            "a survey needs the panel's size and the viewing distance, as in --panel 527x296mm "
            "--viewing-distance 60cm"
        )
    settings.refuse("region", "model", "exposure", "nill", cause="a survey")


class Survey:
    """A survey in progress. Its `result` is whole at every moment, so any thread may read it."""

    def __init__(
        self, settings: LiveSettings, steps: Sequence[Step], label: str, skipped: Sequence[str] = ()
    ) -> None:
        """Begin with no step taken. `skipped` names what a recorded folder holds unread."""
        self.result = SurveyResult(
            uuid=str(uuid4()),
            time=utc_now(),
            label=label,
            source=settings.source,
            is_recorded=settings.is_file,
            steps=tuple(StepResult(step=step) for step in steps),
            skipped=skipped,
            rules=settings.defect_rules,
            operator=settings.operator,
        )
        # Each is given the result whenever that changes.
        self.outputs: list[Callable[[SurveyResult], object]] = []

    def remaining(self) -> list[Step]:
        """The steps that are still to take, in order."""
        return [result.step for result in self.result.steps if not result.is_taken]

    def run(self, surveyor: Surveyor) -> Generator[StepResult, None, None]:
        """Take the remaining steps. If this is interrupted, running it again goes on from there.

        Each step's result is yielded, after the outputs have been given the survey so far.
        """
        for step in self.remaining():
            yield from self.take([step], surveyor)

    def steps_to_retake(self, pattern: str) -> list[Step]:
        """The step named `pattern`, and any later one that is taken and shows the same RGB code.

        Such a step is compared with this one, to see whether the display has dimmed. A step of
        flicker stands alone. A `pattern` that names no step is an InputError.
        """
        names = [result.step.pattern for result in self.result.steps]
        name = plain_name(pattern)
        if name not in names:
            raise InputError(f"there is no step {pattern!r}; there are {', '.join(names)}")
        named, *later = self.result.steps[names.index(name) :]
        if named.step.is_flicker:
            return [named.step]
        taken = [result.step for result in later if result.is_taken]
        alike = [step for step in taken if step.code == named.step.code and not step.is_flicker]
        return [named.step, *alike]

    def take(self, steps: Sequence[Step], surveyor: Surveyor) -> list[StepResult]:
        """Take some steps, and give their results. Any old ones stand until all the new are in.

        The outputs are then given the survey so far. If one cannot store it, the survey stays as
        it was, and an InputError says what was read.
        """
        others = [result for result in self.result.steps if result.step not in steps]
        results: list[StepResult] = []
        for step in steps:
            results.append(surveyor.take(step, _reliable_light([*others, *results])))
        try:
            self._update(results)
        except InputError as error:
            first = results[0]
            reading = "no reading" if first.jnd is None else f"{first.jnd:.2f} JND"
            raise InputError(
                f"{one_line(error)}; so {first.step.title} ({reading}) counts as not taken"
            ) from None
        return results

    def _update(self, results: Sequence[StepResult]) -> None:
        """Put some steps' results in place of their old ones, in every output or else in none.

        So the page, the terminal, the report and the log never give different verdicts.
        """
        by_pattern = {result.step.pattern: result for result in results}
        steps = tuple(by_pattern.get(old.step.pattern, old) for old in self.result.steps)
        updated = replace(self.result, steps=steps)
        try:
            for output in self.outputs:
                output(updated)
        except (InputError, KeyboardInterrupt):
            for output in self.outputs:
                with suppress(InputError):  # The one that failed still has the old result.
                    output(self.result)
            raise
        self.result = updated


def _reliable_light(results: Sequence[StepResult]) -> list[PatternLight]:
    """The light of each of these steps that is taken, and whose level can be relied on."""
    return [
        result.light
        for result in results
        if result.light and _FALSE_LEVEL_WARNINGS.isdisjoint(result.warnings)
    ]
