"""The display that the demo shows for a `--panel`."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trial import Trial
from sso_device.calibration import lookup
from sso_device.cameras.demo_scene import demo_scene
from sso_device.cameras.scene import DEMO_PANEL
from sso_device.settings import LiveSettings
from sso_edge.sensor.profile import Profile, save_profile

MONITOR = LiveSettings(source="demo", panel=(0.597, 0.336))


def test_the_demos_own_size_keeps_its_own_panel():
    for panel in (None, "auto", (0.1, 0.054)):
        scene = demo_scene(replace(MONITOR, panel=panel))
        assert (scene.panel, scene.size, scene.distance) == (DEMO_PANEL, (1536, 864), 0.15)


def test_a_named_display_has_its_resolution_or_a_usual_one():
    assert demo_scene(MONITOR).panel.pitch == pytest.approx((0.233, 0.233), abs=0.001)
    panel = demo_scene(replace(MONITOR, resolution=(3840, 2160))).panel
    (dead,) = panel.pixel_defects
    assert (panel.resolution, dead.column, dead.row) == ((3840, 2160), 3072, 1620)


def test_a_calibration_of_the_small_demo_is_not_used_for_a_monitor(monkeypatch):
    monkeypatch.setattr(lookup, "_demo_profile", lambda scene: scene.size)
    path = lookup.default_path("demo", 0)
    path.parent.mkdir(parents=True)
    save_profile(path, Profile("demo", (864, 1536), "BGGR", gain=np.ones((864, 1536), np.float32)))
    assert lookup.stored_profile(replace(MONITOR, panel=None), "demo").shape == (864, 1536)
    assert lookup.stored_profile(MONITOR, "demo") == (2304, 1296)


@pytest.mark.slow
def test_a_monitor_fills_the_frame_and_reads_its_blemishes(cli):
    flags = "--panel 597x336mm --viewing-distance 70cm --limit 1 --frames 16 --json"
    last = cli("live --source demo", flags).records[-1]
    truth = Trial(demo_scene(MONITOR).panel, viewing_distance=0.7).true_jnd()
    assert np.ptp(np.array(last["corners"])[:, 0]) == pytest.approx(0.8 * 2304, rel=0.05)
    assert (last["verdict"], "short_side" in last["warnings"]) == ("fail", False)
    assert last["jnd"] == pytest.approx(truth, rel=0.1)
