"""Whether the camera sees the pattern that was asked for, and from the same place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sso_device.cameras.stage import Code
from sso_device.station.snapshot import Snapshot
from sso_device.survey.sequence import MIN_LIT_CODE, is_grey
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, luminance_of
from sso_edge.measuring.averaging.mean_colours import small_colours
from sso_edge.quality.uniformity import patches

# The exponent from code to light, as is usual for a monitor.
_USUAL_GAMMA = 2.2
# Black's share of white on a usual display: a contrast ratio of 1000:1. A judgement.
_USUAL_BLACK = 0.001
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
    rgb: tuple[float, ...] | None  # linear sRGB on that scale, if the frames have colour
    rough_luminance: float | None  # cd/m², which is only rough for a colour
    colours: Array | None = field(repr=False)  # small XYZ of the whole panel
    is_rough: bool = False  # as the flicker step's is: enough to tell a pattern, but not a drift

    @property
    def luminance(self) -> float | None:
        """The cd/m² of a grey. The camera's scale holds only in the colour of its calibration."""
        return self.rough_luminance if is_grey(self.code) else None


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

    This is loose, to tell when a display has changed its pattern; `level_gaps` judges more closely.
    What the frames cannot show, such as a hue in monochrome, counts as right.
    """
    return _has_right_hue(light) and all(_has_likely_ratio(light, other) for other in earlier)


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


def scaled_rgb(xyz: Array, scale: float) -> tuple[float, ...]:
    """The mean of an XYZ image as linear sRGB, times `scale`."""
    return tuple((scale * mean_linear_rgb(xyz)).tolist())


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
    level = centre if is_exposure_known else candelas
    rgb = None
    if level and colours is not None:
        rgb = scaled_rgb(colours, level / float(luminance.mean()))
    return PatternLight(code=code, level=level, rgb=rgb, rough_luminance=candelas, colours=colours)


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
