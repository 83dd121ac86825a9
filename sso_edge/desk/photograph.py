"""A photograph of a screen: noticing one, and having the instrument find the panel in it."""

from dataclasses import dataclass, field
from importlib.metadata import entry_points

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.desk.settings import InspectSettings
from sso_edge.images.picture import Image

_CELLS = 120  # along the longer side
_BEZEL = 0.67  # of the panel's light, at most
_LEVELS = (_BEZEL, 0.4, 0.15)  # A lens dims the panel's own corners.


@dataclass(frozen=True, eq=False)
class Panel:
    """What the instrument made of one photograph."""

    light: Array = field(repr=False)  # the panel alone, set square
    ppd: tuple[float, float]
    corners: list[list[float]]  # in the photograph's pixels
    jnd_lower: float
    jnd_upper: float
    verdict: str | None
    warnings: tuple[str, ...]


def find_panel(image: Image, name: str, settings: InspectSettings) -> Panel:
    """It comes through an entry point, since this package imports nothing of the instrument's."""
    return entry_points(group="sso_edge.instrument")["find_panel"].load()(image, name, settings)


def shows_a_screen(light: Array) -> bool:
    """Whether the middle is part of a lit shape with a dark edge round most of it."""
    if min(light.shape) < max(light.shape) // 8 + 16:
        return False
    block = max(1, max(light.shape) // _CELLS)
    small = block_means(light, block, block)
    return any(_is_framed(small, level) for level in _LEVELS)


def _is_framed(small: Array, level: float) -> bool:
    middle = tuple(slice(side * 2 // 5, side * 3 // 5) for side in small.shape)
    shapes = ndimage.label(small > level * np.median(small[middle]))[0]
    if not (label := np.bincount(shapes[middle].ravel()).argmax()):
        return False
    lit = ndimage.binary_fill_holes(shapes == label)
    outside = ndimage.binary_dilation(lit, iterations=2) & ~lit
    inside = lit & ~ndimage.binary_erosion(lit, iterations=2)
    return bool(
        lit.mean() > 0.05
        and outside.sum() > inside.sum() / 2
        and np.median(small[outside]) < _BEZEL * np.median(small[inside])
    )
