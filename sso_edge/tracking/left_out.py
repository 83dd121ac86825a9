"""Notches, holes and logos, which are filled in from the light round them and so not measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.boxes import parse_box
from sso_edge.common.errors import InputError
from sso_edge.models.spec import ModelSpec
from sso_edge.tracking.projection import Projection
from sso_edge.vision.left_out import LeftOut, require_enough_left

_SHAPE_CONTRAST = 1.5  # A good unit's shapes are this many times darker or brighter than it is.
_MARGIN = 0.12  # degrees round them, for blur and for the play between units


@dataclass
class Ignored:
    """What the user has asked to leave out: boxes as text, the shapes on good units, and masks."""

    boxes: Sequence[str] = ()
    units: Sequence[Array] = ()
    viewing_distance: float | None = None  # metres
    masks: Sequence[Array] = ()
    _made: dict[object, LeftOut] = field(default_factory=dict)

    def on(self, spec: ModelSpec, frame: Projection | None = None) -> LeftOut | None:
        """`frame` leads to the frame's pixels, for a target that stays put in them."""
        if not (self.boxes or self.units or self.masks):
            return None
        if (key := (spec.shape, spec.ppd)) not in self._made:
            if spec.mode == "fixed":
                raise InputError("--ignore cannot reach the reference inside a fixed model")
            mask = np.zeros(spec.shape, bool)
            for text in self.boxes:
                mask[self._slices(text, spec, frame)] = True
            for image in self.units:
                mask |= _shapes(image, spec)
            for drawn in self.masks:  # It is stretched over the target.
                mask |= (
                    cv2.resize(
                        drawn.astype(np.float32), mask.shape[::-1], interpolation=cv2.INTER_AREA
                    )
                    > 0
                )
            require_enough_left(mask)
            self._made[key] = LeftOut(mask)
        return self._made[key]

    def _slices(self, text: str, spec: ModelSpec, frame: Projection | None) -> tuple[slice, slice]:
        box = parse_box(text)
        corners = np.array([(box.x, box.y), (box.x + box.width, box.y + box.height)])
        if box.unit == "share":
            corners *= spec.width, spec.height
        elif box.unit == "metres" and self.viewing_distance:
            corners = np.degrees(corners / self.viewing_distance) * spec.ppd
        elif box.unit == "pixels" and frame:
            corners = frame.back(corners - 0.5) + 0.5
        elif box.unit == "pixels":
            raise InputError(f"--ignore {text} needs a unit, mm or %, since a panel can move")
        else:
            raise InputError(f"--ignore {text} needs --viewing-distance; or give it in %")
        (left, top), (right, bottom) = corners.clip(0, (spec.width, spec.height)).round(6)
        if left == right or top == bottom:
            raise InputError(f"--ignore {text} lies outside the target")
        return np.s_[int(top) : math.ceil(bottom), int(left) : math.ceil(right)]


def _shapes(image: Array, spec: ModelSpec) -> Array:
    if image.shape != spec.shape:
        raise InputError("the good unit in --ignore was stored with another size or distance")
    around = cv2.medianBlur(cv2.resize(image, (9, 9), interpolation=cv2.INTER_AREA), 5)
    around = cv2.resize(around, image.shape[::-1])
    found = (image * _SHAPE_CONTRAST < around) | (image > around * _SHAPE_CONTRAST)
    side = 2 * math.ceil(_MARGIN * max(spec.ppd)) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    return cv2.dilate(found.astype(np.uint8), disc) > 0
