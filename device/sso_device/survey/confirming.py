"""Whether the camera sees the pattern that was asked for, and from the same place."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sso_device.cameras.stage import Code
from sso_device.station.snapshot import Snapshot
from sso_device.survey.sequence import MIN_LIT_CODE, WHITE, is_grey
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, luminance_of
from sso_edge.measuring.averaging.mean_colours import small_colours
from sso_edge.quality.uniformity import patches

# The exponent from code to light, as is usual for a monitor.
_USUAL_GAMMA = 2.2
# Black's share of white on a usual display: a contrast ratio of 1000:1. A judgement.
_USUAL_BLACK = 0.001
# The gammas between which a grey's level is unremarkable. A judgement.
_USUAL_GAMMA_RANGE = (1.6, 3.0)
# From this code up, a grey is too near white for its level to give a gamma. A judgement.
_MAX_CODE_FOR_GAMMA = 230
# Two greys' ratio may be the usual one to this power, on a washed-out display. A judgement.
_FLATTEST_POWER = 0.15
# Two greys' ratio may be the usual one to this power, on a contrasty display. A judgement.
_STEEPEST_POWER = 1.5
# A pattern that is seen again at under this share of its level is another pattern. A judgement.
_MIN_REPEAT_RATIO = 0.3
# The brightest that black may be, as a share of white. A judgement.
_MAX_BLACK_OVER_WHITE = 0.1
# Two greys count as black and white if their usual ratio is under this. A judgement.
_BLACK_RATIO = 0.01
# The lighter of those must also be above this code. A judgement.
_NEAR_WHITE_CODE = 240
# How far each of red, green and blue may be off, as a share of the greatest. A judgement.
_HUE_TOLERANCE = 0.55
# The sensor's pixels by which a corner may move. The rim that is left out is wider.
_MAX_CORNER_SHIFT_PIXELS = 3


@dataclass(frozen=True, eq=False)
class PatternLight:
    """The light that the camera saw at the panel's centre, when a pattern was asked for."""

    code: Code  # that was asked for
    level: float | None  # on a scale that holds between exposures, if those are known
    luminance: float | None  # cd/m²
    colours: Array | None = field(repr=False)  # small XYZ of the whole panel


def light_of_average(snapshot: Snapshot, code: Code) -> PatternLight | None:
    """What a snapshot shows of the pattern `code`, in its average's colours. None if no reading.

    `code` is the 8-bit red, green and blue that the display was asked to show.
    """
    if not snapshot.measured:
        return None
    return _pattern_light(snapshot, code, snapshot.measured.mean_colours)


def light_of_frame(snapshot: Snapshot, code: Code) -> PatternLight | None:
    """What a snapshot shows of the pattern `code`, in its last frame's colours, or None.

    `code` is the 8-bit red, green and blue that was asked for. None means there is no reading.
    """
    if not snapshot.measured:
        return None
    return _pattern_light(snapshot, code, small_colours(snapshot.measured.view))


def shows_pattern(light: PatternLight, earlier: Iterable[PatternLight]) -> bool:
    """Whether a light has its pattern's hue and, if grey, a likely level beside `earlier` greys.

    What the frames cannot show, such as a hue in monochrome, counts as right.
    """
    return _has_right_hue(light) and all(_has_likely_ratio(light, other) for other in earlier)


def has_usual_gamma(light: PatternLight, earlier: Iterable[PatternLight]) -> bool:
    """Whether a lit grey lies below white as on most displays. True if that cannot be judged."""
    white_level = next((other.level for other in earlier if other.code == WHITE), None)
    is_lit_grey = is_grey(light.code) and MIN_LIT_CODE <= light.code[0] < _MAX_CODE_FOR_GAMMA
    if not (white_level and light.level and is_lit_grey):
        return True
    gamma = np.log(light.level / white_level) / math.log(light.code[0] / 255)
    lowest, highest = _USUAL_GAMMA_RANGE
    return bool(lowest <= gamma <= highest)


def can_confirm(light: PatternLight) -> bool:
    """Whether the frames hold what `shows_pattern` needs: a grey's level, or a colour's hue."""
    if is_grey(light.code):
        return light.level is not None
    return light.colours is not None


def are_in_one_place(
    snapshots: Sequence[Snapshot], tolerance_pixels: float = _MAX_CORNER_SHIFT_PIXELS
) -> bool:
    """Whether there are several snapshots, and all have the panel's corners in the same places.

    A corner's x and y may each range over `tolerance_pixels` of the sensor's pixels.
    """
    corners = [snapshot.live.corners for snapshot in snapshots]
    if len(corners) < 2 or not all(corners):
        return False
    return bool(np.ptp(np.array(corners), axis=0).max() <= tolerance_pixels)


def mean_linear_rgb(xyz: Array) -> Array:
    """The mean of an XYZ image as linear sRGB, with each of the three kept above zero."""
    return np.linalg.solve(SRGB_TO_XYZ, xyz.mean(axis=(0, 1))).clip(1e-30)


def _pattern_light(snapshot: Snapshot, code: Code, colours: Array | None) -> PatternLight:
    """The light at the centre of a snapshot that has a reading.

    `code` is the 8-bit RGB that was asked for, and `colours` is a small XYZ image of the panel. The
    level is the camera's own if its exposure is known, and otherwise is any cd/m².
    """
    assert snapshot.provenance and snapshot.measured
    luminance = luminance_of(snapshot.measured.light)
    # One patch, half way across and half way down.
    centre = patches(luminance, [0.5]).item()
    candelas = snapshot.live.luminance  # This is the panel's mean.
    if candelas:
        candelas = candelas * centre / float(luminance.mean())
    raster = snapshot.provenance.frame.raster
    is_exposure_known = raster.from_sensor and raster.seconds
    return PatternLight(
        code=code,
        level=centre if is_exposure_known else candelas,
        # The camera's scale in cd/m² holds only for light of the colour that it was calibrated in.
        luminance=candelas if is_grey(code) else None,
        colours=colours,
    )


def _has_right_hue(light: PatternLight) -> bool:
    """Whether red, green and blue are in about their pattern's proportions, if that can be seen.

    True for a dark pattern, and for frames with no colour.
    """
    if light.colours is None or max(light.code) < MIN_LIT_CODE:
        return True
    seen = mean_linear_rgb(light.colours)
    wanted = _usual_linear_rgb(light.code)
    is_off = np.abs(seen / seen.max() - wanted / wanted.max()).max() > _HUE_TOLERANCE
    return not is_off


def _has_likely_ratio(one: PatternLight, other: PatternLight) -> bool:
    """Whether two greys' levels are in a ratio that their codes could give. True for colours.

    It is also true if either level is unknown, or the lighter's is zero.
    """
    darker, lighter = sorted((one, other), key=lambda light: light.code)
    if not (is_grey(darker.code) and is_grey(lighter.code)):
        return True
    if darker.level is None or not lighter.level:
        return True
    ratio = darker.level / lighter.level
    usual_ratio = _usual_linear_rgb(darker.code)[0] / _usual_linear_rgb(lighter.code)[0]
    # The same grey has been seen twice, or both are as dark as black.
    if usual_ratio == 1:
        return _MIN_REPEAT_RATIO < ratio < 1 / _MIN_REPEAT_RATIO
    if max(darker.code) >= MIN_LIT_CODE:
        return usual_ratio**_STEEPEST_POWER <= ratio <= usual_ratio**_FLATTEST_POWER
    # A dark pattern has no lower bound, since an OLED's may be anything down to nothing.
    if usual_ratio < _BLACK_RATIO and lighter.code[0] > _NEAR_WHITE_CODE:
        return ratio <= _MAX_BLACK_OVER_WHITE
    return ratio <= usual_ratio**_FLATTEST_POWER


def _usual_linear_rgb(code: Code) -> Array:
    """A usual display's red, green and blue light for an 8-bit `code`, as shares of white's."""
    return (np.divide(code, 255) ** _USUAL_GAMMA).clip(_USUAL_BLACK)
