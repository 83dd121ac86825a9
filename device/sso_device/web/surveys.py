"""The dashboard's survey, which runs on a thread of its own so that a phone may sleep."""

import threading
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from sso_device.station.controls import Controls, checked_label
from sso_device.station.waiting import BusyError, CancelledError
from sso_device.survey.result import SurveyResult
from sso_device.survey.sequence import WHITE, steps_for
from sso_device.survey.unit import Survey, require_surveyable
from sso_device.web.pattern_page import PatternPage, serving_patterns
from sso_edge.common import warning
from sso_edge.common.errors import DeviceError, InputError, one_line


class Surveys:
    """It holds the latest. Earlier ones are in the log."""

    def __init__(self, controls: Controls) -> None:
        self._controls, self._stack, self._lock = controls, ExitStack(), threading.RLock()
        self._page: PatternPage | None = None
        self._survey: Survey | None = None
        self._thread: threading.Thread | None = None
        self._number: int | None = None
        self._error: str | None = None
        self._settings = controls.settings  # at the latest start

    def pattern_page(self) -> PatternPage:
        """Nothing listens for the display until this is first called."""
        with self._lock:
            stage, settings = self._controls.station.stage, self._controls.settings
            self._page = self._page or self._stack.enter_context(serving_patterns(stage, settings))
            return self._page

    def start(self, label: str = "", retake: str | None = None, resume: bool = False) -> None:
        """A new survey, or more of the latest. This returns once it is under way."""
        with self._lock:
            settings, survey = self._controls.settings, self._survey
            if self._is_running or self._controls.activity:
                raise BusyError("the instrument is busy; wait, or cancel what it is doing")
            require_surveyable(settings)
            if retake is None and not resume:
                survey = Survey(settings, steps_for(settings), checked_label(label))
                survey.outputs.append(self._store)
                self._number, self._settings = None, settings
            elif not survey:
                raise BusyError("there is no survey to go on with")
            elif replace(settings, focus=None) != replace(self._settings, focus=None):
                raise BusyError("the settings have changed since that survey; start a new one")
            elif retake is not None:
                survey.forget(retake)
            self.pattern_page()
            self._survey, self._error = survey, None
            self._thread = threading.Thread(target=self._run, args=[survey], daemon=True)
            self._thread.start()

    def state(self) -> dict[str, Any]:
        """`survey` is as `--json` prints it."""
        is_running, page = self._is_running, self._page
        record = self._survey.result.to_dict() if self._survey else None
        reasons = (
            {s.step.pattern: s.reasons for s in self._survey.result.steps} if self._survey else {}
        )
        return {
            "is_running": is_running,
            "survey": record,
            "id": self._number,
            "error": self._error,
            "advice": {name: list(map(warning.describe, codes)) for name, codes in reasons.items()},
            "patterns": page and page.link,
            "is_page_open": bool(page and page.is_open),
        }

    def close(self) -> None:
        """What has been measured is already stored."""
        if self._thread and self._is_running:
            self._controls.cancel()
            self._thread.join(5)
        self._stack.close()

    @property
    def _is_running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def _run(self, survey: Survey) -> None:
        from sso_device.survey.from_camera import FromCamera  # It brings in SciPy.

        controls = self._controls
        try:
            with controls.surveying(WHITE):
                taker = FromCamera(controls, lambda text: setattr(controls, "activity", text))
                deque(survey.run(taker), 0)
        except CancelledError:
            self._error = "The survey was stopped. Its finished steps are kept."
        except (DeviceError, InputError) as error:
            self._error = one_line(error)

    def _store(self, result: SurveyResult) -> None:
        from sso_device.survey.report import report

        self._number = self._controls.log.save_survey(result.to_dict(), report(result))
