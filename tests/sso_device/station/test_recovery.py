"""A camera that fails, under the real picamera2."""

import gc
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partialmethod

import pytest

from sso_device.calibration.lookup import default_path
from sso_device.cameras import pi
from sso_device.outputs.watchdog import Watchdog
from sso_device.station import retrying, station
from sso_device.station.errors import CancelledError
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.sensor.profile import load_profile
from tests.fake_pi import libcamera
from tests.running import Running, until
from tests.scenes import spot


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(pi.PiCamera, "__init__", partialmethod(pi.PiCamera.__init__, timeout=0.4))
    monkeypatch.setattr(retrying, "BACK_OFF_SECONDS", (0.01, 0.02))


@pytest.mark.parametrize("turns", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_unpluggings_in_a_row_are_reported_and_recovered(plug_in, impatient, turns):
    rig = plug_in(scene=lambda rows, columns: spot((rows, columns), 99, 99, 9, -0.2))
    cameras = libcamera.CameraManager.singleton().cameras
    running, (camera,) = Running(["--exposure", "20ms", "--limit", "1"]), cameras
    first, used = running.next(), []
    for turn in range(turns):
        rig.unplugged = True
        fault = running.next(lambda live: live.fault)
        assert (fault.reading, fault.verdict, fault.warnings) == (
            None,
            "cannot tell",
            ("no_camera",),
        )
        if turn % 2:  # It leaves the list of cameras too.
            cameras.clear()
            running.next(lambda live: "no camera found" in (live.fault or ""))
            cameras.append(camera)
        rig.unplugged = False
        back = running.next(lambda live: live.reading)
        assert back.reading.jnd == pytest.approx(first.reading.jnd, rel=1e-3)
        gc.collect()
        used.append((len(os.listdir("/proc/self/fd")), threading.active_count()))  # noqa: PTH208
    running.close()
    assert not rig.busy
    assert min(used[-5:]) <= max(used[:5]), used


def test_the_waits_grow_and_a_run_with_an_end_gives_up(cli, world, monkeypatch):
    waits = []

    def no_wait(self, error, delay_seconds=retrying.RetryPolicy.delay_seconds, **state):
        waits.append(delay_seconds(self, error, **state))
        return waits[-1] and 0

    def unplug_after(self, tracked, read=Pipeline.read):
        world.unplugged = True
        return read(self, tracked)

    monkeypatch.setattr(retrying.RetryPolicy, "delay_seconds", no_wait)
    monkeypatch.setattr(Pipeline, "read", unplug_after)
    result = cli("live --source demo --panel 50x27mm --frames 9")
    assert (result.status, waits) == (3, [0.1, 0.25, 0.5, 1, 2, 4, None])
    assert result.out.splitlines()[-1] == "demo: no reading [no_camera]"
    assert "cable is out" in result.err


@pytest.mark.slow
def test_the_service_waits_for_a_camera_and_keeps_the_watchdog_fed(start, world, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0sso-edge-test-{os.getpid()}")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@sso-edge-test-{os.getpid()}")
        world.unplugged = True
        running = start("--keep-running")
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1\nWATCHDOG=1"] * 2
        world.unplugged = False
        assert running.next(lambda live: live.reading).frame == 0


def test_the_focus_outlasts_every_restart_until_it_is_asked_for(plug_in, monkeypatch):
    rig = plug_in(sharp_at=5)
    running = Running([])
    lit, rig.sharp_at = rig.scene, None
    rig.scene = lambda *shape: 0 * lit(*shape)
    running.controls.calibrate("dark", None)
    rig.scene = lit
    running.controls.calibrate("flat", None)
    assert load_profile(default_path("imx708", 0)).focus == rig.lens == 5.04
    assert not {"unfocused", "focus_changed"} & set(
        running.next(lambda live: live.reading).warnings
    )

    rig.sharp_at = 2
    running.controls.change({"reference": "uniform"})
    assert rig.controls["LensPosition"] == 5.04
    running.controls.focus()
    assert rig.controls["LensPosition"] == running.station.latest.conditions()["focus"] == 2.04
    running.close()


@pytest.mark.slow
def test_a_slow_camera_keeps_the_watchdog_fed_and_its_scan_can_be_cancelled(plug_in, monkeypatch):
    beats = []
    monkeypatch.setattr(Watchdog, "beat", lambda _: beats.append(rig.scans))
    monkeypatch.setattr(station, "MAX_SILENCE_SECONDS", 0.5)
    rig = plug_in(full_scale_us=2e6, speed=40)
    running = Running(["--exposure", "0.8s", "--average", "1"])
    rig.speed = 1  # Each frame now takes longer than a silence may.
    assert running.controls.read().reading
    with ThreadPoolExecutor() as pool:
        rig.speed, focus = 8, running.station.settings.focus
        focusing = pool.submit(running.controls.focus)
        until(lambda: beats.count(2) > 3)
        running.controls.cancel()
    with pytest.raises(CancelledError):
        focusing.result()
    assert running.next(lambda live: live.reading) and rig.lens == focus
    running.close()
