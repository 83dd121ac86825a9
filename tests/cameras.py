"""Fixtures for tests that need a camera: the stand-in Pi, and a small demo."""

import re
import socket
from functools import cache

import pytest

from sso_device.calibration import lookup
from sso_device.calibration.simulated import simulated_profile
from tests import fake_pi
from tests.fake_pi.rig import Rig
from tests.running import Client, Running, World


@pytest.fixture
def plug_in(monkeypatch):
    """Attach a stand-in camera, made from `Rig`'s arguments, to the real picamera2."""

    def attach(**options):
        rig = Rig(**options)
        fake_pi.install(monkeypatch, rig)
        return rig

    return attach


@cache
def small_profile(_distance=None):
    return simulated_profile((768, 432), seed=0)


@pytest.fixture
def world(monkeypatch):
    """Makes the demo small and quick, and lets a test change what it sees."""
    return small_world(monkeypatch)


def small_world(monkeypatch):
    world, profile = World(), small_profile()
    monkeypatch.setattr(lookup, "_demo_profile", lambda _: profile)
    monkeypatch.setattr(
        "sso_device.cameras.opening.demo_camera",
        lambda setup, gain, _: world.camera(setup, gain=gain),
    )
    return world


@pytest.fixture
def start(world, monkeypatch, tmp_path, capsys):
    """Starts the small demo with these flags. With `--web`, the result has a client, `ask`."""
    monkeypatch.chdir(tmp_path)
    started = []

    def run(flags=""):
        words = f"--source demo --panel 50x27mm --average 4 {flags}".split()
        started.append(running := Running(words))
        if {"--web", "--https"} & {*words}:
            running.announced = capsys.readouterr().err
            running.ask = Client(int(re.search(r":(\d+)/", running.announced)[1]))
        return running

    yield run
    world.flowing.set()
    for running in started:
        running.close()


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
