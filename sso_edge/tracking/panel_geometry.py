"""Where a found panel lies in one frame, and how to set it square in the model's pixels."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.blur import antialias_sigma
from sso_edge.tracking.edge_blur import sharpened
from sso_edge.tracking.pose import Viewpoint
from sso_edge.tracking.projection import Projection, affine, pixel_places

# The log of an aspect ratio. A lit area that is further than this from the stated shape has lost a
# strip. A judgement: stated sizes are rounded to a millimetre or so.
STRETCH_TOLERANCE = 0.01
# Source pixels beside the bezel that even a sharp lens mixes with it. Tuned on the simulator.
_BEZEL_GLOW_PIXELS = 3
# σ in degrees, of the blur that those pixels allow for. Tuned on the simulator.
_SHARP_BLUR_DEGREES = 0.01
# How many σ of any further blur the bezel reaches in. Tuned on the simulator.
_GLOW_SIGMAS = 5


@dataclass(frozen=True, eq=False)
class PanelGeometry:
    """All that one frame's edges show of a panel."""

    corners: Array  # (x, y) in the frame's samples, clockwise from the top left
    to_source: Projection = field(repr=False)  # from the model's pixels to source pixels
    model_shape: tuple[int, int]
    model_ppd: tuple[float, float]
    rim_pixels: int  # the model's pixels along each edge that are copied from further in
    corner_radii: Array  # in the model's pixels; all zero if the corners are square
    stretch: float  # the log of the lit area's aspect ratio over the stated one
    has_edge_line: bool  # a dark line just inside an edge, which the rim could hide
    viewpoint: Viewpoint | None  # where the camera is, if its lens is known
    is_lens_undone: bool  # whether distortion is undone, as well as perspective
    undone_blur_degrees: float  # σ of the blur that `set_square` takes out
    is_model_current: bool  # whether the model undoes the blur of the camera's present distance
    # False if the outline is a cropped picture's border, or was taken as the user gave it.
    has_true_edges: bool = True
    warnings: tuple[str, ...] = ()  # the codes for an outline that may not be the panel's own

    @cached_property
    def source_steps(self) -> Array:
        """The source pixels in one of the model's at the panel's centre, across and down."""
        return centre_steps(self.to_source, self.model_shape)

    def set_square(self, image: Array) -> Array:
        """Resample an image from source pixels to the model's. Its rim is copied from within.

        It is blurred first if it would alias, and any `undone_blur_degrees` are sharpened away
        after.
        """
        sigma = antialias_sigma(self.source_steps.max())
        if sigma:
            image = cv2.GaussianBlur(image, (0, 0), sigma)
        inner = cv2.remap(
            image, self._inner_places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE
        )
        if self.undone_blur_degrees:
            inner = sharpened(inner, self.undone_blur_degrees, self.model_ppd)
        rim = self.rim_pixels
        return cv2.copyMakeBorder(inner, rim, rim, rim, rim, cv2.BORDER_REPLICATE)

    @cached_property
    def _inner_places(self) -> Array:
        """For each of the model's pixels inside the rim, its (x, y) in source pixels."""
        rows, columns = self.model_shape
        rim = self.rim_pixels
        inner_shape = (rows - 2 * rim, columns - 2 * rim)
        return pixel_places(self.to_source.after(affine(1, rim, rim)), inner_shape)


def centre_steps(to_source: Projection, model_shape: tuple[int, int]) -> Array:
    """The source pixels in one of the model's at the centre of a panel, across and down."""
    rows, columns = model_shape
    return to_source.steps(np.array([columns, rows]) / 2)


def rim_pixels(spec: ModelSpec, magnification: float, blur_degrees: float) -> int:
    """How many of the model's pixels along each edge of a panel cannot be measured.

    The lens mixes them with the bezel, which would darken the reference near the edges.
    `magnification` is the model's pixels along one source pixel. `blur_degrees` is the σ of the
    frame's blur.
    """
    sharp_glow = _BEZEL_GLOW_PIXELS * magnification
    blurred_glow = _GLOW_SIGMAS * (blur_degrees - _SHARP_BLUR_DEGREES) * max(spec.ppd)
    half_of_shorter_side = (min(spec.shape) - 1) // 2
    return min(math.ceil(max(sharp_glow, blurred_glow)) + 1, half_of_shorter_side)
