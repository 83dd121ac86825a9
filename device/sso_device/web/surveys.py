"""The dashboard's survey, which runs on a thread of its own so that a phone may sleep."""

import threading
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from sso_device.settings import LiveSettings
from sso_device.station.controls import BUSY_MESSAGE, Controls, checked_label
from sso_device.station.errors import BusyError, CancelledError
from sso_device.survey.result import SurveyResult
from sso_device.survey.sequence import Step, steps_for
from sso_device.survey.step_result import StepResult
from sso_device.survey.unit import Survey, require_surveyable
from sso_device.web.advice import in_page_terms, warning_advice
from sso_device.web.pattern_page import PatternPage, serving_patterns
from sso_edge.common.errors import DeviceError, InputError, one_line

# Seconds to wait for a cancelled survey as the instrument closes. A judgement.
_CLOSING_SECONDS = 5


class Surveys:
    """Starts the dashboard's surveys, and holds the latest. Earlier ones are in the log."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._stack = ExitStack()
        self._lock = threading.RLock()  # for requests, which come on several threads
        self._page: PatternPage | None = None
        self._thread: threading.Thread | None = None
        self._survey: Survey | None = None
        self._survey_settings = controls.station.settings  # that it was started with
        self._log_number: int | None = None  # that it is stored under
        self._error: str | None = None  # that ended it

    def pattern_page(self) -> PatternPage:
        """The page for the display under test. It is not served until this is first called."""
        station = self._controls.station
        with self._lock:
            if self._page is None:
                serving = serving_patterns(lambda: station.stage, station.settings)
                self._page = self._stack.enter_context(serving)
            return self._page

    def start(self, label: str = "", retake: str | None = None, resume: bool = False) -> None:
        """Start a new survey, or more of the latest. Return once it is the action under way.

        `retake` names a step of the latest to take again, and `resume` goes on with its remaining
        steps. Only a new survey takes `label`. The pattern page is served if it is not yet. With
        another action under way, this is a BusyError.
        """
        with self._lock:
            if self._is_running or self._controls.activity:
                raise BusyError(BUSY_MESSAGE)
            settings = self._controls.station.settings
            require_surveyable(settings)
            is_new = retake is None and not resume
            survey = self._new_survey(settings, label) if is_new else self._resumable(settings)
            retaken = [] if retake is None else survey.steps_to_retake(retake)
            self.pattern_page()
            if is_new:
                self._survey = survey
                self._survey_settings = settings
                self._log_number = None
            self._error = None

            has_begun = threading.Event()
            self._thread = threading.Thread(
                target=self._run, args=(survey, retaken, has_begun), name="survey", daemon=True
            )
            self._thread.start()
            has_begun.wait()  # Or a cancel that followed at once would find nothing to cancel.

    def state(self) -> dict[str, Any]:
        """What `GET /survey` answers. Its `survey` is as `--json` prints it."""
        is_running = self._is_running  # first, so that a survey that has ended is given whole
        result = self._survey.result if self._survey else None
        step_results = result.steps if result else ()
        advice = {each.step.pattern: _step_advice(each) for each in step_results}
        return {
            "is_running": is_running,
            "survey": result.to_dict() if result else None,
            "id": self._log_number,
            "error": self._error,
            "advice": advice,
            "scope": result.scope_lines() if result else [],
            "patterns": self._page.link if self._page else None,
            "is_page_open": bool(self._page and self._page.is_open),
        }

    def close(self) -> None:
        """Stop any survey, and the pattern page. The steps that were finished are in the log."""
        if self._thread and self._is_running:
            self._controls.cancel()
            self._thread.join(_CLOSING_SECONDS)
        self._stack.close()

    @property
    def _is_running(self) -> bool:
        """Whether a survey's thread is at work."""
        return bool(self._thread and self._thread.is_alive())

    def _new_survey(self, settings: LiveSettings, label: str) -> Survey:
        """A survey with no step taken, which is stored in the log after each."""
        survey = Survey(settings, steps_for(settings), checked_label(label))
        survey.outputs.append(self._store)
        return survey

    def _resumable(self, settings: LiveSettings) -> Survey:
        """The latest survey, or a BusyError if there is none or its settings no longer hold."""
        if self._survey is None:
            raise BusyError("there is no survey to go on with")
        if replace(settings, focus=None) != replace(self._survey_settings, focus=None):
            raise BusyError("the settings have changed since that survey; start a new one")
        return self._survey

    def _run(self, survey: Survey, retaken: list[Step], has_begun: threading.Event) -> None:
        """Take any `retaken` steps and the remaining ones as one action, and note any error.

        `has_begun` is set once the action can be cancelled, or has failed to start.
        """
        try:
            with self._controls.action("Starting the survey"):
                has_begun.set()
                self._take_steps(survey, retaken)
        except CancelledError:
            self._error = "The survey was stopped. Its finished steps are kept."
        except (DeviceError, InputError) as error:
            self._error = in_page_terms(one_line(error))
        finally:
            has_begun.set()

    def _take_steps(self, survey: Survey, retaken: list[Step]) -> None:
        """Take any `retaken` steps and the rest, with each instruction shown as the activity."""
        # Here, since it brings in SciPy, which a dashboard with no survey can do without.
        from sso_device.survey.from_camera import CameraSurveyor, surveying

        def instruct(text: str) -> None:
            """Show the operator what to do."""
            self._controls.activity = text

        with surveying(self._controls):
            surveyor = CameraSurveyor(self._controls, instruct)
            if retaken:
                survey.take(retaken, surveyor)
            for _ in survey.run(surveyor):
                pass  # The page reads each step's result from `state`.

    def _store(self, result: SurveyResult) -> None:
        """Put a survey's record and its report in the log, in place of their earlier state."""
        from sso_device.survey.report import report  # Here, since it brings in the desk.

        self._log_number = self._controls.log.save_survey(result.to_dict(), report(result))


def _step_advice(result: StepResult) -> list[str]:
    """The sentences under a step on the page: any error or flicker, its gaps and its warnings."""
    sentences = [result.error, result.flicker_summary, *(gap.sentence for gap in result.gaps)]
    worded = [in_page_terms(sentence) for sentence in sentences if sentence]
    return worded + [warning_advice(code) for code in result.own_warnings]
