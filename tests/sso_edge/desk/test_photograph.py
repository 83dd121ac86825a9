"""`inspect --panel`, on JPEGs of a monitor in its bezel before a wall."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import sso_edge
from benchmarks.trial import Trial, calibrated
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import DEMO_PANEL, Blemish
from sso_device.survey.recording import dng_bytes
from sso_edge import Observer, visibility
from sso_edge.sensor.profile import save_profile
from tests import writers as w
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
        ("--panel 120x100mm --distance 60cm", "give --width instead"),
        ("--panel auto --distance 60cm", "--diagonal"),
        ("--ppd 60 --corners 0,0 90,0 90,50 0,50", "needs --panel"),
        (f"{PANEL} --corners 0,0 0,50 90,50 90,0", "clockwise"),
        (f"{PANEL} --corners 0,0 1600,0 1600,900 0,900", "800x450"),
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
    assert sso_edge.inspect(slope, reference="uniform", **options).verdict == "fail"
    assert sso_edge.inspect(spot(SHAPE, 400, 200, 10, 0.02), **options).warnings == ()
    assert sso_edge.inspect(spot(SHAPE, 400, 200, 60, 3), **options).warnings == ()


SMALL_SHAPE, SMALL_SENSOR = (135, 240), (384, 216)
SMALL_PANEL = "--panel 36x20.25mm --viewing-distance 60cm --limit 1 --json"


def small_scene(screen):
    scene = np.pad(0.5 * screen, 30, constant_values=0.01)
    return cv2.GaussianBlur(scene, (0, 0), 0.7)


def small_levels(screen):
    return np.rint(255 * (1.055 * small_scene(screen) ** (1 / 2.4) - 0.055)).astype(np.uint8)


@pytest.fixture(scope="module")
def photographs(tmp_path_factory):
    """A blemished panel of about 8 cd/m², far from the 30 at which an observer starts."""
    folder = tmp_path_factory.mktemp("photographs")
    light = 16 * small_scene(spot(SMALL_SHAPE, 160, 50, 8, -0.08))
    (folder / "candelas.pf").write_bytes(w.technoteam(light))
    np.save(folder / "relative.npy", light / 16)

    blemish = Blemish(6, -2, 1.5, 1.5, -0.12)
    panel = replace(DEMO_PANEL, width=36, height=20.25, luminance=8, blemishes=(blemish,))
    camera = MeteredCamera(Trial(panel, size=SMALL_SENSOR, distance=0.2).camera(), 60)
    (folder / "raw.dng").write_bytes(dng_bytes(camera.read().raster))
    profile = calibrated(SMALL_SENSOR)
    save_profile(folder / "camera.npz", replace(profile, mtf=None))
    save_profile(folder / "mtf.npz", replace(profile, mtf=(0.3, 2)))
    return folder


@pytest.mark.parametrize("flags", ["", "--adapted", "--colour", "--luminance 5"])
@pytest.mark.parametrize(
    ("file", "calibration"),
    [("candelas.pf", None), ("raw.dng", "camera.npz"), ("raw.dng", "mtf.npz")],
)
def test_inspect_reads_a_panel_just_as_live_does(cli, photographs, file, calibration, flags):
    given = [photographs / file, SMALL_PANEL, flags]
    if calibration:
        given += ["--calibration", photographs / calibration]
    (desk,) = cli("inspect", *given).records
    (live,) = cli("live --source", *given).records
    for key in ("jnd", "jnd_lower", "jnd_upper"):
        assert desk[key] == pytest.approx(live[key], rel=1e-3)
    for key in ("observer", "observer_luminance", "verdict", "warnings"):
        assert desk[key] == live[key]
    assert desk["jnd"] > 0.3 and desk["verdict"] in ("pass", "fail", "cannot tell")
    if flags in ("--adapted", "--colour"):
        assert desk["observer_luminance"] == pytest.approx(8, rel=0.15)


def test_with_no_scale_only_the_adapted_observer_is_refused(cli, photographs):
    given = photographs / "relative.npy", SMALL_PANEL
    for command in ("inspect", "live --source"):
        assert cli(command, *given, "--adapted").refused("--luminance")
    (desk,) = cli("inspect", *given, "--colour").records
    (live,) = cli("live --source", *given, "--colour").records
    assert desk["jnd"] == pytest.approx(live["jnd"], rel=1e-3)
    assert desk["observer_luminance"] == live["observer_luminance"] == 30


PAGES = {
    "good": small_levels(spot(SMALL_SHAPE, 160, 50, 8, -0.01)),
    "blemished": small_levels(spot(SMALL_SHAPE, 160, 50, 8, -0.15)),
    "dead strip": small_levels(np.ones(SMALL_SHAPE) * (np.arange(240) > 10) + 0.02),
    "clipped": small_levels(np.full(SMALL_SHAPE, 2.0)),
}


@pytest.mark.parametrize(
    ("pages", "verdict", "frame"),
    [
        (["good", "good"], "pass", 0),
        (["good", "clipped"], "cannot tell", 1),
        (["clipped", "blemished", "good"], "fail", 1),
        (["good", "dead strip"], "fail", 1),
    ],
)
def test_a_stack_of_photographs_gets_the_verdict_of_its_worst(cli, pages, verdict, frame):
    stack = np.array([PAGES[name] for name in pages])
    Path("a.tif").write_bytes(w.tiff(stack, photometric="minisblack"))
    (record,) = cli("inspect a.tif", SMALL_PANEL).records
    assert (record["verdict"], record["frame"], record["frames"]) == (verdict, frame, len(pages))
