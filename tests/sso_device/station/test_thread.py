"""One thread owns the station, and measures only when it is asked to."""

import gc
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sso_device import DeviceError, open_instrument
from sso_device.calibration import steps
from sso_device.calibration.lookup import default_path
from sso_device.cameras.stage import Stage
from sso_device.station import station
from sso_device.survey.from_camera import surveying
from tests.running import until
from tests.scenes import spot

DEMO = {"source": "demo", "panel": "50x27mm", "average": 1, "limit": 1}


def watched(instrument):
    """The list to which each snapshot is added, with the thread that published it."""
    seen = []
    instrument._station.add_output(lambda each: seen.append((each, threading.current_thread())))
    return seen


def test_one_thread_does_the_work_of_every_caller_and_none_while_idle(world):
    with open_instrument(**DEMO) as instrument, ThreadPoolExecutor(1) as other:
        seen = watched(instrument)
        next(iter(instrument))
        other.submit(instrument.change, limit=9).result()
        assert instrument.read().verdict == "pass"
        count = len(seen)
        time.sleep(0.3)
        assert len(seen) == count
    (thread,) = {thread for _, thread in seen}
    assert (thread.name, thread.is_alive()) == ("station", False)


def test_files_are_measured_only_as_they_are_asked_for_and_each_goes_to_one_caller(cli):
    for number in range(6):
        np.save(f"{number}.npy", spot((40, 40), 20, 20, 3, -0.1))
    with open_instrument(source=".", ppd=30) as instrument, ThreadPoolExecutor(4) as others:
        seen = watched(instrument)
        assert instrument.read().source == "0.npy"
        time.sleep(0.3)
        assert len(seen) == 1
        sources = others.map(lambda _: instrument.read().source, range(4))
        assert sorted(sources) == ["1.npy", "2.npy", "3.npy", "4.npy"]
        assert [live.source for live in instrument] == ["5.npy"]
        assert list(instrument) == []


def test_a_slow_iterator_misses_no_reading_that_another_thread_asks_for(world):
    with open_instrument(**DEMO) as instrument, ThreadPoolExecutor(1) as other:
        readings = iter(instrument)
        frames = [next(readings).frame]
        saving = other.submit(instrument.save)
        while not saving.done():
            time.sleep(0.1)
            frames.append(next(readings).frame)
        assert frames == list(range(len(frames))) and saving.result().frame in frames


def test_a_survey_changes_nothing_under_a_frame_that_is_in_flight(start, world):
    running = start()
    before, seen, may_end = running.station.settings, [], threading.Event()

    def survey():
        with running.controls.action("Surveying"), surveying(running.controls):
            may_end.wait(60)

    def note(snapshot):
        if snapshot.measured:
            observer = snapshot.live.reading.observer
            seen.append((running.station.stage.code, observer.auto_reference))

    running.station.add_output(note)
    until(lambda: seen)
    world.flowing.clear()
    until(lambda: running.station.current() is None)
    with ThreadPoolExecutor(1) as other:
        surveyed = other.submit(survey)
        until(lambda: running.controls.activity)
        time.sleep(0.2)
        while_in_flight = (running.station.stage, running.station.settings)
        world.flowing.set()
        until(lambda: seen[-1][0])
        may_end.set()
        surveyed.result()
    until(lambda: not seen[-1][0])
    assert while_in_flight == (Stage(), before)
    assert set(seen) == {(None, "smoothed"), ((255, 255, 255), "uniform")}
    assert running.station.settings.reference is None


def test_an_action_gives_up_on_a_loop_that_hangs(start, world, monkeypatch):
    running = start()
    monkeypatch.setattr(station, "MAX_SILENCE_SECONDS", 0.2)
    world.flowing.clear()
    with pytest.raises(DeviceError, match="no reading has come"):
        running.controls.save()
    world.flowing.set()
    assert running.next().reading


def test_ctrl_c_stops_a_calibration_and_the_instrument(world, monkeypatch):
    def interrupt():
        until(lambda: "%" in (instrument._controls.activity or ""))
        signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setitem(steps.FRAMES, "flat", 10**6)
    # This stands in for SIGINT, which a shell's background job ignores.
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with open_instrument(**DEMO) as instrument, ThreadPoolExecutor(1) as other:
            other.submit(interrupt)
            with pytest.raises(KeyboardInterrupt):
                instrument.calibrate("flat")
            with pytest.raises(DeviceError, match="has stopped"):
                instrument.read()
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert not default_path("demo", 0).exists()


def test_an_instrument_that_is_dropped_releases_the_camera(plug_in):
    rig = plug_in()
    instrument = open_instrument(average=1, exposure="20ms")
    assert next(iter(instrument)).reading and rig.busy
    thread = instrument._station._thread
    del instrument
    gc.collect()
    thread.join(60)
    assert not rig.busy


@pytest.mark.parametrize("error", [TimeoutError, SystemExit])
def test_whatever_a_callers_signal_handler_raises_ends_the_command(world, error):
    def interrupt(*_):
        raise error

    previous = signal.signal(signal.SIGALRM, interrupt)
    try:
        with open_instrument(**DEMO | {"average": 500}) as instrument:
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            with pytest.raises(error):
                instrument.read()
            with pytest.raises(DeviceError, match="has stopped"):
                instrument.read()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def test_remembered_settings_hold_when_no_boxes_are_ignored(world):
    settings = DEMO | {"limit": 20, "remember": True, "ignore": []}
    with open_instrument(**settings) as instrument:
        instrument.change(limit=0.5)
    with open_instrument(**settings) as instrument:
        assert instrument.read().verdict == "fail"
