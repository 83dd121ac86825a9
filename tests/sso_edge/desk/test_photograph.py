"""`inspect --panel`, on JPEGs of a monitor in its bezel before a wall."""

import cv2
import numpy as np
import pytest
from PIL import Image

import sso_edge
from sso_edge import Observer, visibility
from tests.scenes import spot

SHAPE, PPD = (450, 800), 600 * np.pi / 180 / 0.15  # The screen's pixels are of 0.15 mm.
PANEL = "--panel 120x67.5mm --distance 60cm --limit 1"


def photograph(name, screen, blur=0.7, noise=1):
    scene = np.pad(np.pad(0.5 * screen, 25, constant_values=0.01), 100, constant_values=0.15)
    turn = cv2.getRotationMatrix2D((525, 350), 3, 1)
    scene = cv2.warpAffine(scene, turn, scene.shape[::-1], borderValue=0.15)
    light = cv2.GaussianBlur(scene, (0, 0), blur)
    levels = 255 * (1.055 * light ** (1 / 2.4) - 0.055)
    levels += np.random.default_rng(0).normal(0, noise, light.shape)
    Image.fromarray(levels.round().astype(np.uint8)).save(name, quality=90)


def test_a_flawless_monitor_gets_a_hint_and_then_passes(cli):
    photograph("a.jpg", np.ones(SHAPE))
    (plain,) = cli("inspect a.jpg --setup monitor --json").records
    assert (plain["jnd"] > 50, plain["warnings"]) == (True, ["maybe_photograph"])
    result = cli("inspect a.jpg", PANEL, "--heatmap h.png --report r.html")
    assert (result.status, "PASS" in result.out) == (0, True)


def test_a_spot_reads_its_true_jnd_in_its_place(cli):
    screen = spot(SHAPE, 600, 150, 14, -0.1)
    photograph("a.jpg", screen)
    truth = visibility(screen, ppd=PPD, observer=Observer(border="aperture")).jnd
    result = sso_edge.inspect("a.jpg", panel="120x67.5mm", distance="60cm", limit=1)
    assert (result.verdict, result.jnd) == ("fail", pytest.approx(truth, rel=0.05))
    assert result.jnd_lower <= truth <= result.jnd_upper
    (defect,) = result.defects
    assert (defect.x_degrees, defect.y_degrees) == pytest.approx((600 / PPD, 150 / PPD), abs=0.1)
    assert cli("inspect a.jpg --ignore 80,12,20,20mm", PANEL).status == 0


@pytest.mark.parametrize(
    ("faults", "doubt"), [({"blur": 4}, "blurred"), ({"noise": 5}, "noise_at_limit")]
)
def test_a_poor_photograph_neither_passes_nor_fails(cli, faults, doubt):
    photograph("a.jpg", np.ones(SHAPE), **faults)
    result = cli("inspect a.jpg --json", PANEL)
    (record,) = result.records
    assert (result.status, record["verdict"], record["passed"]) == (1, "cannot tell", False)
    assert doubt in record["warnings"]
    assert "2 undecided" in cli("inspect a.jpg a.jpg", PANEL).out


def test_a_dead_strip_fails_though_it_reads_nothing(cli):
    photograph("a.jpg", np.ones(SHAPE) * (np.arange(800) > 30) + 0.02)
    (record,) = cli("inspect a.jpg --json", PANEL).records
    assert (record["verdict"], record["warnings"][0]) == ("fail", "short_side")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (PANEL, "give --width instead"),
        ("--panel 120x67mm", "--distance"),
        (f"{PANEL} --dpi 90", "--dpi does not go"),
        (f"{PANEL} --region 0 0 50 50", "use --ignore"),
        ("--ppd 60 --calibration a.npz", "needs --panel"),
    ],
)
def test_what_cannot_be_measured_is_named(cli, flags, cause):
    np.save("a.npy", np.ones(SHAPE))
    result = cli("inspect a.npy", flags)
    assert (result.status, cause in result.err) == (2, True)


def test_a_slope_that_only_a_uniform_reference_fails_is_named():
    slope = np.linspace(0.85, 1.15, 800) * np.ones(SHAPE)
    options = {"ppd": 60, "border": "aperture", "limit": 1}
    smoothed = sso_edge.inspect(slope, **options)
    assert (smoothed.passed, smoothed.warnings) == (True, ("wide_blemish",))
    assert not sso_edge.inspect(slope, reference="uniform", **options).passed
    assert sso_edge.inspect(spot(SHAPE, 400, 200, 10, 0.02), **options).warnings == ()
    assert sso_edge.inspect(spot(SHAPE, 400, 200, 60, 3), **options).warnings == ()
