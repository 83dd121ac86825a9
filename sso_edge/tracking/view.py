"""One frame's target, and the way from it to the model's pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import StillModel
from sso_edge.sensor.correction import Correction
from sso_edge.tracking.camera_image import CameraImage, whole_image
from sso_edge.tracking.panel_geometry import PanelGeometry
from sso_edge.tracking.projection import Projection
from sso_edge.tracking.round_corners import fill_corners
from sso_edge.vision.left_out import LeftOut


@dataclass(frozen=True, eq=False)
class View:
    """A target as one frame shows it. A found panel has a `panel`; a frame or a region has none."""

    model: StillModel
    image: CameraImage
    to_sensor: Projection = field(repr=False)  # from the model's pixels to the frame's samples
    ppd: tuple[float, float]  # the frame's samples per degree, at the target's centre
    max_frequency: float  # the finest detail that is sampled, in cycles per degree
    blur_degrees: float  # σ. Without a panel's edges to show it, this is only the least possible.
    left_out: LeftOut | None  # what the user has asked to ignore
    panel: PanelGeometry | None
    is_region: bool = False  # whether it is a fixed part of the frame

    @property
    def spec(self) -> ModelSpec:
        """The model's mode, size, pixels per degree and observer."""
        return self.model.spec

    @property
    def magnification(self) -> float:
        """How many of the model's pixels lie along one source pixel."""
        return float(1 / self.panel.source_steps.min()) if self.panel else 1.0

    def planes(self, *, colour: bool) -> list[Array]:
        """The luminance in the model's pixels, and with `colour` the two other planes, if any."""
        planes = [self.image.luminance]
        if colour:
            planes += self.image.colours()
        return [self.resample(plane) for plane in planes]

    def resample(self, image: Array) -> Array:
        """Take an image from source pixels to the model's, and fill in what is not measured."""
        if self.panel is None:
            return self.filled(image)
        square = self.panel.set_square(image)
        self._fill_in_place(square)
        return square

    def filled(self, image: Array) -> Array:
        """An image in the model's pixels, with round corners and left-out parts filled in."""
        if not (self._has_round_corners or self.left_out):
            return image
        copy = image.copy()
        self._fill_in_place(copy)
        return copy

    def without_corner_fill(self, change: Array) -> Array:
        """A change in the model's pixels, with zero where a panel's round corners were filled in.

        That fill is a few pixels stretched wide, so its noise would look like a real change.
        """
        if not (self.panel and self._has_round_corners):
            return change
        change = change.copy()
        self._set_corner_fill(change, 0)
        return change

    def with_smooth_fill(self, image: Array) -> Array:
        """An image in the model's pixels, without the streaks of noise in its rim and its corners.

        Each is filled by stretching a few pixels, whose noise would then read as a blemish.
        """
        if not self.panel:
            return image
        image = _with_smooth_rim(image, self.panel.rim_pixels)
        if not self._has_round_corners:
            return image
        is_fill = np.zeros(self.spec.shape, bool)
        self._set_corner_fill(is_fill, 1)
        side = 2 * math.ceil(self.panel.corner_radii.max() / 4) + 1
        smooth = cv2.blur(image, (side, side), borderType=cv2.BORDER_REFLECT)
        copy = image.copy()
        copy[is_fill] = smooth[is_fill]
        return copy

    def filled_parts(self) -> Array:
        """True at the model's pixels that are filled in: round corners, and what is ignored."""
        is_filled = self.left_out.mask.copy() if self.left_out else np.zeros(self.spec.shape, bool)
        if self._has_round_corners:
            self._set_corner_fill(is_filled, 1)
        return is_filled

    def mixed(self, planes: Sequence[Array]) -> Array:
        """Three planes as one image of XYZ. A lone plane of luminance is given back as it is."""
        if len(planes) == 1:
            return planes[0]
        return cv2.transform(cv2.merge(planes), self.image.to_xyz)

    def light(self, planes: Sequence[Array]) -> Array:
        """The planes as a model takes them: luminance, or XYZ with nothing below zero."""
        if len(planes) == 1:
            return planes[0]
        return np.maximum(self.mixed(planes), 0)

    def carried_to(self, raster: Raster, correction: Correction) -> "View | None":
        """A panel's view with another frame's light, for a black pattern that shows no outline.

        The camera must not have moved. None if the frame is of another size. It is None too if the
        target is no panel.
        """
        if self.panel is None or raster.samples.shape != self.image.frame_shape:
            return None
        image = whole_image(raster, correction, raster.natural_binning)
        return replace(self, image=image.aimed_at(self.panel.corners))

    @property
    def _has_round_corners(self) -> bool:
        """Whether the target is a panel whose corners are rounded further in than its rim."""
        return bool(self.panel and self.panel.corner_radii.max() > self.panel.rim_pixels)

    def _set_corner_fill(self, image: Array, value: float) -> None:
        """Overwrite with one value the pixels that are filled in at a panel's round corners."""
        assert self.panel
        turned_to_top_left = (image, image[:, ::-1], image[::-1, ::-1], image[::-1])
        for radius, turned in zip(self.panel.corner_radii, turned_to_top_left, strict=True):
            corner = turned[: math.ceil(radius), : math.ceil(radius)]
            y, x = np.indices(corner.shape) + 0.5 - radius  # from the centre of the arc
            corner[np.hypot(x, y) > radius - self.panel.rim_pixels] = value

    def _fill_in_place(self, image: Array) -> None:
        """Overwrite the round corners and the left-out parts with the light beside them."""
        if self.panel and self._has_round_corners:
            fill_corners(image, self.panel.corner_radii, self.panel.rim_pixels)
        if self.left_out:
            self.left_out.fill(image)


def _with_smooth_rim(image: Array, rim_pixels: int) -> Array:
    """A copy of an image whose rim holds the mean of the nearest pixels inside it."""
    rows, columns = image.shape[:2]
    inner = np.s_[rim_pixels : rows - rim_pixels, rim_pixels : columns - rim_pixels]
    side = 2 * rim_pixels + 1
    smooth = cv2.blur(image[inner], (side, side), borderType=cv2.BORDER_REFLECT)
    framed = cv2.copyMakeBorder(smooth, *[rim_pixels] * 4, cv2.BORDER_REPLICATE)
    framed[inner] = image[inner]
    return framed
