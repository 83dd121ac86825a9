"""The step that finds hot pixels and the error in the black level, with the lens covered.

Every level here is a share of the range from the stated black to white.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sso_device.calibration.steps import (
    FrameSum,
    Outcome,
    add_by_exposure,
    bad_pixel_list,
    checked_raster,
    square_means,
)
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile

# A hot pixel is so many σ above the median. Gaussian noise is, in one pixel of 10⁹.
_HOT_SIGMAS = 6
# A hot pixel is also this share of the range above it: four counts of 10 bits. A judgement.
_MIN_HOT_LEVEL = 0.004
# The share of the range above which a whole dark frame shows a leak of light. A judgement.
_MAX_DARK_LEVEL = 0.002
# The share of the range by which one part may be brighter than the rest. A judgement.
_MAX_LOCAL_EXCESS = 0.001
# The share of the range by which dark frames may lie below the stated black. A judgement.
_MAX_DEPTH_BELOW_BLACK = 0.01


def calibrate_dark(frames: Iterable[Frame], profile: Profile) -> Outcome:
    """Put the hot pixels and the black level's error into `profile`, from dark frames.

    Those of the longest exposure are measured. All are checked for stray light.
    Raises an `InputError` for that, for a level far below black, or for too many hot pixels.
    """
    sums: dict[float, FrameSum] = {}
    for frame in frames:
        add_by_exposure(sums, checked_raster(frame, profile))
    dark = sums[max(sums)].mean()

    median = float(np.median(dark))
    # A Gaussian's 84th percentile is one σ above its median.
    sigma = float(np.percentile(dark, 84)) - median  # Unlike the RMS, this ignores hot pixels.
    is_hot = dark > median + max(_HOT_SIGMAS * sigma, _MIN_HOT_LEVEL)
    dark[is_hot] = median

    _require_no_light_leak(dark, sums.values())
    black_error = float(dark.mean())
    if black_error < -_MAX_DEPTH_BELOW_BLACK:
        raise InputError(f"the dark frames are {-black_error:.1%} below their own black level")
    hot = bad_pixel_list(is_hot, "hot")
    note = f"{len(hot)} hot pixels; black level off by {black_error:+.3%} of full scale"
    return Outcome(replace(profile, hot=hot, black_error=black_error, has_dark=True), [note])


def _require_no_light_leak(dark: Array, sums: Iterable[FrameSum]) -> None:
    """Raise an `InputError` if light shows in any part of `dark`, or all over any of `sums`.

    `dark` is the mean frame of the longest exposure, without its hot pixels.
    """
    highest_median = max(float(np.median(each.total)) / each.count for each in sums)
    is_lit_all_over = max(float(dark.mean()), highest_median) > _MAX_DARK_LEVEL
    # Squares this large average the noise away, but still show a leak at one side.
    parts = square_means(dark, squares_across=12)
    is_lit_in_part = parts.max() - np.median(parts) > _MAX_LOCAL_EXCESS
    if is_lit_all_over or is_lit_in_part:
        highest_level = max(parts.max(), highest_median)
        raise InputError(
            f"light is leaking in: the dark frames reach {highest_level:.2%} of full scale; "
            "cover the lens and the back of the camera"
        )
