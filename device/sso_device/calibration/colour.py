"""The step that ties the camera's colours to a meter's, by Ohno and Hardis's four-colour method.

The method needs only chromaticities, so neither a patch's brightness nor its exposure matters.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from sso_device.calibration.steps import Outcome, checked_raster, is_even
from sso_edge.common import units
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ, rgb_to_xyz, uv
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import cropped
from sso_edge.sensor.correction import TO_PLANES, Correction, middle_tenth
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile

# In nominal sRGB, a primary's own channel is over so many times each other one. A judgement.
_MIN_PRIMARY_RATIO = 2.2
# In nominal sRGB, white's strongest channel is under so many times its weakest. A judgement.
_MAX_WHITE_RATIO = 3
# How far the shares of red, green and blue may move while one patch is shown. A judgement.
_MAX_SHARE_DRIFT = 0.01
# How far those shares may range over all the frames of one patch. A judgement.
_MAX_SHARE_RANGE = 3 * _MAX_SHARE_DRIFT
# Frames that the user has, to show each patch: about two minutes.
_MAX_WAIT_FRAMES = 3000
# The share of the display's white that each of its primaries gives, at least. A judgement.
_MIN_SHARE_OF_WHITE = 0.02
# No real colour has CIE x + y over 1. This allows for rounding to three decimals.
_MAX_X_PLUS_Y = 1.001


class Patch(Word):
    """The four colours that the display must show, in the order in which they are asked for."""

    RED = "red"
    GREEN = "green"
    BLUE = "blue"
    WHITE = "white"


_PRIMARIES = (Patch.RED, Patch.GREEN, Patch.BLUE)


class _Sample(NamedTuple):
    """The colour in the middle of one frame."""

    patch: Patch | None  # None unless it is a plain, well-exposed one of the four
    rgb_shares: Array  # of the sensor's own red, green and blue; they sum to 1
    nominal_to_xyz: Array  # the matrix that the uncalibrated camera would use for those


def checked_primaries(given: object) -> tuple[float, ...]:
    """The CIE x and y of a display's red, green, blue and white, from eight numbers or their text.

    Raises an `InputError` if no display could have them.
    """
    words = _number_words(given)
    if len(words) != 8:
        raise InputError("primaries are eight numbers: CIE x and y of red, green, blue and white")
    values = tuple(units.positive(word) for word in words)
    if not _are_possible_primaries(values):
        raise InputError(
            "these are not the CIE x and y of red, green, blue and white, in that order"
        )
    return values


def _number_words(given: object) -> list[str]:
    """The text of each number in a text, or in a list of numbers or of pairs."""
    if isinstance(given, str):
        text = given
    else:
        text = " ".join(str(item) for item in np.ravel(np.array(given, object)))
    text = re.sub(r"(?<![\d.])0,(?=\d)", "0.", text)  # A comma after a leading zero is decimal.
    return re.split(r"[\s,;]+", text.strip(" ,;"))


def _are_possible_primaries(values: tuple[float, ...]) -> bool:
    """Whether four pairs of CIE x and y are a real red, green and blue, and a white among them."""
    x, y = np.reshape(values, (4, 2)).T
    red, green, blue = range(3)
    is_in_order = x.argmax() == red and y.argmax() == green and y.argmin() == blue
    if not is_in_order or (x + y).max() > _MAX_X_PLUS_Y:
        return False
    luminances_in_white = rgb_to_xyz(values)[1]
    return bool((luminances_in_white > 0).all())


def calibrate_colour(
    frames: Iterable[Frame],
    profile: Profile,
    primaries: tuple[float, ...],
    frames_per_patch: int | None = None,
    ask: Callable[[str], None] = lambda patch: None,
) -> Outcome:
    """Put into `profile` the matrix to XYZ by which a display's patches read as its `primaries`.

    With `frames_per_patch`, the frames are a camera's, and this will `ask` for each patch in turn.
    Otherwise they are recorded, and may come in any order.
    `primaries` are a meter's CIE x and y of red, green, blue and white. A camera that is
    monochrome, or has no flat field, is an InputError.
    """
    if not profile.bayer:
        raise InputError("this camera is monochrome, so it has no colours to calibrate")
    if profile.gain is None:
        raise InputError("colour needs a flat field; run `sso-edge calibrate flat` first")
    correction = Correction(replace(profile, to_xyz=None))
    stream = (_sample_middle(frame, correction) for frame in frames)
    samples = _ask_for_patches(stream, frames_per_patch, ask) if frames_per_patch else list(stream)

    rgb_by_patch = _mean_rgb_by_patch(samples)
    to_xyz = _four_colour_matrix(rgb_by_patch, primaries)
    white_rgb = rgb_by_patch[Patch.WHITE]
    nominal_white_uv = uv(samples[-1].nominal_to_xyz @ white_rgb)
    nominal_error = np.linalg.norm(nominal_white_uv - uv(to_xyz @ white_rgb))
    note = f"by its nominal colours, white was {nominal_error:.4f} out in u′v′"
    return Outcome(replace(profile, to_xyz=to_xyz), [note])


def _sample_middle(frame: Frame, correction: Correction) -> _Sample:
    """Measure the colour of a frame's middle tenth, and say which patch it is, if any.

    The frame's bad pixels are mended in place. A middle that is uneven or badly exposed is no
    patch.
    """
    raster = checked_raster(frame, correction.profile)
    # The correction's matrix takes its own planes. This one takes the sensor's bare RGB.
    nominal_to_xyz = correction.to_xyz(raster) @ TO_PLANES * correction.balance
    correction.repair(raster)
    middle = middle_tenth(correction.profile)
    binning = 2  # one value for each Bayer tile
    whole_planes = [correction.luminance(raster, binning), *correction.colours(raster, binning)]
    planes = [plane[middle.slices(binning)] for plane in whole_planes]
    if exposure_warnings(cropped(raster, middle)) or not is_even(planes[0]):
        return _Sample(None, np.zeros(3), nominal_to_xyz)

    rgb = np.linalg.solve(TO_PLANES, np.mean(planes, axis=(1, 2))) / correction.balance
    nominal_srgb = np.linalg.solve(SRGB_TO_XYZ, nominal_to_xyz @ rgb)
    return _Sample(_patch_of(nominal_srgb), rgb / rgb.sum(), nominal_to_xyz)


def _patch_of(srgb: Array) -> Patch | None:
    """The patch that a colour in linear sRGB looks like, or None if it is none of the four."""
    weakest, middle, strongest = np.sort(srgb)
    if strongest > _MIN_PRIMARY_RATIO * middle:
        return _PRIMARIES[srgb.argmax()]
    if strongest < _MAX_WHITE_RATIO * weakest:
        return Patch.WHITE
    return None


def _ask_for_patches(
    stream: Iterator[_Sample], frames_per_patch: int, ask: Callable[[str], None]
) -> list[_Sample]:
    """Ask for each patch in turn, and return its steady samples. Stop at one that never comes."""
    samples = []
    for patch in Patch:
        ask(patch)
        steady_samples = _wait_for_patch(stream, patch, frames_per_patch)
        if not steady_samples:
            break
        samples += steady_samples
    return samples


def _wait_for_patch(stream: Iterator[_Sample], patch: Patch, count: int) -> list[_Sample]:
    """The first `count` samples in a row that show `patch` steadily, or none if time runs out."""
    run: list[_Sample] = []
    for sample in islice(stream, _MAX_WAIT_FRAMES + count):
        if sample.patch != patch:
            run = []
        elif run and np.abs(sample.rgb_shares - run[0].rgb_shares).max() > _MAX_SHARE_DRIFT:
            run = [sample]  # The display is still changing.
        else:
            run.append(sample)
        if len(run) == count:
            return run
    return []


def _mean_rgb_by_patch(samples: list[_Sample]) -> dict[Patch, Array]:
    """Each patch's mean shares of the sensor's red, green and blue.

    Raises an `InputError` if a patch is missing, or its samples disagree.
    """
    shares_by_patch = {}
    for patch in Patch:
        shares_by_patch[patch] = [sample.rgb_shares for sample in samples if sample.patch == patch]
        if not shares_by_patch[patch]:
            raise InputError(f"no frame shows a plain, well-exposed {patch} in its middle")
    for patch, shares in shares_by_patch.items():
        if np.ptp(shares, axis=0).max() > _MAX_SHARE_RANGE:
            raise InputError(
                f"the frames of {patch} differ in colour; keep only those of full {patch}"
            )
    return {patch: np.mean(shares, axis=0) for patch, shares in shares_by_patch.items()}


def _four_colour_matrix(rgb_by_patch: dict[Patch, Array], primaries: tuple[float, ...]) -> Array:
    """The matrix from the sensor's RGB to XYZ that gives each patch the meter's chromaticity.

    The primaries, as the sensor sees them, are scaled to add up to its white. That gives the matrix
    from the display's RGB to the sensor's, whose inverse leads back to the display and so to XYZ.
    Raises an `InputError` if the white is no mixture of the three.
    """
    primary_columns = np.transpose([rgb_by_patch[patch] for patch in _PRIMARIES])
    shares_of_white = np.linalg.solve(primary_columns, rgb_by_patch[Patch.WHITE])
    if shares_of_white.min() < _MIN_SHARE_OF_WHITE:
        raise InputError("the white is no mixture of the red, green and blue; use one display")
    display_to_sensor = primary_columns * shares_of_white
    return rgb_to_xyz(primaries) @ np.linalg.inv(display_to_sensor)
