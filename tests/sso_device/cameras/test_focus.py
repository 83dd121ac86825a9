"""Focusing the stand-in's lens, whose scale of dioptres is as rough as a real one's."""

from pathlib import Path

import numpy as np
import pytest

from tests.fake_pi.rig import small_sensor
from tests.running import Running, until

SHIPPED = Path(__file__).parents[3] / "device" / "sso-edge.toml"
NEAR = "--camera-distance 15cm --viewing-distance 60cm --limit 1"


def hairline(contrast):
    def scene(rows, columns):
        image = np.ones((rows, columns))
        image[:, 160:162] -= contrast
        return image

    return scene


def first(cli, *flags):
    return cli("live --frames 1 --json", *flags).records[0]


def test_without_a_distance_it_focuses_once_and_locks(cli, plug_in):
    rig = plug_in(sharp_at=4.5)
    assert "unfocused" not in cli("live --frames 20 --json").records[-1]["warnings"]
    assert (rig.controls["AfMode"], rig.lens, rig.scans) == (0, pytest.approx(4.5, abs=0.05), 1)
    plug_in(sharp_at=None)
    record = first(cli, "--limit 5")
    assert ("unfocused" in record["warnings"], record["verdict"]) == (True, "cannot tell")


def test_the_shipped_configuration_focuses(cli, plug_in):
    rig = plug_in(sharp_at=1 / 0.15, scene=hairline(0.1))
    truth = first(cli, NEAR)["jnd"]
    rig.sharp_at += 2
    assert first(cli, "--web 0 --config", SHIPPED)["jnd"] == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("options", [{"sharp_at": None}, {"finds": 0.5}, {"scan_frames": 9999}])
def test_the_distance_serves_if_the_scan_fails_finds_the_room_or_never_ends(cli, plug_in, options):
    rig = plug_in(**options)
    record = first(cli, NEAR)
    assert (rig.controls["AfMode"], rig.lens) == (0, pytest.approx(1 / 0.15))
    assert ("focus_unchecked" in record["warnings"], record["verdict"]) == (True, "pass")


def test_a_line_that_unchecked_focus_hides_does_not_pass(cli, plug_in):
    rig = plug_in(sharp_at=1 / 0.15 + 2, scene=hairline(0.1), sensor=small_sensor(bits=12))
    truth = first(cli, NEAR)["jnd"]
    rig.finds = 0.5
    record = first(cli, NEAR, f"--limit {0.95 * truth}")
    assert record["jnd"] < 0.95 * truth < truth <= record["jnd_upper"]
    assert record["verdict"] == "cannot tell"


def test_focus_can_be_asked_for_with_a_distance_and_says_what_went_wrong(plug_in):
    rig = plug_in(sharp_at=6)
    running = Running(NEAR.split())
    rig.sharp_at = 8
    running.controls.focus()
    assert rig.lens == pytest.approx(8, abs=0.05)
    rig.sharp_at = 1
    running.controls.focus()
    assert not running.controls.outcome.ok and "camera distance" in running.controls.outcome.text
    assert (running.station.settings.focus, rig.lens) == (None, pytest.approx(1 / 0.15))
    running.close()


def test_an_instrument_that_starts_capped_focuses_when_it_first_sees_something(plug_in):
    rig = plug_in(scene=lambda *shape: np.zeros(shape), sharp_at=8)
    running = Running(NEAR.split())
    assert rig.scans == 0
    rig.scene = hairline(0.1)
    until(lambda: running.station.settings.focus)
    assert (rig.lens, rig.scans) == (pytest.approx(8, abs=0.05), 1)
    running.close()


def test_a_service_doubts_the_focus_that_it_found_at_boot_until_it_is_asked(cli, plug_in):
    rig = plug_in(sharp_at=1 / 0.15, scene=hairline(0.1), sensor=small_sensor(bits=12))
    truth, rig.sharp_at = first(cli, NEAR)["jnd"], 3.6  # It faces the bench.
    running = Running([*NEAR.split(), "--keep-running", "--average", "2", f"--limit={0.9 * truth}"])
    rig.sharp_at = 1 / 0.15
    blurred = running.controls.read()
    assert (blurred.jnd < 0.9 * truth, blurred.verdict) == (True, "cannot tell")
    assert running.station.settings.focus is None
    running.controls.focus()
    sharp = running.controls.read()
    assert (sharp.verdict, "focus_unchecked" in sharp.warnings) == ("fail", False)
    running.close()


def test_a_good_unit_keeps_the_lens_where_it_was(cli, plug_in):
    rig = plug_in(sharp_at=7.5, scene=hairline(0.1))
    live = "live --camera-distance 15cm --average 2"
    assert cli(live, "--save-reference good.npz").status == 0
    rig.finds = 9
    assert cli(live, "--reference good.npz --frames 1 --json").records[0]["jnd"] < 0.01
    assert (rig.lens, rig.scans) == (7.54, 1)


@pytest.mark.slow
def test_a_scan_in_dim_light_is_no_cable_fault(cli, plug_in):
    rig = plug_in(speed=1, full_scale_us=200_000)
    assert "unfocused" not in first(cli, "--exposure 130ms")["warnings"]
    assert rig.lens == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize(
    ("model", "flags", "verdict"),
    [
        ("ov5647", "15cm", "cannot tell"),
        ("ov5647", "1m", "pass"),
        ("ov5647", "15cm --focal-length 3.6mm", "pass"),
        ("imx500", "15cm", "cannot tell"),
        ("imx219", "15cm", "pass"),
    ],
)
def test_a_lens_that_cannot_focus_so_near_gives_no_verdict(cli, plug_in, model, flags, verdict):
    plug_in(sensor=small_sensor(model))
    record = first(cli, "--viewing-distance 3m --limit 1 --camera-distance", flags)
    assert (record["verdict"], "too_close" in record["warnings"]) == (verdict, verdict != "pass")
