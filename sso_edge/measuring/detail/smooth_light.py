"""Giving a panel's full-detail average the smooth light of its preview.

Only the preview has been corrected for fall-off and reflections, and its blur spares smooth light.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.image_scales import resized
from sso_edge.sensor.trend import trend
from sso_edge.tracking.view import View

# The share of the mean light below which a ratio of lights would be mostly noise. A judgement.
DARK_SHARE = 0.02
# Pixels per degree of the small copies from which smooth light is worked out. A judgement.
_SMOOTH_PPD = 10
# σ in degrees. Light that is coarser than this comes from the preview. A judgement.
_CROSSOVER_DEGREES = 0.15
# Cells a side of the median that takes points and lines out of the light: OpenCV's most for floats.
_MEDIAN_CELLS = 5


def smooth_size_of(size_degrees: tuple[float, float]) -> tuple[int, int]:
    """The (width, height) in pixels of a small copy that holds a panel's smooth light."""
    width, height = (math.ceil(side * _SMOOTH_PPD) for side in size_degrees)
    return width, height


@dataclass(frozen=True, eq=False)
class SmoothLight:
    """Small copies of a panel's preview and of its full-detail average."""

    of_preview: Array
    of_detail: Array
    is_comparable: Array  # for each cell

    @classmethod
    def of(cls, preview: Array, detail: Array, view: View, is_masked: Array) -> Self:
        """The copies of two images, to be compared inside the preview's rim where not masked."""
        assert view.panel
        size = smooth_size_of(view.spec.size_degrees)
        rim = view.panel.rim_pixels
        is_unmeasured = np.ones(is_masked.shape, np.float32)
        is_unmeasured[rim:-rim, rim:-rim] = is_masked[rim:-rim, rim:-rim]
        return cls(resized(preview, size), resized(detail, size), resized(is_unmeasured, size) == 0)

    @property
    def background(self) -> Array:
        """The preview's small copy without its points and lines, and nowhere quite black."""
        floor = np.float32(DARK_SHARE * self.of_preview.mean())
        return cv2.medianBlur(self.of_preview, _MEDIAN_CELLS).clip(floor)

    def without(self, boxes: list[tuple[slice, slice]], image_shape: tuple[int, ...]) -> Self:
        """Leave some boxes, on an image of this shape, out of the two small copies' comparison."""
        is_comparable = self.is_comparable.copy()
        scales = np.divide(is_comparable.shape, image_shape)
        for box in boxes:
            rows, columns = (
                slice(int(side.start * scale), math.ceil(side.stop * scale))
                for side, scale in zip(box, scales, strict=True)
            )
            is_comparable[rows, columns] = False
        return replace(self, is_comparable=is_comparable)

    def gain(self) -> Array:
        """For each cell, the smooth gain that gives the full-detail average the preview's light."""
        is_comparable = self.is_comparable if self.is_comparable.any() else ~self.is_comparable
        wanted, given = (
            image + np.float32(DARK_SHARE * image.mean())
            for image in (self.of_preview, self.of_detail)
        )
        # The trend carries the gain's slope on into what cannot be compared.
        broad_gain = np.exp(trend(np.log(wanted / given.clip(1e-30)), is_comparable))
        floor = np.float32(DARK_SHARE**2 * self.of_preview.mean())
        near_wanted, near_given = (
            cv2.GaussianBlur(image * is_comparable, (0, 0), _CROSSOVER_DEGREES * _SMOOTH_PPD)
            for image in (self.of_preview, self.of_detail * broad_gain)
        )
        return broad_gain * (near_wanted + floor) / (near_given + floor).clip(1e-30)
