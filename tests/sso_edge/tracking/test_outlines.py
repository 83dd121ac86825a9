"""Panels as they are made: with round corners, and in pale bezels."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sso_edge.measuring.good_unit import GoodUnit, load_good_unit, save_good_unit
from tests.scenes import spot, texture

PANEL = "--panel 100x60mm --viewing-distance 1m"
Y, X = np.indices((440, 700)) - np.array([219.5, 349.5])[:, None, None]


def rounded(radius, width=500, height=300):
    dx, dy = np.abs(X) - width / 2 + radius, np.abs(Y) - height / 2 + radius
    outside = np.hypot(dx.clip(0), dy.clip(0)) + np.maximum(dx, dy).clip(max=0) - radius
    return (0.5 - outside).clip(0, 1)


@pytest.fixture
def read(cli):
    def read(lit, bezel=0.01, flags="--limit 1"):
        around = 0.01 + bezel * (rounded(20, 570, 370) - rounded(0))
        np.save("a.npy", gaussian_filter(lit + around, 0.5) * texture(X.shape, 0, 0.003))
        return cli("live --source a.npy --json", PANEL, flags).records[0]

    return read


@pytest.mark.parametrize("radius", [8, 20, 50])
def test_round_corners_pass_and_hide_no_blemish_beside_them(read, radius):
    blemish = spot(X.shape, 560, 110, 8, -0.3)
    assert read(rounded(radius))["verdict"] == "pass"
    square, round_ = (read(rounded(r) * blemish) for r in (0, radius))
    assert (round_["verdict"], round_["jnd"]) == ("fail", pytest.approx(square["jnd"], rel=0.03))


@pytest.mark.parametrize(
    "lit",
    [
        np.where((X > 0) & (Y > 0), rounded(40), rounded(0)),
        np.where((X > 0) & (Y > 0), rounded(50), rounded(20)),
        rounded(0) * (1 - 0.9 * np.exp(-((np.abs(X) - 250) ** 2 + (np.abs(Y) - 150) ** 2) / 800)),
    ],
    ids=["one missing", "one larger", "four dim"],
)
def test_other_dark_corners_fail(read, lit):
    assert read(lit)["verdict"] == "fail"


def test_a_good_unit_that_was_stored_with_dark_corners_still_matches(read, cli):
    read(rounded(30))
    cli("live --source a.npy --save-reference good.npz", PANEL)
    unit = load_good_unit("good.npz")
    rows, columns = unit.image.shape
    y, x = (
        np.abs(np.linspace(-n / 2, n / 2, m)) - n / 2 + 30 for n, m in ((300, rows), (500, columns))
    )
    image = unit.image * np.where(np.hypot(x.clip(0), y.clip(0)[:, None]) > 30, 0.01, 1)
    save_good_unit("good.npz", GoodUnit(image, unit.ppd, unit.noise, None))
    assert read(rounded(30), flags="--reference good.npz --limit 1")["verdict"] == "pass"


@pytest.mark.parametrize("bezel", [0.15, 0.3, 0.5, 0.65])
def test_a_pale_bezel_is_not_the_panel(read, bezel):
    blemished = rounded(0) * spot(X.shape, 400, 200, 8, -0.1)
    assert read(rounded(0), bezel)["verdict"] == "pass"
    assert read(blemished, bezel)["jnd"] == pytest.approx(read(blemished)["jnd"], rel=0.02)


@pytest.mark.parametrize("bezel", [0.85, 1.2])
def test_a_bezel_as_bright_as_the_panel_gives_no_verdict(read, bezel):
    assert read(rounded(0), bezel)["warnings"] == ["no_panel"]


@pytest.mark.parametrize("inset", [3, 4, 6])
def test_a_dead_line_beside_an_edge_does_not_pass(read, inset):
    lit = rounded(0)
    lit[:, 600 - inset : 602 - inset] = 0
    assert read(lit)["verdict"] in ("fail", "cannot tell")


HOLE = 1 - np.exp(-((np.hypot(X, Y + 125) / 12) ** 8))  # 5 mm wide, and 5 mm from the top


@pytest.mark.parametrize("ignore", ["46,1,8,8mm", "46,2,8,13%", "good.npz"])
def test_a_hole_that_is_left_out_passes_and_hides_nothing_beside_it(read, cli, ignore):
    assert read(rounded(20) * HOLE)["verdict"] == "fail"
    cli("live --source a.npy --save-reference good.npz", PANEL)
    flags, blemish = f"--limit 1 --ignore {ignore}", spot(X.shape, 420, 110, 8, -0.15)
    assert read(rounded(20) * HOLE, flags=flags)["verdict"] == "pass"
    beside = read(rounded(20) * HOLE * blemish, flags=flags)
    assert beside["jnd"] == pytest.approx(read(rounded(20) * blemish)["jnd"], rel=0.03)


@pytest.mark.parametrize(
    ("ignore", "cause"),
    [
        ("1,2,3", "is not X,Y,W,H"),
        ("1,2,0,4mm", "no area"),
        ("1,2,3,4kg", "unknown unit"),
        ("1,2,3,4", "needs a unit"),
        ("200,2,3,4mm", "outside the target"),
        ("0,0,80,80%", "at most half"),
        ("none.npz", "cannot read"),
    ],
)
def test_a_part_that_cannot_be_left_out_is_refused(read, cli, ignore, cause):
    read(rounded(0))
    result = cli("live --source a.npy --ignore", ignore, PANEL)
    assert (result.status, cause in result.err) == (2, True)


def test_a_panel_reads_the_same_either_way_up(read, cli):
    across = read(rounded(20) * spot(X.shape, 400, 200, 8, -0.1))
    np.save("b.npy", np.rot90(np.load("a.npy")))
    (upright,) = cli("live --source b.npy --json", PANEL).records
    assert upright["jnd"] == pytest.approx(across["jnd"], rel=0.01)
