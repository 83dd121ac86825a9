"""What the steps of calibration share: how many frames each takes, and the checks of those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_device.calibration import Step
from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster, tiled
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, require_match

# The frames that each step asks a camera for; for colour, of each patch. A judgement. The flat
# field takes most, since its noise enters every later reading.
FRAMES: dict[str, int] = {
    Step.DARK: 16,
    Step.FLAT: 128,
    Step.LUMINANCE: 8,
    Step.MTF: 8,
    Step.COLOUR: 8,
}

# The share of all pixels that may be hot, or dead, before the frames are blamed. A judgement.
_MAX_BAD_PIXEL_SHARE = 0.005
# The share of its mean by which a patch may vary, for a meter's reading to hold. A judgement.
_MAX_PATCH_UNEVENNESS = 0.1


class Outcome(NamedTuple):
    """The result of one step of calibration."""

    profile: Profile  # the earlier profile, with this step's part filled in
    notes: list[str]  # what was found, for the user


@dataclass(eq=False)
class FrameSum:
    """The sum of raw frames of one exposure, as shares of the range from black to white."""

    total: Array
    count: int = 0

    def mean(self) -> Array:
        """The mean of the frames, as a new image."""
        return self.total / self.count


def add_by_exposure(sums: dict[float, FrameSum], raster: Raster) -> None:
    """Add a raw frame to the sum for its exposure. Exposures that agree to 4 digits share one."""
    assert raster.white
    shape = raster.samples.shape
    exposure = float(f"{raster.exposure:.4g}")
    if exposure not in sums:
        sums[exposure] = FrameSum(np.zeros(shape, np.float32))
    full_scale = np.float32(raster.white - float(np.mean(raster.black)))
    sums[exposure].total += (raster.samples - tiled(raster.black, shape)) / full_scale
    sums[exposure].count += 1


def checked_raster(frame: Frame, profile: Profile) -> Raster:
    """A frame's raster. Raises an `InputError` unless it is of the profile's camera and mode."""
    try:
        require_match(profile, frame.raster, "the calibration")
    except InputError as error:
        raise InputError(f"{frame.source}: {error}") from None
    return frame.raster


def require_well_exposed(raster: Raster, source: str, *, may_be_dim: bool = False) -> None:
    """Raise an `InputError` that names `source` if a raster is clipped, black or underexposed.

    With `may_be_dim`, an underexposed one is let pass.
    """
    warnings = exposure_warnings(raster)
    if warning.CLIPPED in warnings:
        raise InputError(f"{source} is clipped; use less light or a shorter exposure")
    is_too_dim = warning.UNDEREXPOSED in warnings and not may_be_dim
    if is_too_dim or warning.NO_SIGNAL in warnings:
        raise InputError(f"{source} is too dim; use more light or a longer exposure")


def is_even(patch: Array) -> bool:
    """Whether a patch of luminance is even enough for one reading of a meter to stand for it."""
    # Means of squares, so that the pixels' noise does not count as unevenness.
    spread = np.ptp(square_means(patch, squares_across=6))
    return bool(spread <= _MAX_PATCH_UNEVENNESS * patch.mean())


def square_means(image: Array, *, squares_across: int) -> Array:
    """The means of a grid of whole squares on an image, with about so many across it.

    A square's side is even, so that each holds every colour of a Bayer mosaic alike.
    """
    rows, columns = image.shape
    side = min(columns // squares_across, rows)
    side = max(2, side - side % 2)
    whole_squares = image[: rows - rows % side, : columns - columns % side]
    return block_means(whole_squares.astype(float), side, side)


def bad_pixel_list(is_bad: Array, fault: str) -> Array:
    """The (row, column) of each pixel that a mask marks as having a `fault`, "hot" or "dead".

    Raises an `InputError` if there are more than any real sensor has.
    """
    bad_share = is_bad.mean()
    if bad_share > _MAX_BAD_PIXEL_SHARE:
        raise InputError(f"{bad_share:.1%} of the pixels seem {fault}; these frames cannot be used")
    return np.argwhere(is_bad).astype(np.int32)
