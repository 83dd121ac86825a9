"""The warnings that come with a reading of files. Each `of_` function gives a list of codes."""

import math
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, nearest_at
from sso_edge.common.colorimetry import as_xyz, lightness, luminance_of
from sso_edge.common.lazy import cell_means, lazy
from sso_edge.desk.photograph import shows_a_screen
from sso_edge.desk.selection import part_in_blocks
from sso_edge.desk.showing import Shown
from sso_edge.desk.subject import StoredReference, Subject
from sso_edge.models.spec import MAX_SIDE, ModelSpec
from sso_edge.vision.blind_spots import has_colour_change, has_stark_change, has_uneven_colour
from sso_edge.vision.coarse import against_uniform
from sso_edge.vision.defects import Response
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading

Ppd = tuple[float, float]  # pixels per degree, (x, y)

# The share by which two shapes of pixel may differ, and count as the same. A judgement.
_PIXEL_SHAPE_TOLERANCE = 0.02
# If a real display would leave less than this share of a reading, the ideal black has made it.
# A judgement.
_MIN_SHARE_LEFT_BY_REAL_BLACK = 2 / 3
# Images whose means differ by more than this factor may be in different units. A judgement.
_MAX_BRIGHTNESS_RATIO = 10
# cd/m². If nothing is so bright, colour and even stark detail may be lost to the eye. A judgement.
_MIN_CONE_LUMINANCE = 0.03
# Pixels per degree that are enough to show any moiré that can be seen. A judgement.
_MOIRE_PPD = 50
# Moiré is named if the reading without it could be under this share of the whole. A judgement.
_MAX_SHARE_WITHOUT_MOIRE = 0.99
# In a drawn picture, this share of the pixels equal the next one across, or down. A judgement.
_MIN_DRAWN_REPEAT_SHARE = 0.9
# Pixels between those that are compared for that. It is odd, to meet every phase of a pattern.
_REPEAT_STEP_PIXELS = 7
# Pixels a side. No camera's picture is smaller. A judgement.
_MIN_PHOTOGRAPH_PIXELS = 64


def of_files(shown: Shown) -> list[str]:
    """The files' own warnings, and any of odd pixel shape or unlike scale, encoding or exposure."""
    test = shown.test
    reference = shown.reference
    codes = list(test.warnings)
    if not all(_has_expected_pixel_shape(each, shown.view.ppd) for each in shown.subjects):
        codes.append(warning.PIXEL_SHAPE)
    if reference is None or shown.reference_light is None:
        return codes

    codes += reference.warnings
    are_pictures = test.is_picture and reference.is_picture  # Both then have a white of 1.
    if not are_pictures and _differ_in_scale(shown.test_light, shown.reference_light):
        codes.append(warning.DIFFERENT_SCALES)
    if test.encoding != reference.encoding:
        codes.append(warning.DIFFERENT_ENCODINGS)
    are_exposures_exact = test.exposure.is_exact and reference.exposure.is_exact
    if test.exposure != reference.exposure and not are_exposures_exact:
        codes.append(warning.ROUGH_EXPOSURE)
    return codes


def of_lone_image(light: Array, reading: Reading, ppd: Ppd, limit: float) -> list[str]:
    """The warnings for an image that was its own reference.

    One above the limit may be a photograph of a screen. One within it may hide a wide blemish.
    `limit` is in JND.
    """
    observer = reading.observer
    measured = light[measured_part(light.shape, observer)]
    if reading.jnd > limit:
        return [warning.MAYBE_PHOTOGRAPH] if shows_a_screen(luminance_of(measured)) else []
    if observer.auto_reference != "smoothed":
        return []
    measured_ppd = (ppd[0] / observer.downsample[0], ppd[1] / observer.downsample[1])
    uniform_jnd = against_uniform(measured, measured_ppd, observer)
    return [warning.WIDE_BLEMISH] if uniform_jnd > limit else []


def reading_without_moire(shown: Shown, reading: Reading) -> float | None:
    """The least that a lone photograph could read in JND, if it shows moiré; otherwise None.

    A picture that a program drew, or an instrument's linear export, is taken at its word.
    """
    # These bring in OpenCV, which is slow to import and which the desk seldom needs.
    from sso_edge.measuring.artefacts.regular_pattern import widespread_pattern_jnd
    from sso_edge.measuring.bounds import ErrorBudget, lower_bound

    light = shown.test_light[measured_part(shown.test_light.shape, reading.observer)]
    x_ppd, y_ppd = np.divide(shown.view.ppd, reading.observer.downsample).tolist()
    block = max(int(min(x_ppd, y_ppd) / _MOIRE_PPD), math.ceil(max(light.shape) / MAX_SIDE))
    small = block_means(light, block, block)
    rows, columns = small.shape[:2]
    observer = replace(reading.observer, crop=None, downsample=(1, 1))
    spec = ModelSpec("single", columns, rows, (x_ppd / block, y_ppd / block), observer)
    moire_jnd = widespread_pattern_jnd(small, None, spec)
    lower = lower_bound(reading, ErrorBudget(moire_jnd=moire_jnd))
    return lower if lower < _MAX_SHARE_WITHOUT_MOIRE * reading.jnd else None


def may_be_photograph(subject: Subject) -> bool:
    """Whether an image is a camera's raw frame, or a picture whose pixels seldom repeat exactly."""
    if subject.panel or not (subject.is_picture or subject.is_raw):
        return False
    if min(subject.light.shape[:2]) < _MIN_PHOTOGRAPH_PIXELS:
        return False
    sparse = np.s_[:-1:_REPEAT_STEP_PIXELS]
    next_along = np.s_[1::_REPEAT_STEP_PIXELS]
    light = subject.light
    repeated_across = np.mean(light[sparse, sparse] == light[sparse, next_along])
    repeated_down = np.mean(light[sparse, sparse] == light[next_along, sparse])
    return bool(max(repeated_across, repeated_down) < _MIN_DRAWN_REPEAT_SHARE)


def of_ideal_black(response: Response, display: Display | None) -> list[str]:
    """A warning if a picture would read much lower with the black of a monitor in an office.

    There is none if the display's black gives light already. No `display` means an ideal one.
    """
    display = display or Display.relative(0)
    if display.black_in_room:
        return []
    share_left = response.share_left_after_adding(display.with_lifted_black().black)
    return [warning.IDEAL_BLACK] if share_left < _MIN_SHARE_LEFT_BY_REAL_BLACK else []


def of_blind_spots(
    test: Subject,
    reference: Subject | StoredReference | None,
    reading: Reading,
    ppd: Ppd,
    limit: float,
) -> list[str]:
    """The warnings of a plain change, of detail or of colour, in a reading within the limit.

    The images are not yet on a display. `limit` is in JND. An image that is too dim for the cones
    gets no warning.
    """
    if reading.jnd > limit:
        return []
    observer = reading.observer
    part = measured_part(test.light.shape, replace(observer, downsample=(1, 1)))
    test_luminance = test.luminance[part]
    if _is_too_dim_for_cones(test_luminance, observer):
        return []
    reference_luminance = None if reference is None else luminance_of(reference.light)[part]
    white = 1 if test.is_picture else _white_of_linear(test_luminance, reference_luminance)

    codes = []
    if reference_luminance is not None and observer.masking:
        test_share = lazy(test_luminance) / white
        reference_share = lazy(reference_luminance) / white
        if has_stark_change(test_share, reference_share, ppd, limit):
            codes.append(warning.CHANGED_DETAIL if observer.chroma else warning.MASKED_DETAIL)
    if observer.chroma:  # It misses no colour.
        return codes
    if _differ_in_colour(test, reference, observer, ppd=ppd, limit=limit, white=white):
        codes.append(warning.COLOUR_DIFFERENCE)
    return codes


def _differ_in_scale(test: Array, reference: Array) -> bool:
    """Whether the mean of one image is so many times the other's that their units may differ."""
    dimmer, brighter = sorted([float(test.mean()), float(reference.mean())])
    return brighter > _MAX_BRIGHTNESS_RATIO * dimmer


def _has_expected_pixel_shape(subject: Subject, ppd: Ppd) -> bool:
    """Whether a file's pixels are square, or else of the shape at which they were measured."""
    measured_aspect = ppd[0] / ppd[1]
    return any(
        math.isclose(subject.aspect, expected, rel_tol=_PIXEL_SHAPE_TOLERANCE)
        for expected in (1, measured_aspect)
    )


def _is_too_dim_for_cones(luminance: Array, observer: Observer) -> bool:
    """Whether even the brightest pixel is too dim, given that the mean is the observer's cd/m².

    False for an observer that has no luminance.
    """
    if not observer.luminance:
        return False
    # Multiplied out, since the mean may be 0.
    return bool(observer.luminance * luminance.max() < _MIN_CONE_LUMINANCE * luminance.mean())


def _white_of_linear(test: Array, reference: Array | None) -> float:
    """What stands for white in linear images: the reference's brightest, or else the test's."""
    if reference is not None and reference.max() > 0:
        return float(reference.max())
    return float(test.max()) or 1


def _differ_in_colour(
    test: Subject,
    reference: Subject | StoredReference | None,
    observer: Observer,
    *,
    ppd: Ppd,
    limit: float,
    white: float,
) -> bool:
    """Whether the test's colours plainly differ from the reference's, or alone from an even colour.

    It compares the small copies of their colours. A reference that has none vouches for no colour,
    so the test is then judged alone. `limit` is in JND, and `white` is the value of the images'
    light that stands for white.
    """
    reference_colours = None if reference is None else reference.colours
    has_colour = [each is not None and each.ndim == 3 for each in (test.colours, reference_colours)]
    if test.colours is None or not any(has_colour):
        return False
    rows, columns = test.colours.shape[:2]
    block = round(max(test.light.shape) / max(rows, columns))
    part = part_in_blocks(measured_part(test.light.shape, observer), block)
    test_xyz = as_xyz(test.colours[part] / white)
    if not test_xyz.size:
        return False
    small_ppd = (ppd[0] / block, ppd[1] / block)
    if reference is None or reference_colours is None:
        return has_uneven_colour(test_xyz, small_ppd, observer, limit)

    # Noise and codecs change lightness too, in detail that the small copies have averaged away.
    test_lightness = (lazy(test.light) / white).through(lightness)
    reference_lightness = (lazy(reference.light) / white).through(lightness)
    squared_errors = cell_means((test_lightness - reference_lightness) ** 2, block, block)
    lightness_error = squared_errors[:rows, :columns][part]
    reference_colours = nearest_at(reference_colours, (rows, columns))[part] / white
    return has_colour_change(test_xyz, reference_colours, small_ppd, limit, lightness_error)
