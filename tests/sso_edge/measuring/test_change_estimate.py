"""Estimates save a replay runs of the model, and change none of its readings."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trial import Trial, calibrated
from sso_device.calibration.lookup import corrector
from sso_device.cameras.scene import DEMO_PANEL, Blemish, Panel
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.model_cache import cached_model, load_cached
from sso_edge import Observer
from sso_edge.common.colorimetry import D65
from sso_edge.measuring.averaging import change_check
from sso_edge.measuring.averaging.change_estimate import unmasked_jnd
from sso_edge.measuring.build import FrameSource, build_pipeline
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import filtered_names
from sso_export.graph.build import build_model
from tests.needs import slow_but_for

Y, X = np.indices((192, 256))
BLOB = np.exp(-((X - 100) ** 2 + (Y - 90) ** 2) / 800)
CHANGES = {
    "noise": np.random.default_rng(0).standard_normal(X.shape),
    "dot": 10.0 * (X == 101) * (Y == 90),
    "line": 1.0 * (X == 100),
    "blob": BLOB,
    "corner": np.exp(-(X**2 + Y**2) / 200),
    "wide grating": np.sin(2 * np.pi * X / 64),
    "grating that is zero in every second column": np.sin(np.pi * X / 2),
}
OBSERVERS = {
    "standard": Observer(border="aperture"),
    "margin": Observer(border="margin"),
    "oblong pixels": Observer(downsample=(1, 2)),
    "adapted": Observer.adapted(3),
    "colour": Observer.colour(100),
}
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


@pytest.mark.parametrize("observer", OBSERVERS.values(), ids=OBSERVERS)
def test_an_estimate_is_never_much_below_the_models_reading(observer):
    spec = ModelSpec("single", 256, 192, (60, 60), observer)
    model = open_model(cached_model(spec))
    for name, change in CHANGES.items():
        test = 1 + 1e-3 * change
        if observer.chroma:
            test = D65 * (1 + 1e-3 * change[..., None] * (1.2, 1, -1))
        reading, filtered = model.measure_with(filtered_names(spec), test)
        found = reading.jnd ** (1 / observer.final_power)
        most = np.inf if observer.border == "margin" else 1.25  # Its edge masks.
        assert 0.93 < unmasked_jnd(filtered, spec) / found < most, name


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
def test_a_replay_reads_as_if_the_model_made_every_check(monkeypatch, scene):
    trial, change = SCENES[scene]
    runs, noise_of = [], change_check.noise_of
    monkeypatch.setattr(change_check, "noise_of", lambda *a: runs.append(1) or noise_of(*a))
    quick, spent = replayed(trial, change), len(runs)
    monkeypatch.setattr(Model, "measure_with", lambda self, _, *a: (self.measure(*a), []))
    assert replayed(trial, change) == quick
    assert [each["averaged"] for each in quick[20:]] == [21, 1, 2, 3]
    assert spent < len(runs) - spent - 8


def test_an_exported_model_gives_its_reading_alone():
    spec, test = ModelSpec("single", 256, 192, (60, 60)), 1 + 0.1 * BLOB
    reading, others = open_model(build_model(spec)).measure_with(filtered_names(spec), test)
    assert (reading.jnd, others) == (open_model(cached_model(spec)).measure(test).jnd, [])
