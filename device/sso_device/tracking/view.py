"""One frame's target, and the way from it to the model's pixels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from sso_device.calibration.blur import antialias_sigma
from sso_device.tracking.edge_blur import sharpened
from sso_device.tracking.pose import Viewpoint
from sso_device.tracking.projection import Projection, affine, places
from sso_device.tracking.round_corners import corner_radii, fill_corners
from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster
from sso_edge.models.model import Model
from sso_edge.vision.left_out import LeftOut

_BEZEL_GLOW = 3  # source pixels
_SHARP, _BLURS = 0.01, 5  # degrees of blur, and the glow in multiples of any more


@dataclass(frozen=True, eq=False)
class View:
    """The fields with defaults are a panel's, but for `left_out`."""

    model: Model
    source: Array = field(repr=False)  # corrected luminance
    raw: Raster  # the sensor's samples round the target
    to_sensor: Projection = field(repr=False)
    ppd: tuple[float, float]  # of the sensor's pixels, at the target's centre
    max_frequency: float  # cycles per degree
    blur: float  # σ in degrees. Without a panel's edges it is only the least possible.
    left_out: LeftOut | None = None
    to_source: Projection | None = field(default=None, repr=False)  # None with no resampling
    whole: Raster | None = None  # the frame, where `source` is not just `raw`
    corners: Array | None = None  # in the sensor's pixels
    is_in_step: bool = True  # whether the model undoes the blur of the camera's present distance
    stretch: float = 0  # the log of the lit area's aspect ratio over the panel's
    has_edge_line: bool = False  # a dark one, which the rim could hide
    camera: Viewpoint | None = None  # if its lens is known
    is_lens_undone: bool = True  # or only the perspective
    undone: float = 0  # σ in degrees, of the blur that `resample` takes out. `blur` is the rest.
    frame_shape: tuple[int, ...] = (1, 1)
    # Gives the planes that `Correction.colours` does, each like `source`. It is not always needed.
    colours: Callable[[], list[Array]] = field(default=list, repr=False)
    to_xyz: Array = field(default_factory=lambda: np.eye(3), repr=False)  # from all three

    @property
    def rim(self) -> int:
        """The model's pixels along each edge that are copied from further in.

        The lens mixes them with the bezel, which would darken the reference near the edges.
        """
        if self.to_source is None:
            return 0
        spec = self.model.spec
        glow = max(_BEZEL_GLOW * self.grain, _BLURS * (self.blur - _SHARP) * max(spec.ppd))
        return min(math.ceil(glow) + 1, (min(spec.shape) - 1) // 2)

    @property
    def grain(self) -> float:
        """The model's pixels along one of `source`'s."""
        return float(1 / self._steps.min())

    @property
    def surround(self) -> float:
        """The light round the frame's edges, in the units of `source`."""
        source = self.source
        return float(np.concatenate([source[0], source[-1], source[:, 0], source[:, -1]]).mean())

    def carried_to(self, **light: Any) -> "View":
        """The same pose and corners, with the `light` of a frame that shows no outline."""
        view = replace(self, **light)
        vars(view).update(_places=self._places, _radii=self._radii)
        return view

    def resample(self, image: Array) -> Array:
        """`source`, or another image of its size, in the model's pixels."""
        if self.to_source is None:
            return self.filled(image)
        if sigma := antialias_sigma(self._steps.max()):
            image = cv2.GaussianBlur(image, (0, 0), sigma)
        inner = cv2.remap(image, self._places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        if self.undone:
            inner = sharpened(inner, self.undone, self.model.spec.ppd)
        rim = self.rim
        return self._fill(cv2.copyMakeBorder(inner, rim, rim, rim, rim, cv2.BORDER_REPLICATE))

    def planes(self, *, colour: bool) -> list[Array]:
        """In the model's pixels: the luminance, and then for `colour` any other planes."""
        return [self.resample(each) for each in (self.source, *(self.colours() if colour else ()))]

    def mixed(self, planes: Sequence[Array]) -> Array:
        """XYZ, or the luminance if there is no other plane."""
        return cv2.transform(cv2.merge(planes), self.to_xyz) if planes[1:] else planes[0]

    def light(self, planes: Sequence[Array]) -> Array:
        """The same as a model takes it, without what noise has put below zero."""
        return np.maximum(self.mixed(planes), 0) if planes[1:] else planes[0]

    def filled(self, image: Array) -> Array:
        """An image in the model's pixels, with round corners and left-out parts filled in."""
        return self._fill(image.copy()) if self._radii.max() > self.rim or self.left_out else image

    def _fill(self, image: Array) -> Array:
        if self._radii.max() > self.rim:
            fill_corners(image, self._radii, self.rim)
        if self.left_out:
            self.left_out.fill(image)
        return image

    @cached_property
    def _steps(self) -> Array:
        rows, columns = self.model.spec.shape
        return self.to_source.steps(np.array([columns, rows]) / 2) if self.to_source else np.ones(2)

    @cached_property
    def _places(self) -> Array:
        assert self.to_source
        (rows, columns), rim = self.model.spec.shape, self.rim
        return places(
            self.to_source.after(affine(1, rim, rim)), (rows - 2 * rim, columns - 2 * rim)
        )

    @cached_property
    def _radii(self) -> Array:
        if self.to_source is None or self.model.spec.mode == "fixed":
            return np.zeros(4)  # A fixed model's reference cannot be filled to match.
        return corner_radii(self.source, self.to_source, self.model.spec.shape, self.grain)
