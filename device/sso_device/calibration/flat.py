"""The step that finds each pixel's gain and the dead pixels, from frames of an even white field.

Every level here is a share of the range from black to white.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.calibration.steps import (
    FrameSum,
    Outcome,
    add_by_exposure,
    bad_pixel_list,
    checked_raster,
    require_well_exposed,
    square_means,
)
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.sensor.correction import Correction, smooth_surface
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile

# Frames of one exposure, with fewer of which the flat field is refused. A judgement.
_MIN_FRAMES = 4
# Frames, with fewer of which the user is told of the flat field's noise. A judgement.
_QUIET_FRAMES = 64
# The share of the range that the flat field's 99th percentile must reach. A judgement.
_MIN_HIGHLIGHT = 0.2
# The share of the range that every pixel must reach, or its gain would be noise. A judgement.
_MIN_LEVEL = 0.01
# A pixel is dead if it differs from its neighbours' median by this share of it. A judgement.
_DEAD_DEVIATION = 0.25
# The centre's level over the corners', at most. The widest of the Pi's own lenses has 4.7.
_MAX_FALL_OFF = 7
# The share by which the field may depart from a smooth surface. A judgement.
_MAX_BLOTCH = 0.02
# The share by which one half of the field may be brighter than the other. A judgement.
_MAX_TILT = 0.15
# The share by which signal per second may differ between exposures. A judgement.
_MAX_NONLINEARITY = 0.02
# The ratio of two exposures, at least, for them to be a test of linearity. A judgement.
_MIN_EXPOSURE_RATIO = 1.3


class _FlatFrames(NamedTuple):
    """The frames of the flat step, summed."""

    sums: dict[float, FrameSum]  # by exposure
    focus_dioptres: float | None  # of the last frame
    are_exposures_exact: bool


def calibrate_flat(frames: Iterable[Frame], profile: Profile) -> Outcome:
    """Put each pixel's gain and the dead pixels into `profile`, which voids its scale in cd/m².

    The exposure with the most frames gives the flat field. Any others serve to check linearity.
    The frames' focus is stored too. Raises an `InputError` if they are too few, dim, clipped,
    uneven or not linear.
    """
    sums, focus_dioptres, are_exposures_exact = _sum_frames(frames, profile)
    main_exposure = max(sums, key=lambda exposure: (sums[exposure].count, exposure))
    frame_count = sums[main_exposure].count
    if frame_count < _MIN_FRAMES:
        raise InputError(f"a flat field needs {_MIN_FRAMES} or more frames of one exposure")
    flat = sums[main_exposure].mean() - profile.black_error
    sample = flat[::3, ::3]  # An odd step meets every colour.
    if np.percentile(sample, 99) < _MIN_HIGHLIGHT:
        raise InputError("the flat field is too dim; use more light or a longer exposure")
    is_dead = _mend_dead_pixels(flat, is_bayer=bool(profile.bayer))

    notes = [_check_flatness(flat)]
    if are_exposures_exact:
        notes.append(_check_linearity(sums, main_exposure, profile.black_error))
    else:
        notes.append("linearity was not checked: these files record their exposure only roughly")
    gain = _gain_that_evens(flat)
    dead = bad_pixel_list(is_dead, "dead")
    notes.append(f"{len(dead)} dead pixels, from {frame_count} frames")
    if frame_count < _QUIET_FRAMES:
        notes.append(f"with under {_QUIET_FRAMES} frames, their noise adds to every reading")
    if profile.gain is not None:
        notes.append("any stored reference must now be saved again")
    profile = replace(profile, dead=dead, gain=gain, focus=focus_dioptres, candelas=None)
    return Outcome(profile, notes)


def _sum_frames(frames: Iterable[Frame], profile: Profile) -> _FlatFrames:
    """Check each frame, mend its hot pixels, and add it to the sum for its exposure."""
    # The dead pixels of an earlier flat field are left unmended, so that they are found afresh.
    correction = Correction(replace(profile, dead=profile.dead[:0]))
    sums: dict[float, FrameSum] = {}
    focus_dioptres = None
    are_exposures_exact = True
    for frame in frames:
        raster = checked_raster(frame, profile)
        correction.repair(raster)
        require_well_exposed(raster, frame.source, may_be_dim=True)
        add_by_exposure(sums, raster)
        focus_dioptres = frame.focus
        if not raster.is_exposure_exact:
            are_exposures_exact = False
    return _FlatFrames(sums, focus_dioptres, are_exposures_exact)


def _mend_dead_pixels(flat: Array, *, is_bayer: bool) -> Array:
    """Replace the dead pixels of `flat` by their neighbours' median, and return their mask.

    The neighbours are the nearest 5×5 pixels of the same site of the Bayer tile.
    """
    tile_side = 2 if is_bayer else 1
    medians = np.empty_like(flat)
    for row, column in np.ndindex(tile_side, tile_side):
        site = np.s_[row::tile_side, column::tile_side]
        medians[site] = cv2.medianBlur(np.ascontiguousarray(flat[site]), 5)
    is_dead = np.abs(flat - medians) > _DEAD_DEVIATION * medians
    flat[is_dead] = medians[is_dead]
    return is_dead


def _gain_that_evens(flat: Array) -> Array:
    """The factor that brings each pixel of `flat` to the level of its brightest part.

    One level for every colour makes the source white, which the luminance weights assume.
    Raises an `InputError` if any pixel has almost no light.
    """
    if flat.min() < _MIN_LEVEL:
        raise InputError("a colour has almost no light in the flat field; use a white source")
    # The mean of a large square, so that no one pixel's noise or colour sets the level.
    brightest_level = square_means(flat, squares_across=12).max()
    return (brightest_level / flat).astype(np.float16)  # good to 0.05%, in half the space


def _check_flatness(flat: Array) -> str:
    """Raise an `InputError` if the source was not even, and otherwise return a note for the user.

    A lens darkens smoothly and about its centre. Anything else is taken to be the source's.
    """
    # Squares this small show a blotch, yet each still averages many pixels' noise.
    levels = square_means(flat, squares_across=64)
    log_levels = np.log(np.maximum(levels, 1e-6))
    fall_off = float(np.exp(np.ptp(log_levels)))
    log_blotches = log_levels - smooth_surface(log_levels, log_levels.shape)
    blotch = float(np.expm1(np.abs(log_blotches).max()))
    tilt = max(_tilt(log_levels), _tilt(log_levels.T))

    if fall_off > _MAX_FALL_OFF:
        fault = "it does not fill the frame"
    elif blotch > _MAX_BLOTCH:
        fault = f"it has a blotch of {blotch:.1%}"
    elif tilt > _MAX_TILT:
        fault = f"one side is {tilt:.0%} brighter than the other"
    else:
        return f"the corners are {fall_off:.2f} times darker; the worst blotch is {blotch:.2%}"
    raise InputError(
        f"the flat field is not flat: {fault}; "
        "hold a clean diffuser against the lens, facing even light"
    )


def _tilt(log_levels: Array) -> float:
    """The share by which the brighter of an image's top and bottom halves exceeds the other."""
    heights = np.linspace(-1, 1, len(log_levels))
    log_ratio = log_levels[heights > 0].mean() - log_levels[heights < 0].mean()
    return float(np.expm1(abs(log_ratio)))


def _check_linearity(sums: dict[float, FrameSum], main_exposure: float, black_error: float) -> str:
    """Raise an `InputError` if signal is not in proportion to exposure, or else return a note.

    `sums` are keyed by exposure, and are compared with `main_exposure`'s. `black_error` is a share
    of the range. Exposures that are too alike are not compared, and the note says so.
    """
    if max(sums) < _MIN_EXPOSURE_RATIO * min(sums):
        return "linearity was not checked: that needs frames at a second exposure"
    rates = {}
    for exposure, frame_sum in sums.items():
        level = float(frame_sum.total.mean(dtype=float)) / frame_sum.count - black_error
        rates[exposure] = level / exposure
    error = max(abs(rate / rates[main_exposure] - 1) for rate in rates.values())
    if error > _MAX_NONLINEARITY:
        raise InputError(
            f"the response is not linear: two exposures disagree by {error:.1%}; "
            "do the dark step first, and use steady light"
        )
    return f"linear to {error:.2%} across exposures"
