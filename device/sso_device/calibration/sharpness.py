"""The step that measures the camera's own blur, from a slanted edge."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sso_device.calibration.steps import Outcome
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster, Region, cropped
from sso_edge.quality.edge import Edge, slanted_edge
from sso_edge.sensor.blur import FREQUENCIES, MIN_FITTED_MTF, fit_blur
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, require_match

# The share of its own value by which the MTF may differ from the fitted curve. A judgement.
_MAX_MISFIT = 0.1
# The MTF must still be useful at the last of this many frequencies, to be fitted. A judgement.
_MIN_FITTED_FREQUENCIES = 4


def calibrate_mtf(frames: Iterable[Frame], profile: Profile) -> Outcome:
    """Put the camera's MTF into `profile`, as the two numbers of exp(−(f/scale)^power).

    Each frame's edge is measured alone, since a hand's shake would blur their average.
    Raises an `InputError` if there is no flat field, or the blur is too great or unlike a lens's.
    """
    if profile.gain is None:
        raise InputError("mtf needs a flat field; run `sso-edge calibrate flat` first")
    correction = Correction(profile)
    mtf = np.mean([_frame_mtf(frame, correction) for frame in frames], axis=0)
    if mtf[_MIN_FITTED_FREQUENCIES - 1] < MIN_FITTED_MTF:
        raise InputError("the edge is too blurred to correct; focus on it")
    (scale, power), misfit = fit_blur(mtf)
    if misfit > _MAX_MISFIT:
        raise InputError(
            "the edge's blur is unlike that of any lens; use a sharp, matt edge in even light"
        )
    mtf50 = scale * np.log(2) ** (1 / power)
    note = f"MTF50 is {mtf50:.3f} cycles per pixel of the luminance image"
    return Outcome(replace(profile, mtf=(scale, power)), [note])


def edge_in_frame(frame: Frame, correction: Correction, region: Region | None = None) -> Edge:
    """Measure the slanted edge in `region` of a raw frame, or else in the frame's middle.

    `region` is in the sensor's pixels, but in the result a pixel is one Bayer tile. The frame's bad
    pixels are mended in place.
    """
    raster = frame.raster
    region = region or _middle_square(raster)
    correction.repair(raster)
    is_clipped = warning.CLIPPED in exposure_warnings(cropped(raster, region))
    binning = raster.natural_binning
    luminance = correction.luminance(raster, binning)[region.slices(binning)]
    return slanted_edge(luminance, is_clipped=is_clipped)


def _frame_mtf(frame: Frame, correction: Correction) -> Array:
    """The MTF at `FREQUENCIES`, of the edge in the middle of a frame that is in focus.

    Raises an `InputError` if its focus is in doubt, it is of another camera, or it has no edge.
    """
    if frame.defocus:
        raise InputError("autofocus failed; put the edge at the camera distance, in good light")
    try:
        require_match(correction.profile, frame.raster, "the calibration")
        return edge_in_frame(frame, correction).mtf(FREQUENCIES)
    except InputError as error:
        raise InputError(f"{frame.source}, in the middle of the frame: {error}") from None


def _middle_square(raster: Raster) -> Region:
    """A square of whole Bayer tiles in a frame's middle, a third of its shorter side across."""
    rows, columns = raster.samples.shape
    side = _down_to_even(min(rows, columns) // 3)
    left = _down_to_even((columns - side) // 2)
    top = _down_to_even((rows - side) // 2)
    return Region(left, top, side, side)


def _down_to_even(pixels: int) -> int:
    """A number of pixels, rounded down to whole Bayer tiles."""
    return pixels - pixels % 2
