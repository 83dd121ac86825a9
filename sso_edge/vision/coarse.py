"""Quick readings of what is smooth in an image, made from a small copy of it."""

from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.observer import AutoReference, Observer
from sso_edge.vision.reference import visibility

# Pixels per degree of the small copy. It keeps all that the smoothed reference hides. A judgement.
_COARSE_PPD = 4
# Pixels along a side of the small copy, however few degrees that side spans. A judgement.
_MIN_COARSE_SIDE = 8


def coarse_map(
    image: Array, degrees: tuple[float, float], observer: Observer, reference: AutoReference
) -> Array:
    """The JND map of a small image against a `reference` made from it, before any final power.

    The image spans `degrees` (x, y). It is taken to be cropped, downsampled and blurred already.
    """
    observer = replace(
        observer, auto_reference=reference, crop=None, downsample=(1, 1), prefilter=False
    )
    ppd = (image.shape[1] / degrees[0], image.shape[0] / degrees[1])
    return visibility(image, ppd=ppd, observer=observer).map


def against_uniform(image: Array, ppd: tuple[float, float], observer: Observer) -> float:
    """Estimate the JND of an image's wide blemishes against a uniform field. `ppd` is (x, y).

    It is the peak of the map of a small copy, whatever pooling the observer has.
    """
    width_degrees = image.shape[1] / ppd[0]
    height_degrees = image.shape[0] / ppd[1]
    small = _shrink_axis(image, 0, height_degrees)
    small = _shrink_axis(small, 1, width_degrees)
    jnd_map = coarse_map(small, (width_degrees, height_degrees), observer, "uniform")
    return float(jnd_map.max() ** observer.final_power)


def _shrink_axis(image: Array, axis: int, extent_degrees: float) -> Array:
    """Average runs of pixels along one axis of an image, to leave a few in each degree.

    The axis spans `extent_degrees`. A short one keeps `_MIN_COARSE_SIDE` pixels, if it has them.
    """
    length = image.shape[axis]
    new_length = min(length, max(_MIN_COARSE_SIDE, round(extent_degrees * _COARSE_PPD)))
    bounds = np.arange(new_length + 1) * length // new_length
    sums = np.add.reduceat(image, bounds[:-1], axis)
    other_axes = [other for other in range(image.ndim) if other != axis]
    return sums / np.expand_dims(np.diff(bounds), other_axes)
