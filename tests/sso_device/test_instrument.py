"""The instrument from Python, as a test rig uses it."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import sso_device
from benchmarks.trial import Trial
from sso_device import open_instrument
from sso_device.calibration import steps
from sso_edge import InputError, Observer, visibility
from tests.running import PLAIN, SPOTTED, Panel, until
from tests.scenes import spot
from tests.sso_device.calibration.test_steps import LENS, write_dngs

BLEMISH = spot((90, 120), x=80, y=30, sigma=5, contrast=-0.1)


@pytest.fixture
def demo(world, cli):
    """Opens the small demo, in an empty folder."""
    usual = {"source": "demo", "panel": "50x27mm", "average": 4, "limit": 1}
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(open_instrument(**usual | settings))


def test_a_reading_is_true_and_has_the_keys_of_the_command(demo, cli):
    reading = demo().read()
    assert reading.jnd == pytest.approx(Trial(SPOTTED).truth().jnd, rel=0.05)
    assert (reading.verdict, reading.warnings, reading.averaged) == ("fail", ("simulated",), 4)
    (printed,) = cli("live --source demo --panel 50x27mm --frames 1 --json").records
    assert json.loads(json.dumps(reading.to_dict())) == reading.to_dict()
    assert list(printed) == list(reading.to_dict())
    assert (len(printed["defects"]), printed["time"][-1]) == (2, "Z")


@pytest.mark.parametrize("turns", [1, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("average", [1, 4])
def test_a_reading_is_never_of_the_unit_before(demo, world, average, turns):
    instrument = demo(average=average)
    for panel, verdict in [(PLAIN, "pass"), (SPOTTED, "fail")] * turns:
        world.panel = panel
        assert instrument.read().verdict == verdict


def test_what_does_not_settle_cannot_be_told_or_saved(demo, world):
    instrument, world.panel = demo(average=1), Panel(20, 27)
    reading = instrument.read()
    assert (reading.jnd, reading.verdict, reading.warnings[0]) == (None, "cannot tell", "no_panel")
    with pytest.raises(InputError, match="no lit panel"):
        instrument.save("unit")


def test_a_camera_fault_is_raised_and_the_next_read_recovers(demo, world):
    instrument = demo()
    instrument.read()
    world.unplugged = True
    with pytest.raises(sso_device.DeviceError, match="cable"):
        instrument.read()
    world.unplugged = False
    assert instrument.read().verdict == "fail"
    instrument.close()
    with pytest.raises(sso_device.DeviceError, match="stopped"):
        instrument.read()


def test_a_good_unit_serves_now_and_in_a_later_run(demo, world, cli):
    first = demo()
    Path("notes.npz").write_text("mine")
    with pytest.raises(InputError, match="will not be overwritten"):
        first.use_good_unit("notes.npz")
    first.use_good_unit("good.npz")
    assert first.read().verdict == "pass"
    first.close()
    world.panel = PLAIN
    truth = visibility(PLAIN.ideal(10.472 / 60), SPOTTED.ideal(10.472 / 60), 60).jnd
    saved = demo(reference="good.npz").save("unit 2")
    assert saved.jnd == pytest.approx(truth, rel=0.1)
    assert [(r["label"], r["jnd"]) for r in cli("log --json").records] == [("unit 2", saved.jnd)]


def test_it_is_calibrated_and_changed_while_it_is_open(demo, monkeypatch):
    monkeypatch.setitem(steps.FRAMES, "flat", 16)
    instrument = demo()
    assert "hot pixels" in instrument.calibrate("dark")[0]
    assert "uncalibrated" not in instrument.read().warnings
    assert "the luminance step" in instrument.calibrate("flat")[-1]
    instrument.calibrate("luminance", "50 nits")
    before = instrument.read()
    assert before.luminance == pytest.approx(50, rel=0.02)
    instrument.change(limit=99, viewing_distance="120cm")
    after = instrument.read()
    assert (after.verdict, after.ppd[0]) == ("pass", pytest.approx(2 * before.ppd[0], rel=0.01))


def test_a_change_is_spelt_as_for_opening(demo):
    instrument = demo(average=1)
    instrument.change(color=True, panel="auto")
    reading = instrument.read()
    assert (reading.reading.observer.name, bool(reading.corners)) == ("colour", True)


def test_it_can_be_driven_from_inside_a_loop_or_from_another_thread(demo):
    instrument, saved = demo(), []
    assert [reading.frame for reading in islice(instrument, 3)] == [0, 1, 2]
    other = threading.Thread(target=lambda: saved.append(instrument.save("b")))
    for _ in instrument:
        if not saved:
            saved.append(instrument.save("a"))
            other.start()
        if len(saved) == 2:
            break
    until(lambda: not other.is_alive())
    assert saved[1].frame >= saved[0].frame + 4


def test_files_read_as_the_command_reads_them(cli):
    for number, image in enumerate([BLEMISH, BLEMISH**2]):
        np.save(f"{number}.npy", image)
    Path("a.toml").write_text('source = "."\nppd = 60\nlimit = 1')
    printed = cli("live --config a.toml --ppd 30 --beta 3 --json").records
    with open_instrument(config="a.toml", ppd=30, beta=3) as instrument:
        ours = [instrument.read(), *instrument]
        with pytest.raises(InputError, match="no more frames"):
            instrument.read()
        with pytest.raises(InputError, match="needs a camera"):
            instrument.use_good_unit()
    unsteady = {"time": None, "rate": None}
    assert [each.to_dict() | unsteady for each in ours] == [each | unsteady for each in printed]
    assert ours[0].jnd == pytest.approx(
        visibility(BLEMISH, ppd=30, observer=Observer(beta=3)).jnd, rel=1e-4
    )


def test_recorded_frames_calibrate_and_make_a_good_unit(cli):
    for folder, signal in (("dark", 0), ("flat", 3000 * LENS), ("unit", 1000 * LENS)):
        write_dngs(folder, signal)
    for step in ("dark", "flat"):
        assert sso_device.calibrate(step, source=step, calibration="c.npz")
    settings = {"source": "unit", "ppd": 30, "calibration": "c.npz"}
    with open_instrument(**settings, save_reference="good.npz") as instrument:
        assert list(instrument)[-1].jnd < 0.5
    with open_instrument(**settings, reference="good.npz") as instrument:
        assert list(instrument)[-1].jnd < 1e-3


def test_an_observer_keeps_the_panels_border(demo):
    observer = demo(observer=Observer.adapted(200)).read().reading.observer
    assert observer == Observer.adapted(200, border="aperture")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"source": "demo", "limt": 1}, "did you mean limit"),
        ({"source": "demo", "viewing_distance": 0.6}, "known unit"),
        ({"source": "demo", "distance": "1m", "viewing_distance": "1m"}, "twice"),
        ({"source": "demo", "dpi": 92}, "--dpi does not go with"),
        ({"source": "missing", "ppd": 30}, "does not exist"),
    ],
)
def test_bad_settings_are_refused_on_opening(cli, settings, cause):
    with pytest.raises(InputError, match=cause):
        open_instrument(**settings)


def test_the_camera_is_released(plug_in):
    rig = plug_in()
    with pytest.raises(InputError, match="--viewing-distance"):
        open_instrument(panel="10x7cm")
    assert not rig.busy
    with open_instrument(average=2) as instrument:
        assert (instrument.read().source, rig.busy) == ("imx708", True)
    assert not rig.busy


@pytest.mark.parametrize("reads", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_blemish_that_comes_and_goes_never_passes(demo, world, reads):
    instrument = demo(average=12)

    def blink(snapshot):
        world.panel = SPOTTED if snapshot.live.frame % 10 < 3 else PLAIN

    instrument._station.add_output(blink)
    for _ in range(reads):
        reading = instrument.read()
        assert (reading.verdict, "moving" in reading.warnings) == ("cannot tell", True)


def test_an_iterator_that_is_left_holds_up_no_other_thread(demo):
    instrument = demo()
    left = iter(instrument)
    next(left)
    with ThreadPoolExecutor(2) as others:
        changed = others.submit(instrument.change, distance="120cm")
        read = others.submit(instrument.read)
        assert (changed.result(60), read.result(60).averaged) == (None, 4)
    assert next(left).jnd
    with pytest.raises(InputError, match="known unit"):
        instrument.change(viewing_distance=60)


def test_a_run_that_an_error_stopped_is_not_taken_for_one_that_ended(cli):
    np.save("1.npy", BLEMISH)
    Path("2.npy").write_text("damaged")
    np.save("3.npy", BLEMISH)
    with open_instrument(source=".", ppd=30) as instrument:
        instrument.read()
        with pytest.raises(InputError, match=r"2\.npy"):
            instrument.read()
        for go_on in (instrument.read, lambda: list(instrument)):
            with pytest.raises(sso_device.DeviceError, match="has stopped"):
                go_on()


def test_a_configuration_for_live_serves_to_calibrate_from_files(cli):
    write_dngs("dark", 0)
    Path("a.toml").write_text('focal_length = "6mm"\nframes = 3\nadapted = false\nluminance = 9')
    settings = {"source": "dark", "calibration": "c.npz", "luminance": 5}
    assert "hot pixels" in sso_device.calibrate("dark", config="a.toml", **settings)[0]
