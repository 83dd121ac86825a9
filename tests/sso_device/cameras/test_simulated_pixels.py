"""The simulator's bad pixels, against areas and against a picture blurred by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from benchmarks.trial import Trial
from sso_device.cameras.scene import Blemish, Box, Panel, PixelDefect
from sso_device.cameras.simulated_lens import CROSSTALK, Faults, Moment, SimulatedLens
from sso_device.cameras.simulated_sensor import pixel_places

# Sites are 0.3 mm, and the panel's pixels 0.225 mm. They are drawn with 12 and 9 samples a side.
PANEL = Panel(14.4, 7.2, blemishes=(), bezel=0, resolution=(64, 32))
LENS = Faults(tilt=0, shake=0, blur=0.55, skirt=0.2)
DEFECTS = {
    "dead pixel": PixelDefect(30, 11),
    "stuck red subpixel": PixelDefect(21, 16, 4, (1, 0, 0)),
    "corner pixel": PixelDefect(0, 0),
    "last column": PixelDefect(63, 0, rows=32),
    "part of a blue row": PixelDefect(0, 31, -0.5, (0, 0, 1), columns=50),
}


def light_of(panel, faults=LENS):
    lens = SimulatedLens(faults, *pixel_places((64, 48)), distance_mm=500, pixel_mm=0.3)
    return lens.light(panel, Moment(0, np.zeros(3), (0, 0), 0.01, 0))


def by_brute_force(defect):
    pixels = np.ones((32, 64, 3))
    block = np.s_[
        defect.row : defect.row + defect.rows, defect.column : defect.column + defect.columns
    ]
    pixels[block] += defect.contrast * np.array(defect.tint)
    stripes = np.tile(3 * np.eye(3).repeat(3, axis=0), (64, 1))
    fine = np.pad(pixels.repeat(9, 0).repeat(9, 1) * stripes, ((144, 144), (96, 96), (0, 0)))
    core, skirt = (gaussian_filter(fine, (12 * s, 12 * s, 0)) for s in (0.55, 0.55 * 3.5))
    sites = (0.8 * core + 0.2 * skirt).reshape(48, 12, 64, 12, 3).mean(axis=(1, 3)) @ CROSSTALK.T
    filters = np.tile([[2, 1], [1, 0]], (24, 32))
    return np.take_along_axis(sites, filters[..., None], 2)[..., 0]


@pytest.mark.parametrize("defect", DEFECTS.values(), ids=DEFECTS)
def test_a_bad_pixel_and_the_edge_are_blurred_as_by_brute_force(defect):
    light = light_of(replace(PANEL, pixel_defects=(defect,)))
    assert np.abs(light - light_of(PANEL)).max() > 0.04
    np.testing.assert_allclose(light, by_brute_force(defect), atol=0.002)


@pytest.mark.parametrize("defect", DEFECTS.values(), ids=DEFECTS)
def test_the_ideal_picture_has_a_bad_pixels_area(defect):
    change = replace(PANEL, pixel_defects=(defect,)).ideal(0.08, part=Box(-8, -4, 8, 4)) - 1
    luminance = defect.contrast * np.dot(defect.tint, (0.2126, 0.7152, 0.0722))
    area = defect.columns * defect.rows * 0.225**2
    assert change.sum() * 0.08**2 == pytest.approx(luminance * area, rel=0.01)


def test_a_pixel_that_the_panel_lacks_is_refused():
    with pytest.raises(ValueError, match="not within a resolution"):
        light_of(replace(PANEL, pixel_defects=(PixelDefect(64, 0),)))


def test_the_truth_fades_shading_at_the_border_but_not_a_dead_pixel():
    monitor = Panel(597, 336, blemishes=(), resolution=(2560, 1440))
    middle, edge = (
        Trial(replace(monitor, pixel_defects=(PixelDefect(column, 700),))).local_jnd()
        for column in (1200, 0)
    )
    # A square of 0.233 mm reads 2.12 when it is drawn by other code, in coarser pixels of 0.2 mm.
    assert (middle, edge) == (pytest.approx(2.12, rel=0.08), pytest.approx(middle))
    middle, edge = (Trial(Panel(blemishes=(Blemish(x, 0, 3, 3, 0.1),))) for x in (0, 50))
    assert middle.true_jnd() == pytest.approx(middle.truth().jnd, rel=0.02)
    assert edge.true_jnd() < 0.5 * middle.true_jnd()
