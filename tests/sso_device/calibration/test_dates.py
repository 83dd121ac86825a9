"""A calibration's date, and the warning when it is too old."""

from datetime import date
from pathlib import Path

import pytest

from sso_edge.sensor import profile
from sso_edge.sensor.profile import calibration_date, is_overdue, load_profile
from tests.sso_device.calibration.test_steps import LENS, write_dngs

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def set_today(monkeypatch):
    return lambda day: monkeypatch.setattr(profile, "_today", lambda: date.fromisoformat(day))


def test_a_reading_has_the_date_of_the_oldest_step_and_warns_once_it_is_too_old(cli, set_today):
    for step, signal, day in (("dark", 0, "2026-01-01"), ("flat", 3000 * LENS, "2026-01-20")):
        write_dngs(step, signal)
        set_today(day)
        assert cli("calibrate", step, "--source", step, "--calibration c.npz").status == 0
    live = "live --source flat --calibration c.npz --ppd 30 --frames 1 --json"
    for day, is_old in (("2026-01-31", False), ("2026-02-01", True), ("2025-12-31", True)):
        set_today(day)
        (record,) = cli(live, "--recalibrate-after 30").records
        assert record["calibration"] and record["calibration_date"] == "2026-01-01"
        assert ("old_calibration" in record["warnings"]) == is_old
    assert "old_calibration" not in cli(live).records[0]["warnings"]


def test_format_1_is_of_unknown_date_and_so_overdue():
    old = load_profile(STORED / "calibration_format_1.npz")
    assert calibration_date(old) is None and is_overdue(old, 10_000)
    assert calibration_date(profile.with_step_dated(old, "dark")) is None


def test_format_2_opens_with_its_dates():
    stored = load_profile(STORED / "calibration_format_2.npz")
    assert stored.dates == {"dark": "2026-01-01", "flat": "2026-01-20", "luminance": "2026-01-21"}
    assert (calibration_date(stored), stored.gain.shape) == ("2026-01-01", stored.shape)
