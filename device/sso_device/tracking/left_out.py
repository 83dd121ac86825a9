"""Notches, holes and logos, which are filled in from the light round them and so not measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_device.tracking.projection import Projection
from sso_edge.common.arrays import Array
from sso_edge.common.boxes import parse_box
from sso_edge.common.errors import InputError
from sso_edge.models.spec import ModelSpec

_MOST_SHARE = 0.5  # of the target
_BLOCK = 6  # pixels a side. The fill is made from their means, which have little noise.
_STEP = 8  # pixels, between those that give the curve
_SHAPE_CONTRAST = 1.5  # A good unit's shapes are this many times darker or brighter than it is.
_MARGIN = 0.12  # degrees round them, for blur and for the play between units


class LeftOut:
    """`mask` is in the model's pixels."""

    def __init__(self, mask: Array) -> None:
        self.mask, self._patches = mask, []
        self._down, self._across = (np.vander(np.linspace(-1, 1, n), 3) for n in mask.shape)
        self._known = tuple(_STEP * each for each in np.nonzero(~mask[::_STEP, ::_STEP]))
        terms = self._down[self._known[0], :, None] * self._across[self._known[1], None]
        self._fit = np.linalg.pinv(terms.reshape(-1, 9))
        near = cv2.dilate(mask.astype(np.uint8), np.ones((6 * _BLOCK + 1,) * 2, np.uint8))
        for x, y, width, height, _ in cv2.connectedComponentsWithStats(near)[2][1:]:
            patch = np.s_[y : y + height, x : x + width]
            size = math.ceil(width / _BLOCK), math.ceil(height / _BLOCK)
            blocks = cv2.resize(mask[patch].astype(np.float32), size, interpolation=cv2.INTER_AREA)
            self._patches.append((patch, (blocks > 0).astype(np.uint8)))

    def fill(self, image: Array) -> None:
        """In place. The fill follows the whole image's curve, or it would read as a flat patch."""
        terms = (self._fit @ image[self._known]).reshape(3, 3)
        for patch, unknown in self._patches:
            part = image[patch]
            trend = (self._down[patch[0]] @ terms @ self._across[patch[1]].T).astype(np.float32)
            blocks = cv2.resize(part - trend, unknown.shape[::-1], interpolation=cv2.INTER_AREA)
            # OpenCV's method is tuned for 8-bit values, and it mistreats an image's own border.
            scale = 100 / (float(np.abs(blocks).max()) or 1)
            padded = (np.pad(each, 1, "edge") for each in (np.float32(blocks * scale), unknown))
            blocks = cv2.inpaint(*padded, 2, cv2.INPAINT_NS)[1:-1, 1:-1] / scale
            smooth = cv2.resize(cv2.GaussianBlur(blocks, (0, 0), 2), part.shape[::-1])
            np.copyto(part, np.maximum(trend + smooth, part.min()), where=self.mask[patch])


@dataclass
class Ignored:
    """What the user has asked to leave out: boxes as text, and the shapes on good units' images."""

    boxes: Sequence[str] = ()
    units: Sequence[Array] = ()
    viewing_distance: float | None = None  # metres
    _made: dict[object, LeftOut] = field(default_factory=dict)

    def on(self, spec: ModelSpec, frame: Projection | None = None) -> LeftOut | None:
        """`frame` leads to the frame's pixels, for a target that stays put in them."""
        if not (self.boxes or self.units):
            return None
        if (key := (spec.shape, spec.ppd)) not in self._made:
            if spec.mode == "fixed":
                raise InputError("--ignore cannot reach the reference inside a fixed model")
            mask = np.zeros(spec.shape, bool)
            for text in self.boxes:
                mask[self._slices(text, spec, frame)] = True
            for image in self.units:
                mask |= _shapes(image, spec)
            if mask.mean() > _MOST_SHARE:
                raise InputError(f"--ignore covers {mask.mean():.0%} of the target; at most half")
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
