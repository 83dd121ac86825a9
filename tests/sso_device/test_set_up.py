"""The configuration, the doctor, and what the installer puts on a Pi."""

import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from sso_device.doctor import machine, optics
from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.station.remembering import recall
from tests.needs import program

DEVICE = Path(__file__).parents[2] / "device"


def test_the_scripts_pass_shellcheck():
    scripts = [DEVICE / name for name in ("install.sh", "sso-edge-admin", "sso-edge-screen")]
    scripts += [DEVICE.parent / ".ci" / "run", *DEVICE.parent.glob("tools/*.sh")]
    result = subprocess.run([program("shellcheck"), *scripts], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEVICE / "sso-edge.service").read_text()
    path = tmp_path / "sso-edge.service"
    path.write_text(unit.replace("/opt/sso-edge/venv/bin", str(Path(sys.executable).parent)))
    result = subprocess.run(
        [program("systemd-analyze"), "verify", path], capture_output=True, text=True
    )
    assert (result.returncode, "sso-edge" in result.stderr) == (0, False), result.stderr


def test_every_line_of_the_example_configuration_works(tmp_path):
    example = (DEVICE / "sso-edge.toml").read_text()
    (tmp_path / "a.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", example), "utf-16")
    flags = LiveSettings.load({}, tmp_path / "a.toml")
    assert (flags.panel, flags.flicker) == (pytest.approx((0.154, 0.086)), 50)
    assert (flags.web, flags.remember, flags.button) == ("0.0.0.0:8750", True, 26)


def test_flags_override_the_file_and_its_paths_are_its_own(cli, world):
    Path("etc").mkdir()
    settings = 'source = "demo"\npanel = "50x27mm"\nlimit = 1\nlog = "log.db"\nweb = false\n'
    Path("etc/a.toml").write_text(f"{settings}[observer]\nbeta = 3")
    assert cli("live --config etc/a.toml --frames 1 --limit 99").status == 0
    conditions = cli("log etc/log.db --json").records[0]["conditions"]
    assert (conditions["limit"], conditions["model"]["observer"]["beta"]) == (99, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("limt = 1", "did you mean limit"),
        ("viewing_distance = 60", "known unit"),
        ('remember = "no"', "true or false"),
        ("region = [1, 2]", "list of 4"),
        ("limit = [1]", "a number"),
        ("beta = 3", "[observer]"),
        ("version = 2", "version"),
        ("limit = ", "not valid TOML"),
    ],
)
def test_a_bad_configuration_names_the_file_and_the_cause(cli, text, cause):
    Path("a.toml").write_text(text)
    result = cli("live --config a.toml")
    assert result.refused(cause) and "a.toml" in result.err


def test_remembered_settings_of_format_1_still_open(start):
    path = data_folder() / "settings.json"
    path.parent.mkdir()
    shutil.copy(DEVICE.parent / "tests" / "stored" / "settings_format_1.json", path)
    assert recall(LiveSettings(limit=1)) == LiveSettings(
        limit=2,
        viewing_distance=0.6,
        camera_distance=0.15,
        panel_before_region=(0.1, 0.05),
        region=(1, 2, 300, 200),
        panel=(0.03, 0.02),
        reference="uniform",
    )
    path.write_text("{")
    assert "cannot be used" in start("--remember").station.notices.active()["settings"]


def test_the_observer_is_remembered_and_format_1_keeps_that_of_the_flags():
    path = data_folder() / "settings.json"
    path.parent.mkdir()
    shutil.copy(DEVICE.parent / "tests" / "stored" / "settings_format_1.json", path)
    old = recall(LiveSettings(limit=1, adapted=True))
    assert (old.limit, old.adapted) == (2, True)
    shutil.copy(DEVICE.parent / "tests" / "stored" / "settings_format_2.json", path)
    assert recall(LiveSettings(limit=1)) == LiveSettings(limit=2, adapted=True, luminance=5)


def test_the_kiosk_asks_for_no_keyring(tmp_path, free_port):
    (tmp_path / "link").write_text(f"http://127.0.0.1:{free_port}/")
    script = (DEVICE / "sso-edge-screen").read_text().replace("exec chromium", "echo")
    script = script.replace("/etc/sso-edge/screen-link", str(tmp_path / "link"))
    with socket.create_server(("127.0.0.1", free_port)):
        words = subprocess.run(
            ["bash", "-c", script], capture_output=True, text=True
        ).stdout.split()
    assert words[-2:] == ["--password-store=basic", f"http://127.0.0.1:{free_port}/"]


def findings(result):
    return {r["check"]: r for r in map(json.loads, result.out.splitlines())}


def test_the_doctor_on_a_pi_that_needs_calibrating_and_a_better_supply(cli, plug_in, monkeypatch):
    plug_in()
    Path("throttled").write_text("50005\n")
    monkeypatch.setattr(machine, "THROTTLED", Path("throttled"))
    result = cli("doctor --json")
    found = findings(result)
    assert (result.status, found["model"]["status"]) == (0, "ok")
    assert found["camera"]["detail"] == "imx708, 320x240 BGGR"
    assert "calibrate" in found["calibration"]["cure"]
    assert found["throttling"]["detail"] == "under-voltage now, throttling now"
    assert re.match(r"[\d.]+ readings/s; model [\d.]+ ms", found["speed"]["detail"])
    assert "simulated" not in result.out


def test_the_doctor_reports_every_fault_and_goes_on(cli, plug_in, monkeypatch):
    plug_in(busy=True)
    monkeypatch.setattr(optics, "_FRAMES", 2)
    monkeypatch.setattr(optics, "_SPOT_JND", 2)
    monkeypatch.setattr(machine, "_version", lambda name: "1.21.0")
    data_folder().mkdir()
    (data_folder() / "readings.sqlite").write_text("spoilt" * 99)
    result = cli("doctor --json")
    found = findings(result)
    faults = [name for name in found if found[name]["status"] == "fault"]
    assert (result.status, faults) == (3, ["libraries", "model", "camera", "disk"])
    assert "systemctl stop" in found["camera"]["cure"]
    assert "simulated" in found["speed"]["detail"]


def test_link_gives_the_token_that_live_will_ask_for(cli, start):
    token = cli("link").out.split("token=")[-1].strip()
    assert f"token={token}" in start("--web 0.0.0.0:0").announced
