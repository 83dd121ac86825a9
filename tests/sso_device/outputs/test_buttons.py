import sys

import pytest
from gpiozero import Device
from gpiozero.pins.local import LocalPiFactory
from gpiozero.pins.mock import MockFactory

from sso_device.log.reader import LogReader
from sso_device.outputs import buttons
from tests.fake_pi import lgpio
from tests.running import PLAIN, Panel, until

WIRED = "--limit 1 --button 26 --pass-light 5 --fail-light 6"


@pytest.fixture
def pin(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    yield Device.pin_factory.pin
    Device.pin_factory.reset()


def saved(running):
    with LogReader(running.controls.log.path, optional=True) as reader:
        return list(reader.records())


def test_a_press_saves_one_settled_reading(pin, start):
    running = start(WIRED)
    pin(26).drive_low()
    pin(26).drive_high()
    (record,) = until(lambda: saved(running))
    assert (record["averaged"], record["verdict"]) == (4, "fail")
    assert running.station.settings.reference is None


def test_a_long_press_sets_the_reference_and_saves_nothing(pin, start, monkeypatch):
    monkeypatch.setattr(buttons, "LONG_PRESS_SECONDS", 0.05)
    running = start(WIRED)
    pin(26).drive_low()
    until(lambda: running.controls.outcome.number)
    pin(26).drive_high()
    running.next(lambda live: live.verdict == "pass" and live.averaged == 4)
    assert (running.controls.outcome.number, saved(running)) == (1, [])


def test_the_lights_give_the_verdict_and_never_an_old_one(pin, start, world):
    start(WIRED)

    def expect(passed, failed):
        until(lambda: (pin(5).state, pin(6).state) == (passed, failed))

    expect(False, True)
    world.panel = PLAIN
    expect(True, False)
    world.flowing.clear()
    expect(False, False)
    world.flowing.set()
    expect(True, False)
    world.panel = Panel(20, 27)
    expect(False, False)
    pin(26).drive_low()
    pin(26).drive_high()
    expect(True, True)


def test_wrong_pins_are_named(pin, cli):
    assert cli("live --source demo --button 99").refused("GPIO numbers")
    assert cli("live --source demo --button 5 --pass-light 5").refused("GPIO numbers")


def test_a_press_cancels_a_save_that_is_under_way(pin, start, world):
    running = start(WIRED)
    world.flowing.clear()
    for is_due in (lambda: running.controls.activity, lambda: running.controls.outcome.number):
        pin(26).drive_low()
        pin(26).drive_high()
        until(is_due)
    assert ("cancelled" in running.controls.outcome.text, saved(running)) == (True, [])


@pytest.fixture
def pi5(monkeypatch, tmp_path):
    """gpiozero's real lgpio factory, over a stand-in for the library."""
    monkeypatch.setitem(sys.modules, "lgpio", lgpio)
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setattr(LocalPiFactory, "_get_revision", lambda _: 0xC04170)
    monkeypatch.setattr(lgpio, "faults", set())
    monkeypatch.setattr(lgpio, "levels", {})
    monkeypatch.setattr("sso_device.outputs.gpio_chip.DEVICES", tmp_path)
    for number in lgpio.CHIPS:
        (tmp_path / f"gpiochip{number}").touch()


def test_a_pi_5s_header_is_found_by_its_label(pi5, start):
    start("--limit 1 --fail-light 6")
    assert until(lambda: lgpio.levels.get((15, 6)))


@pytest.mark.parametrize(
    ("fault", "cure"), [("forbidden", "group gpio"), ("busy", "other program")]
)
def test_each_fault_of_the_pins_has_its_own_cure(pi5, cli, fault, cure):
    lgpio.faults.add(fault)
    result = cli("live --source demo --fail-light 6")
    assert result.refused(cure, status=3) and "install" not in result.err


def test_the_service_tries_the_pins_again(pi5, start, monkeypatch):
    monkeypatch.setattr(buttons, "RETRY_SECONDS", 0.05)
    lgpio.faults.add("forbidden")
    notices = start("--limit 1 --fail-light 6 --keep-running").station.notices
    assert "pins" in notices.active()
    lgpio.faults.clear()
    until(lambda: lgpio.levels.get((15, 6)) and "pins" not in notices.active())


def test_a_machine_with_no_pins_is_a_device_fault(cli, monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setitem(sys.modules, "lgpio", None)
    assert cli("live --source demo --button 26").refused("python3-lgpio", status=3)
