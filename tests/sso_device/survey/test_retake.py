"""Taking steps again, with a stand-in for the camera."""

from types import SimpleNamespace

import pytest

from sso_device.settings import LiveSettings
from sso_device.station.errors import CancelledError
from sso_device.survey.sequence import steps_for
from sso_device.survey.step_result import StepResult
from sso_device.survey.unit import Survey


def surveyor(mark, stops_at=None):
    def take(step, _earlier):
        if step.pattern == stops_at:
            raise CancelledError
        return StepResult(step=step, warnings=(), error=mark)

    return SimpleNamespace(take=take)


def test_both_whites_are_replaced_together_or_not_at_all():
    survey, stored = Survey(LiveSettings(), steps_for(LiveSettings()), ""), []
    list(survey.run(surveyor("old")))
    before, whites = survey.result, survey.steps_to_retake("white")
    survey.outputs.append(stored.append)
    with pytest.raises(CancelledError):
        survey.take(whites, surveyor("new", stops_at="white-again"))
    assert (survey.result, stored) == (before, [])

    survey.take(whites, surveyor("new"))
    (after,) = stored
    retaken = [each.step.pattern for each in after.steps if each.error == "new"]
    assert retaken == ["white", "white-again"]
