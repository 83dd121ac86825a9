"""Whether two pictures differ mainly in colour, which the observer cannot see."""

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.images.encoding import D50, lightness, xyz_to_srgb

_NOTICEABLE = 3  # CIELAB units
_PATCH = 5  # pixels. Finer colour errors, such as JPEG's, are hard to see.
_DOMINANCE = 4


def differ_mainly_in_colour(test: Array, reference: Array) -> bool:
    """Both are small images of linear sRGB or grey, with channels last."""
    white = max(1.0, float(reference.max()))
    difference = _lab(test / white) - _lab(reference / white)
    in_lightness, in_colour = difference[..., 0], np.hypot(difference[..., 1], difference[..., 2])
    # The fourth power weights the worst places, as the observer's own pooling does.
    is_dominant = np.mean(in_colour**4) > np.mean((_DOMINANCE * in_lightness) ** 4)
    in_patches = ndimage.uniform_filter(difference[..., 1:], (_PATCH, _PATCH, 1))
    return bool(is_dominant and np.linalg.norm(in_patches, axis=2).max() >= _NOTICEABLE)


def _lab(rgb: Array) -> Array:
    xyz = np.broadcast_to(rgb, (*rgb.shape[:2], 3)) @ np.linalg.inv(xyz_to_srgb(D50)).T
    x, y, z = np.moveaxis(lightness(xyz / D50), 2, 0)
    return np.stack([y, 500 / 116 * (x - y), 200 / 116 * (y - z)], axis=2)
