"""Single pixels and lines on a monitor, up to its edges. A part of one stands for it."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

import sso_edge
from benchmarks.trial import Trial, calibrated
from sso_device.cameras.scene import Blemish, Panel, PixelDefect
from sso_device.cameras.simulated_lens import REAL_LENS
from sso_device.survey.recording import dng_bytes
from sso_edge import Observer, visibility
from sso_edge.common.files import make_parent
from sso_edge.measuring.detail.border import fade_broad_shading
from sso_edge.measuring.detail.restoring import raise_to_zero
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.profile import blank_profile, save_profile
from tests.needs import slow_but_for

COLUMNS, ROWS, PITCH_MM = 720, 400, 0.233
IN_HAND = replace(REAL_LENS, sweep=0)
ON_A_STAND = replace(REAL_LENS, shake=0, speed=0, sweep=0)
HOLDINGS = {"in a hand": IN_HAND, "on a stand": ON_A_STAND}
DEFECTS = {
    "dark pixel at column 200, row 300": PixelDefect(200, 300),
    "dark green subpixel at column 500, row 90": PixelDefect(500, 90, tint=(0, 1, 0)),
    "bright red subpixel at column 333, row 201": PixelDefect(333, 201, 4, (1, 0, 0)),
    "dark line at column 421": PixelDefect(421, 0, -0.15, rows=ROWS),
    "bright blue line at row 77": PixelDefect(100, 77, 1.5, (0, 0, 1), columns=400),
    "dark pixel at column 713, row 150": PixelDefect(713, 150),  # 1.5 mm from the edge
}
DEAD_PIXEL, *_, DEAD_PIXEL_BY_THE_EDGE = DEFECTS


def monitor(*defects, faults=IN_HAND, blemishes=(), **changes):
    size_mm = COLUMNS * PITCH_MM, ROWS * PITCH_MM
    panel = Panel(*size_mm, blemishes, resolution=(COLUMNS, ROWS), pixel_defects=defects)
    return Trial(panel, faults, distance=0.55, size=(768, 432), **changes)


@cache
def perfect_readings():
    return monitor().run(32)


@pytest.mark.parametrize("holding", slow_but_for(list(HOLDINGS), "in a hand"))
@pytest.mark.parametrize("words", DEFECTS)
def test_a_pixel_defect_is_read_truly_and_named(words, holding):
    trial = monitor(DEFECTS[words], faults=HOLDINGS[holding])
    readings = trial.run(32)
    last, truth = readings[-1], trial.true_jnd()
    assert truth > 1.5
    # On a stand, only one photosite in four ever sees red, or blue.
    is_thinly_sampled = holding == "on a stand" and DEFECTS[words].tint[1] == 0
    tolerance = 0.2 if is_thinly_sampled else 0.1
    assert last.jnd == pytest.approx(truth, rel=tolerance)
    assert last.jnd_lower <= truth <= last.jnd_upper
    assert (last.verdict, "pass" in {live.verdict for live in readings}) == ("fail", False)
    assert [defect.words for defect in last.pixel_defects] == [words]
    assert last.pixel_defects[0].jnd == pytest.approx(truth, rel=1.5 * tolerance)


def test_a_perfect_monitor_passes_once_it_would_have_found_a_dead_subpixel():
    first, *_, last = perfect_readings()
    assert (first.verdict, last.verdict, last.progress) == ("cannot tell", "pass", 1)
    assert (last.pixel_defects, last.detection_limit.words) == ((), "would find a dead subpixel")
    assert last.rim_mm < 1 and last.max_frequency > 15


def test_the_limit_of_detection_falls_as_the_root_of_the_frames():
    readings = perfect_readings()
    ratio = readings[7].detection_limit.point_jnd / readings[31].detection_limit.point_jnd
    assert 1.6 < ratio < 2.05  # The flat field's own noise does not fall.


def test_a_point_at_the_limit_of_detection_is_found():
    limit = perfect_readings()[15].detection_limit
    places = [(column, row) for column in range(60, 720, 120) for row in (50, 200, 350)]
    trial = monitor(*(PixelDefect(*place, -limit.pixel_share) for place in places))
    assert len(trial.run(16)[-1].pixel_defects) >= len(places) - 1


@pytest.mark.parametrize(("average", "verdict"), [(None, "pass"), (16, "cannot tell")])
def test_the_average_grows_for_as_long_as_the_verdict_needs(average, verdict):
    trial = monitor(faults=replace(IN_HAND, noise=2.6))
    readings = trial.run(96, trial.instrument(average=average))
    assert (readings[31].verdict, readings[-1].verdict) == ("cannot tell", verdict)
    assert (readings[31].progress < 1) == (readings[-1].averaged > 32) == (average is None)


IN_THE_RIM = {
    "the outermost pixel": PixelDefect(0, 200),
    "a pixel in the last row but one": PixelDefect(300, ROWS - 2),
    "a dead second column": PixelDefect(1, 0, rows=ROWS),
    "a dim third column": PixelDefect(COLUMNS - 3, 0, -0.1, rows=ROWS),
    "a dim fifth row": PixelDefect(0, 4, -0.1, columns=COLUMNS),
}


@pytest.mark.parametrize("holding", slow_but_for(list(HOLDINGS), "in a hand"))
@pytest.mark.parametrize("name", slow_but_for(list(IN_THE_RIM), *list(IN_THE_RIM)[::3]))
def test_nothing_passes_for_lying_in_the_rim(name, holding):
    trial = monitor(IN_THE_RIM[name], faults=HOLDINGS[holding])
    readings = trial.run(32)
    assert trial.true_jnd() > 2
    assert {live.verdict for live in readings} <= {"fail", "cannot tell"}
    assert readings[-1].pixel_defects or readings[-1].jnd_upper > 1.5


@pytest.mark.parametrize("cycles_per_degree", slow_but_for([6, 9, 11.5], 11.5))
def test_fine_banding_that_blur_has_all_but_hidden_does_not_pass(cycles_per_degree):
    def banded(contrast):
        bars = Blemish(0, 0, 8, 8, contrast, frequency=cycles_per_degree / 10.47)
        return monitor(blemishes=(bars,), faults=replace(IN_HAND, blur=0.7))

    trial = banded(0.01 * 1.35 / banded(0.01).truth(60).jnd)
    readings = trial.run(32)
    assert {live.verdict for live in readings} <= {"fail", "cannot tell"}
    assert readings[-1].jnd_upper > 1.3


@pytest.mark.slow
@pytest.mark.parametrize("words", [DEAD_PIXEL, "dark green subpixel at column 500, row 90"])
def test_the_colour_observer_reads_a_pixel_too(words):
    trial = monitor(DEFECTS[words], colour=True)
    last = trial.run(64)[-1]
    assert [defect.words for defect in last.pixel_defects] == [words]
    assert last.jnd_lower <= trial.true_jnd() <= last.jnd_upper
    assert last.jnd == pytest.approx(trial.true_jnd(), rel=0.15)


def test_a_pixel_by_the_edge_fails_beside_a_good_unit_whose_own_pixel_does_not():
    own = PixelDefect(200, 300)
    good = monitor(own)
    instrument = good.instrument()
    good.run(32, instrument)
    good_unit = instrument.provenance.measured.test
    for defects, verdict in [((own,), "pass"), ((own, DEFECTS[DEAD_PIXEL_BY_THE_EDGE]), "fail")]:
        trial = monitor(*defects, seed=1)
        last = trial.run(32, trial.instrument(good_unit))[-1]
        assert (last.verdict, len(last.pixel_defects)) == (verdict, len(defects) - 1)


def test_a_good_unit_of_the_size_that_a_release_chose_still_serves():
    trial = replace(monitor(), viewing_distance=0.3)
    instrument = trial.instrument()
    trial.run(1, instrument)
    today = instrument.provenance.measured.test
    released_size = 1168, 640  # within 750,000 pixels
    ppd = tuple(np.multiply(today.ppd, released_size) / today.image.shape[::-1])
    stored = replace(today, image=cv2.resize(today.image, released_size), ppd=ppd)
    assert today.image.shape != stored.image.shape
    assert trial.run(1, trial.instrument(stored, limit=99))[-1].reading is not None


def test_a_good_unit_that_was_stored_with_no_colour_shading_gets_that_correction():
    profile = blank_profile(monitor().camera().read().raster)
    table = 1 + np.random.default_rng(0).random((12, 16))
    released = Correction(profile, table)
    today = Correction(profile, np.dstack([table**2, table, table**0.5]))
    assert today.as_it_was_for(released.flat_field).flat_field == released.flat_field
    assert today.as_it_was_for(today.flat_field) is today.as_it_was_for("another") is today


def test_every_file_counts_and_the_command_names_the_pixel(cli, tmp_path):
    trial = monitor(DEFECTS[DEAD_PIXEL])
    camera = trial.camera()
    for number in range(11):
        make_parent(tmp_path / f"frames/{number:02}.dng").write_bytes(
            dng_bytes(camera.read().raster)
        )
    save_profile("c.npz", calibrated(trial.size))
    flags = "--panel 167.8x93.2mm --resolution 720x400 --calibration c.npz --limit 1 --json"
    *_, before, last = cli("live --source frames --viewing-distance 60cm", flags).records
    assert last["noise_floor"] < 0.9 * before["noise_floor"]
    (defect,) = last["pixel_defects"]
    assert (defect["column"], defect["row"], defect["words"]) == (200, 300, DEAD_PIXEL)
    assert (defect["x_mm"], defect["y_mm"]) == pytest.approx((46.7, 70), abs=0.15)
    (photograph,) = cli("inspect frames/00.dng --distance 60cm", flags).records
    assert [each["words"] for each in photograph["pixel_defects"]] == [DEAD_PIXEL]
    assert photograph["detection_limit"]["words"] == "would find a dead pixel"


def test_a_large_photograph_keeps_a_dim_pixel_and_makes_no_moire_of_the_rest(tmp_path):
    y, x = np.ogrid[:2000, :3600]
    x, y = np.float32(x - 100) / 2.34, np.float32(y - 60) / 2.34  # in the display's pixels
    x, y = x + 0.01 * y, y - 0.01 * x + 7
    lit = (x * 2.34 + 0.5).clip(0, 1) * ((1440 - x) * 2.34 + 0.5).clip(0, 1)
    lit *= (y * 2.34 + 0.5).clip(0, 1) * ((800 - y) * 2.34 + 0.5).clip(0, 1)
    pixels = 1 - 0.15 * np.cos(2 * np.pi * x) - 0.15 * np.cos(2 * np.pi * y)
    dead = np.exp(-((x - 1000.5) ** 2 + (y - 300.5) ** 2) / 0.2) / (0.2 * np.pi)
    photo = 0.01 + lit * (pixels - 0.6 * dead)
    screen = np.ones((800, 1440))
    screen[300, 1000] = 0.4
    np.save(tmp_path / "a.npy", photo)
    result = sso_edge.inspect(
        tmp_path / "a.npy", panel="335.5x186.4mm", distance="60cm", resolution="1440x800", limit=1
    )
    patch = np.kron(screen[200:400, 900:1100], np.ones((3, 3)))
    truth = visibility(patch, 1, ppd=3 * 10.472 / PITCH_MM).jnd
    assert (result.verdict, result.jnd) == ("fail", pytest.approx(truth, rel=0.1))
    assert result.jnd_lower < truth < result.jnd_upper
    assert [each.words for each in result.panel.pixel_defects] == [
        "dark pixel at column 1000, row 300"
    ]
    assert np.median(result.map) < 0.2


def test_only_broad_shading_is_faded_at_the_border():
    y, x = np.mgrid[:240, :360] / 40
    spec = ModelSpec("pair", 360, 240, (40, 40), Observer(border="aperture"))
    shadings = [0.02 * x, -0.3 * np.exp(-x / 0.1), -0.004 * ((x - 4) ** 2 + (y - 3) ** 2)]
    marks = [
        -0.5 * (x == 0.1) * (y == 3),
        -0.1 * (x == 0.15),
        0.1 * np.exp(-50 * (x**2 + (y - 2) ** 2)),
    ]
    for contrasts, observer in [(shadings, spec.observer), (marks, Observer())]:
        for contrast in contrasts:
            test, reference = (1 + contrast).astype("f4"), np.ones(x.shape, "f4")
            truth = visibility(test, reference, 40, observer=observer).jnd
            fade_broad_shading(test, reference, spec)
            assert visibility(test, reference, 40).jnd == pytest.approx(truth, rel=0.03)


def test_a_point_that_is_sharpened_past_black_keeps_its_flux():
    light = np.ones((9, 9), "f4")
    light[4, 4:6] = -0.7, -0.2
    total = light.sum()
    raise_to_zero(light)
    assert (light.min(), light.sum()) == (0, pytest.approx(total, abs=0.01))
