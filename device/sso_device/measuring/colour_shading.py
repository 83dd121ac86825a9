"""The change of colour from the middle of the frame outwards, which a lens or the angle can make.

A sensor's filters shift with the slant of the light, by an amount that depends on its spectrum. So
a flat field in other light leaves some. A panel's own colour shifts with the angle of view too.
"""

from dataclasses import dataclass, field

import cv2
import numpy as np

from sso_device.measuring.fall_off import Cells
from sso_device.measuring.verdict import Doubt
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65, SRGB_TO_XYZ
from sso_edge.vision.blind_spots import has_colour_change, without_blotches
from sso_edge.vision.coarse import coarse_map

CELLS = (18, 32)  # for a target that has no grid of its own
# The most that it can be at the frame's corners, in logs: with a flat field, and without.
_MOST_LEFT, _MOST_WHOLE = 0.08, 0.6
_MOST_BY_ANGLE = 0.3  # the same for a squared tangent of 1. It is 4% at 20°.
_PRIMARY = 0.1  # the least of its red, green and blue, over the greatest
_TRIMS, _DARK = 6, 0.1
_BLOTCH_PPD, _RIM = 12, 4  # The second is in those pixels.


@dataclass(frozen=True, eq=False)
class ColourShading:
    """`gains` take it out of the two colour planes, if the camera has no flat field."""

    gains: list[Array] = field(default_factory=list, repr=False)
    doubts: tuple[Doubt, ...] = ()


def find_colour_shading(
    view: View, planes: list[Array], cells: tuple[int, int], *, has_flat: bool
) -> ColourShading:
    """In the averaged `planes` of a target that was seen as in `view`.

    It could be the target's own. So what is taken out may count against a pass, and what is left
    in is not held against the unit.
    """
    spec, small = view.model.spec, [_resized(each, cells) for each in planes]
    shading, levels = _shading(view, small, has_flat), [each.mean() for each in small]
    even = [np.full(cells, levels[0]), *map(np.multiply, shading, levels[1:])]
    degrees = spec.width / spec.ppd[0], spec.height / spec.ppd[1]
    jnds = coarse_map(view.light(even), degrees, spec.observer, spec.observer.auto_reference)
    if has_flat:
        return ColourShading([], (Doubt(warning.COLOUR_SHADING, 0 * jnds, 1.1 * jnds),))
    gains = [_resized(1 / each, spec.shape) for each in shading]
    return ColourShading(gains, (Doubt(warning.COLOUR_SHADING, jnds, 0.2 * jnds),))


def shows_a_blotch(view: View, limit: float, *, has_flat: bool) -> bool:
    """Whether one frame has a plain patch of another colour, apart from any shading."""
    if not (view.raw.bayer or view.raw.xyz is not None):
        return False
    spec = view.model.spec
    rows, columns = (max(2, round(n * min(1, _BLOTCH_PPD / min(spec.ppd)))) for n in spec.shape)
    planes = [_resized(each, (rows, columns)) for each in view.planes(colour=True)]
    if view.raw.from_sensor:
        shading = _shading(view, [_resized(each, CELLS) for each in planes], has_flat)
        planes[1:] = [p / _resized(s, p.shape) for p, s in zip(planes[1:], shading, strict=True)]
        rgb = np.linalg.solve(SRGB_TO_XYZ, view.mixed(planes).mean(axis=(0, 1)))
        if rgb.min() < _PRIMARY * rgb.max():
            # One frame's noise in a primary's weak planes would read as colour, so add white.
            white = np.linalg.solve(view.to_xyz, D65) * rgb.max() / planes[0].mean()
            planes = [p + np.float32(w) * planes[0] for p, w in zip(planes, white, strict=True)]
    xyz = view.light(planes) / np.percentile(planes[0], 99).clip(1e-30)
    ppd = spec.ppd[0] * columns / spec.width, spec.ppd[1] * rows / spec.height
    if view.corners is not None and min(rows, columns) > 4 * _RIM:
        xyz = xyz[_RIM:-_RIM, _RIM:-_RIM]  # A panel's edges have coloured fringes.
    return has_colour_change(xyz, without_blotches(xyz, ppd, spec.observer), ppd, limit)


def _shading(view: View, small: list[Array], has_flat: bool) -> list[Array]:
    """For each colour plane, on the same cells."""
    cells, frame = small[0].shape, view.frame_shape
    sizes = np.divide(view.model.spec.shape, cells)[::-1]
    places = view.to_sensor((np.indices(cells)[::-1].transpose(1, 2, 0) + 0.5) * sizes - 0.5)
    squares = ((places - np.divide(frame[::-1], 2)) / (np.linalg.norm(frame) / 2)) ** 2
    out = squares.sum(axis=2)
    terms, floor = [np.ones(cells), squares, out**2, out**3], _DARK * small[0].mean()
    most = (_MOST_LEFT if has_flat else _MOST_WHOLE) * np.ptp(out**0.5)
    if not has_flat:  # No lens is quite centred, and Raspberry Pi's own tables are up to 5% off.
        x, y = np.moveaxis(places / np.linalg.norm(frame) - 0.5, 2, 0)
        terms += [x, y, x * y, squares.prod(axis=2)]
    if view.corners is not None:  # A tilted panel faces the lens away from the frame's middle.
        spec = view.model.spec
        grid = Cells((cells[0], cells[1]), spec.width / spec.ppd[0] * spec.ppd[1] / spec.height)
        u, v = np.meshgrid(*grid.tangents(np.array(view.camera[:3] if view.camera else (0, 0, 1))))
        terms += [u * u, v * v] if view.camera else [u, v]
        most += _MOST_BY_ANGLE * np.ptp(u * u + v * v)
    shading = []
    for plane in small[1:]:
        found = _fitted(
            np.dstack(terms), np.log(np.maximum(plane, floor) / np.maximum(small[0], floor))
        )
        found -= found.flat[out.argmin()]
        shading.append(np.exp(found * min(1, most / (np.abs(found).max() or 1)), dtype="f4"))
    return shading


def _resized(image: Array, shape: tuple[int, ...]) -> Array:
    way = cv2.INTER_AREA if shape[0] < len(image) else cv2.INTER_CUBIC
    return cv2.resize(image, shape[::-1], interpolation=way)


def _fitted(terms: Array, image: Array) -> Array:
    """By least squares, with less and less weight on what does not fit, as a blotch does not."""
    design, values = terms.reshape(image.size, -1), image.ravel()
    weights = np.ones(image.size)
    for _ in range(_TRIMS):
        fit = design @ np.linalg.lstsq(design * weights[:, None], values * weights, rcond=1e-4)[0]
        misses = np.abs(values - fit)
        weights = 1 / (1 + (misses / (3 * np.median(misses) + 1e-6)) ** 2)
    return fit.reshape(image.shape)
