"""`live --adapted`, on the simulator."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from sso_device import model_cache
from sso_device.cameras.scene import Blemish, Panel
from sso_edge import Observer, visibility
from sso_edge.measuring.adapter import Adapter
from sso_edge.models.spec import ModelSpec
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.vision.geometry import pixels_per_degree
from tests.running import SPOTTED, until


def light(live):
    return live.reading and live.reading.observer.luminance


@pytest.fixture
def gate(monkeypatch):
    """While it is clear, no model is finished."""
    gate, build = threading.Event(), model_cache.cached_model
    gate.set()
    monkeypatch.setattr(model_cache, "cached_model", lambda spec: gate.wait(60) and build(spec))
    yield gate
    gate.set()


def test_it_reads_what_the_adapted_observer_would_of_the_ideal_panel(start):
    running = start("--adapted --average 16")
    live = running.next(lambda live: live.averaged == 16)
    assert light(running.readings[0]) == light(live) == pytest.approx(200, rel=0.04)
    observer = Observer.adapted(200, border="aperture")
    truth = visibility(SPOTTED.ideal(0.1), ppd=pixels_per_degree(0.1, 600), observer=observer)
    assert live.reading.jnd == pytest.approx(truth.jnd, rel=0.03)


@pytest.mark.parametrize("luminance", [2, 200])
def test_a_lesser_blemish_is_ringed_with_about_its_own_reading(start, world, luminance):
    spot, scratch = Blemish(12, -5.5, 1, 1, -0.12), Blemish(-16, 2, 0.25, 4, 0.06)
    world.panel = Panel(50, 27, (spot, scratch, Blemish(-1, 6, 2.5, 2, 0.04)))
    running = start(f"--luminance {luminance} --viewing-distance 300mm --average 16 --web 0")
    running.next(lambda live: live.averaged == 16)
    observer, ppd = Observer.adapted(luminance, border="aperture"), pixels_per_degree(0.1, 300)
    alone = [
        visibility(
            replace(world.panel, blemishes=(each,)).ideal(0.1), ppd=ppd, observer=observer
        ).jnd
        for each in world.panel.blemishes
    ]
    ringed = [defect["jnd"] for defect in running.ask("/api/reading").json["defects"]]
    assert ringed == pytest.approx(sorted(alone, reverse=True), rel=0.08)


def test_readings_go_on_while_the_next_model_is_built_and_say_so(start, world, gate):
    running = start("--adapted --limit 1")
    gate.clear()
    world.panel = replace(SPOTTED, luminance=50)
    running.next(lambda live: "adapting" in live.warnings)
    waiting = [running.next() for _ in range(12)]
    for live in waiting[-4:]:
        assert ("adapting" in live.warnings, live.verdict) == (True, "cannot tell")
        assert light(live) == pytest.approx(200, rel=0.04)
    gate.set()
    live = running.next(lambda live: live.verdict == "fail")
    assert light(live) == pytest.approx(50, rel=0.05)


def test_a_saved_reading_names_its_observer_and_can_be_recomputed(start, cli):
    running = start("--adapted --log log.sqlite --keep-frames")
    running.controls.save("unit")
    (record,) = cli("log export log.sqlite --saved --json").records
    assert (record["observer"], record["observer_luminance"]) == ("adapted", light(running.next()))
    assert cli("log recompute log.sqlite").status == 0
    assert "adapted observer at" in cli("log log.sqlite --saved").out
    assert ',"adapted",' in cli("log export log.sqlite").out


def test_with_no_scale_the_luminance_must_be_stated(cli, world):
    demo = "live --source demo --panel 50x27mm --frames 1 --calibration none"
    assert cli(demo, "--adapted").refused("calibrate luminance")
    assert "adapted observer at 80 cd/m²" in cli(demo, "--luminance 80").out
    assert cli(demo, "--json").records[0]["observer"] == "standard"


def test_a_stated_luminance_far_from_the_measured_one_gives_no_pass(cli, world):
    flags = "--source demo --panel 50x27mm --frames 2 --luminance 0.02 --limit 99 --json"
    record = cli("live", flags).records[-1]
    assert ("other_luminance" in record["warnings"], record["verdict"]) == (True, "cannot tell")


@pytest.fixture
def following():
    adapters = []

    def make(wait):
        models = ModelChooser("single", Observer.adapted(30), model_cache.load_cached)
        adapters.append(adapter := Adapter(models, can_wait=wait, requires_luminance=True))

        def follow(luminance):
            model = models.load(ModelSpec("single", 16, 16, (10, 10), models.observer))
            model, is_near = adapter.follow(model, luminance)
            return model.spec.observer.luminance, is_near

        return follow

    yield make
    for adapter in adapters:
        adapter.close()


def test_each_file_waits_for_its_own_model(following):
    follow = following(wait=True)
    for luminance in 10 ** np.random.default_rng(0).uniform(-3, 4, 12):
        assert follow(luminance) == (pytest.approx(luminance, rel=0.03), True)


def test_a_wavering_light_keeps_its_model(following):
    follow = following(wait=False)
    assert {follow(each) for each in [100, 103, 97, 104] * 3 + [93, 108] * 10} == {(100, True)}


def test_a_model_for_a_light_that_has_gone_is_not_taken_up(following, gate):
    follow = following(wait=False)
    follow(100)
    gate.clear()
    assert {follow(10) for _ in range(6)} == {(100, False)}
    gate.set()
    assert {follow(100) for _ in range(2000)} == {(100, True)}
    until(lambda: follow(1000) == (1000, True))
