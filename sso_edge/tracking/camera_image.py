"""A frame's light, corrected but still in the camera's own pixels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster, Region, cropped
from sso_edge.sensor.correction import Correction


@dataclass(frozen=True, eq=False)
class CameraImage:
    """The pixels of `luminance` are called source pixels. A raw frame has one for each tile."""

    luminance: Array = field(repr=False)
    # Gives two more planes like `luminance`, or none for a grey picture. Few frames need them.
    colours: Callable[[], list[Array]] = field(repr=False)
    to_xyz: Array = field(repr=False)  # the matrix from all three planes
    raster: Raster  # the samples that `luminance` was made from
    target_raster: Raster  # the part of them round the target, by which exposure is judged
    frame_shape: tuple[int, ...]  # of the whole frame, in samples
    correction: Correction = field(repr=False)  # that made it
    target_outline: Array | None = field(default=None, repr=False)  # a panel's, in `target_raster`

    @property
    def is_from_sensor(self) -> bool:
        """Whether the samples are a sensor's raw values, and not a finished picture."""
        return self.raster.from_sensor

    @property
    def surround(self) -> float:
        """The mean luminance along the image's four edges, which shows how well lit the room is."""
        image = self.luminance
        return float(np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]]).mean())

    def aimed_at(self, corners: Array) -> "CameraImage":
        """A copy whose `target_raster` is the box round a panel's corners, given in samples."""
        top_left = corners.min(axis=0).clip(0).astype(int) // 2 * 2  # It keeps the Bayer order.
        bottom_right = np.minimum(corners.max(axis=0).astype(int), self.raster.samples.shape[::-1])
        box = Region(*top_left, *(bottom_right - top_left))
        target_raster = cropped(self.raster, box)
        return replace(self, target_raster=target_raster, target_outline=corners - top_left)


def whole_image(raster: Raster, correction: Correction, binning: int) -> CameraImage:
    """A whole frame, corrected, with `binning` samples a side in each source pixel."""
    return CameraImage(
        luminance=correction.luminance(raster, binning),
        colours=partial(correction.colours, raster, binning),
        to_xyz=correction.to_xyz(raster),
        raster=raster,
        target_raster=raster,
        frame_shape=raster.samples.shape,
        correction=correction,
    )


def region_image(
    raster: Raster, correction: Correction, binning: int, region: Region
) -> CameraImage:
    """One region of a frame, corrected, with `binning` samples a side in each source pixel."""
    whole = whole_image(raster, correction, binning)
    region_raster = cropped(raster, region)

    def cut(plane: Array) -> Array:
        return np.ascontiguousarray(plane[region.slices(binning)])

    whole_colours = whole.colours  # Holding `whole` itself would keep its luminance alive.
    return replace(
        whole,
        luminance=cut(whole.luminance),
        colours=lambda: [cut(plane) for plane in whole_colours()],
        raster=region_raster,
        target_raster=region_raster,
    )
