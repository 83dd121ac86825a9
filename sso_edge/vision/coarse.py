"""Quick readings of what is smooth in an image, made from a small copy of it."""

from dataclasses import replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.observer import AutoReference, Observer
from sso_edge.vision.reference import visibility

_PPD = 4  # It keeps all that the smoothed reference hides.


def coarse_map(
    image: Array, degrees: tuple[float, float], observer: Observer, reference: AutoReference
) -> Array:
    """The JND map, before any final power, of a small image that covers `degrees` (x, y)."""
    whole = {"crop": None, "downsample": (1, 1), "prefilter": False}
    observer = replace(observer, auto_reference=reference, **whole)  # type: ignore[arg-type]
    ppd = image.shape[1] / degrees[0], image.shape[0] / degrees[1]
    return visibility(image, ppd=ppd, observer=observer).map


def against_uniform(image: Array, ppd: tuple[float, float], observer: Observer) -> float:
    """About what the wide blemishes in `image` would read against a uniform reference."""
    degrees = image.shape[1] / ppd[0], image.shape[0] / ppd[1]
    for axis, (side, extent) in enumerate(zip(image.shape[:2], degrees[::-1], strict=True)):
        count = min(side, max(8, round(extent * _PPD)))
        starts = np.arange(count + 1) * side // count
        others = [each for each in range(image.ndim) if each != axis]
        image = np.add.reduceat(image, starts[:-1], axis) / np.expand_dims(np.diff(starts), others)
    return float(coarse_map(image, degrees, observer, "uniform").max() ** observer.final_power)
