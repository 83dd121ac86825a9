"""A replayed raw file that shows another unit starts a new average at once."""

from dataclasses import replace

import pytest

from benchmarks.trial import Trial, calibrated
from sso_device.calibration.lookup import corrector
from sso_device.cameras.scene import DEMO_PANEL, Blemish, Panel
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.model_cache import load_cached
from sso_edge.measuring.averaging import change_check
from sso_edge.measuring.build import FrameSource, build_pipeline
from tests.needs import slow_but_for

SMALL = Trial(Panel(50, 27, blemishes=()), size=(768, 432))
GRATING = Blemish(0, 0, 8, 8, 0.02, frequency=1)
SCENES = {
    "a faint grating": (SMALL, GRATING),
    "in a sweep": (
        replace(
            SMALL,
            panel=replace(DEMO_PANEL, width=50, height=27, blemishes=()),
            faults=replace(HAND_HELD, sweep=6, sweep_frames=8),
        ),
        GRATING,
    ),
    "on a stand": (replace(SMALL, faults=Faults(shake=0)), Blemish(5, 0, 0.12, 8, -0.03)),
}


def replayed(trial, change):
    camera, found = trial.camera(), []
    correct = corrector(trial.settings, calibrated(trial.size))
    files = FrameSource(correct=correct, is_continuous=False, can_wait=True)
    instrument = build_pipeline(trial.settings, files, load_cached)
    for number in range(24):
        if number == 21:
            camera.panel = replace(trial.panel, blemishes=(change,))
        found.append(instrument.measure(camera.read()).to_dict() | {"time": None})
    return found


@pytest.mark.parametrize("scene", slow_but_for(SCENES, "in a sweep"))
def test_a_faint_change_is_seen_though_the_model_looks_at_few_files(monkeypatch, scene):
    runs, noise_of = [], change_check.noise_of
    monkeypatch.setattr(change_check, "noise_of", lambda *a: runs.append(1) or noise_of(*a))
    assert [each["averaged"] for each in replayed(*SCENES[scene])[20:]] == [21, 1, 2, 3]
    assert len(runs) < 12
