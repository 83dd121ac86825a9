"""Notches, holes and logos, which are filled in from the light round them and so not measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.boxes import BoxUnit, parse_box
from sso_edge.common.errors import InputError
from sso_edge.models.spec import ModelSpec
from sso_edge.tracking.projection import Projection
from sso_edge.vision.left_out import LeftOut, require_mostly_measured

# A good unit's shapes are this many times darker or brighter than its background. A judgement.
_MIN_SHAPE_RATIO = 1.5
# Degrees that are added round a shape, for blur and for the tolerance between units. A judgement.
_SHAPE_MARGIN_DEGREES = 0.12
# Cells a side to which a good unit is reduced, to find its background. A judgement.
_BACKGROUND_CELLS = 9
# Cells a side of the median filter that takes the shapes out of that background. A judgement.
_MEDIAN_CELLS = 5


@dataclass
class Ignored:
    """What the user has asked to leave out: boxes as text, the shapes on good units, and masks."""

    boxes: Sequence[str] = ()
    units: Sequence[Array] = ()  # the good units' images
    viewing_distance: float | None = None  # metres
    masks: Sequence[Array] = ()  # Each is stretched over the target.
    _by_geometry: dict[object, LeftOut] = field(default_factory=dict)  # a cache, for speed

    def on(self, spec: ModelSpec, to_frame: Projection | None = None) -> LeftOut | None:
        """The parts to leave out of a model's input, or None if the user asked for none.

        `to_frame` maps the model's pixels to the frame's, if the target stays put in the frame.
        --ignore is refused for a fixed model, or if too little would be left to measure.
        """
        if not (self.boxes or self.units or self.masks):
            return None
        geometry = (spec.shape, spec.ppd)
        if geometry not in self._by_geometry:
            if spec.mode == "fixed":
                raise InputError("--ignore cannot reach the reference inside a fixed model")
            mask = self._combined_mask(spec, to_frame)
            require_mostly_measured(mask)
            self._by_geometry[geometry] = LeftOut(mask)
        return self._by_geometry[geometry]

    def and_also(self, mask: Array, spec: ModelSpec) -> LeftOut:
        """What the user has asked to leave out of a panel, together with one frame's own `mask`."""
        asked_for = self.on(spec)
        return LeftOut(mask | asked_for.mask if asked_for else mask)

    def _combined_mask(self, spec: ModelSpec, to_frame: Projection | None) -> Array:
        """True for each of the model's pixels that any box, good unit's shape or mask touches."""
        mask = np.zeros(spec.shape, bool)
        for box_text in self.boxes:
            mask[self._box_slices(box_text, spec, to_frame)] = True
        for good_unit in self.units:
            mask |= _shapes_on(good_unit, spec)
        for drawn_mask in self.masks:
            mask |= _stretched_mask(drawn_mask, spec.shape)
        return mask

    def _box_slices(
        self, box_text: str, spec: ModelSpec, to_frame: Projection | None
    ) -> tuple[slice, slice]:
        """The rows and the columns of the model's input that a box touches."""
        corners = self._box_corners(box_text, spec, to_frame)
        # Rounding keeps a side that lies on a pixel's border from taking in the next pixel.
        corners = corners.clip(0, (spec.width, spec.height)).round(6)
        left, top, right, bottom = corners.ravel()
        if left == right or top == bottom:
            raise InputError(f"--ignore {box_text} lies outside the target")
        return slice(int(top), math.ceil(bottom)), slice(int(left), math.ceil(right))

    def _box_corners(self, box_text: str, spec: ModelSpec, to_frame: Projection | None) -> Array:
        """A box's top left and bottom right (x, y), in the model's pixels from its outer corner.

        A box in pixels is refused without `to_frame`, and one in lengths without a viewing
        distance.
        """
        box = parse_box(box_text)
        corners = np.array([(box.x, box.y), (box.x + box.width, box.y + box.height)])
        if box.unit == BoxUnit.SHARE:
            return corners * np.array([spec.width, spec.height])
        if box.unit == BoxUnit.PIXELS:
            if to_frame is None:
                raise InputError(
                    f"--ignore {box_text} needs a unit, mm or %, since a panel can move"
                )
            return to_frame.back(corners - 0.5) + 0.5  # A projection counts from pixels' centres.
        if not self.viewing_distance:
            raise InputError(f"--ignore {box_text} needs --viewing-distance; or give it in %")
        return np.degrees(corners / self.viewing_distance) * spec.ppd


def _shapes_on(good_unit: Array, spec: ModelSpec) -> Array:
    """True where a good unit is far darker or brighter than its background, and in a margin."""
    if good_unit.shape != spec.shape:
        raise InputError("the good unit in --ignore was stored with another size or distance")
    cells = cv2.resize(
        good_unit, (_BACKGROUND_CELLS, _BACKGROUND_CELLS), interpolation=cv2.INTER_AREA
    )
    background = cv2.resize(cv2.medianBlur(cells, _MEDIAN_CELLS), good_unit.shape[::-1])
    is_dark = good_unit * _MIN_SHAPE_RATIO < background
    is_bright = good_unit > background * _MIN_SHAPE_RATIO

    diameter = 2 * math.ceil(_SHAPE_MARGIN_DEGREES * max(spec.ppd)) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))
    return cv2.dilate((is_dark | is_bright).astype(np.uint8), disc) > 0


def _stretched_mask(mask: Array, shape: tuple[int, int]) -> Array:
    """A mask resized to `shape`, in which a pixel is True if any part of it was."""
    coverage = cv2.resize(mask.astype(np.float32), shape[::-1], interpolation=cv2.INTER_AREA)
    return coverage > 0
