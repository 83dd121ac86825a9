import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from sso_device.log.reader import LogReader
from sso_device.outputs import buttons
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
    monkeypatch.setattr(buttons, "LONG_PRESS", 0.05)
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


def test_a_machine_with_no_pins_is_a_device_fault(cli, monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "lgpio")
    assert cli("live --source demo --button 26").refused("GPIO pins cannot be used", status=3)
