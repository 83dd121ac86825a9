"""The change of colour from the middle of the frame outwards, which a lens or the angle can make.

A sensor's filters shift with the slant of the light, by an amount that depends on its spectrum. So
a flat field in other light leaves some. A panel's own colour shifts with the angle of view too.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.panel_grid import PanelGrid
from sso_edge.measuring.bounds import MapDoubt
from sso_edge.measuring.image_scales import cell_centres
from sso_edge.tracking.view import View
from sso_edge.vision.coarse import coarse_map

# Cells (rows, columns), for a target that has no sweep's grid. A judgement.
DEFAULT_GRID = (18, 32)
# In logs: the most colour shading that a flat field leaves at the frame's corners. A judgement.
_MAX_SHADING_LEFT = 0.08
# In logs: the most that there is with no flat field. A judgement, for a cheap lens.
_MAX_SHADING_UNCALIBRATED = 0.6
# In logs: the most that a panel's colour shifts for a squared tangent of 1. It is 4% at 20°.
_MAX_SHIFT_WITH_ANGLE = 0.3
# The factor by which shading that is left in is raised in the bounds, to be safe. A judgement.
_SHADING_MARGIN = 1.1
# The share of the shading that may still be there after it is taken out. Tuned on the simulator.
_SHARE_LEFT_AFTER_CORRECTION = 0.2
# Times that the fit is repeated, with less weight on what it missed. A judgement.
_REFIT_COUNT = 6
# The share of the mean below which a cell's colour would be mostly noise. A judgement.
_DARK_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class ColourShading:
    """What was found of colour shading in an average."""

    # The gains that take it out of the two colour planes. None if it is left in.
    gains: list[Array] | None = field(default=None, repr=False)
    doubts: tuple[MapDoubt, ...] = ()


class _ShadingModel(NamedTuple):
    """The shapes that colour shading can have on a grid over the target."""

    terms: Array  # [row, column, term]
    max_logs: Array  # the most by which each cell can differ from the one on the lens's axis
    centre_index: int  # of the cell that is nearest to the lens's axis, in the flattened grid


def find_colour_shading(
    view: View, planes: list[Array], grid_shape: tuple[int, int], *, has_flat_field: bool
) -> ColourShading:
    """Fit the colour shading in averaged `planes`. With no flat field, give gains that remove it.

    It could be the target's own. So what is taken out may count against a pass, and what is left
    in is not held against the unit.
    """
    spec = view.spec
    luminance, *colours = (to_shape(plane, grid_shape) for plane in planes)
    shadings = fit_shadings(view, [luminance, *colours], has_flat_field=has_flat_field)
    shading_alone = [np.full(grid_shape, luminance.mean())]
    for shading, colour in zip(shadings, colours, strict=True):
        shading_alone.append(shading * colour.mean())
    observer = spec.observer
    jnds = coarse_map(
        view.light(shading_alone), spec.size_degrees, observer, observer.auto_reference
    )
    if has_flat_field:
        left_in = MapDoubt(warning.COLOUR_SHADING, np.zeros_like(jnds), _SHADING_MARGIN * jnds)
        return ColourShading(doubts=(left_in,))
    taken_out = MapDoubt(warning.COLOUR_SHADING, jnds, _SHARE_LEFT_AFTER_CORRECTION * jnds)
    gains = [to_shape(1 / shading, spec.shape) for shading in shadings]
    return ColourShading(gains, (taken_out,))


def fit_shadings(view: View, planes: list[Array], *, has_flat_field: bool) -> list[Array]:
    """Each colour's shading in coarse planes: a factor that is 1 on the lens's axis.

    `planes` are luminance and then the colours. Shading grows from the axis outwards, so a fit
    is cut back wherever it is stronger than that allows, as it is round a tint in mid-frame.
    """
    luminance, *colours = planes
    model = _shading_model(view, luminance.shape, has_flat_field=has_flat_field)
    floor = _DARK_SHARE * luminance.mean()
    shadings = []
    for colour in colours:
        log_ratio = np.log(np.maximum(colour, floor) / np.maximum(luminance, floor))
        log_shading = _robust_fit(model.terms, log_ratio)
        log_shading -= log_shading.flat[model.centre_index]
        possible = log_shading.clip(-model.max_logs, model.max_logs)
        shadings.append(np.exp(possible, dtype=np.float32))
    return shadings


def _shading_model(view: View, shape: tuple[int, ...], *, has_flat_field: bool) -> _ShadingModel:
    """The shapes and the size that colour shading can have, on a grid over the target."""
    frame_shape = view.image.frame_shape
    diagonal = np.linalg.norm(frame_shape)
    places = view.to_sensor(cell_centres(view.spec.shape, shape) - 0.5)
    squared_offsets = ((places - np.divide(frame_shape[::-1], 2)) / (diagonal / 2)) ** 2
    squared_radii = squared_offsets.sum(axis=2)  # 1 at the frame's corners
    terms = [np.ones(shape), squared_offsets, squared_radii**2, squared_radii**3]
    max_at_corners = _MAX_SHADING_LEFT if has_flat_field else _MAX_SHADING_UNCALIBRATED
    centre_index = int(squared_radii.argmin())
    max_logs = max_at_corners * (np.sqrt(squared_radii) - np.sqrt(squared_radii.min()))
    if not has_flat_field:  # No lens is quite centred, and Raspberry Pi's tables are up to 5% off.
        x, y = np.moveaxis(places / diagonal - 0.5, 2, 0)
        terms += [x, y, x * y, squared_offsets.prod(axis=2)]
    if view.panel:  # A tilted panel faces the lens away from the frame's middle.
        width_degrees, height_degrees = view.spec.size_degrees
        aspect = width_degrees / height_degrees
        viewpoint = view.panel.viewpoint
        camera_place = np.array(viewpoint[:3] if viewpoint else (0, 0, 1))
        u, v = np.meshgrid(*PanelGrid((shape[0], shape[1]), aspect).tangents(camera_place))
        terms += [u * u, v * v] if viewpoint else [u, v]
        squared_tangents = u * u + v * v
        from_centre = np.abs(squared_tangents - squared_tangents.flat[centre_index])
        max_logs = max_logs + _MAX_SHIFT_WITH_ANGLE * from_centre
    return _ShadingModel(np.dstack(terms), max_logs, centre_index)


def to_shape(image: Array, shape: tuple[int, ...]) -> Array:
    """An image at another shape: averaged if that is smaller, and interpolated if it is larger."""
    method = cv2.INTER_AREA if shape[0] < len(image) else cv2.INTER_CUBIC
    return cv2.resize(image, shape[::-1], interpolation=method)


def _robust_fit(terms: Array, image: Array) -> Array:
    """The sum of `terms` that best fits an image, with little weight on a patch that stands out.

    `terms` is [row, column, term].
    """
    design = terms.reshape(image.size, -1)
    values = image.ravel()
    weights = np.ones(image.size)
    for _ in range(_REFIT_COUNT):
        coefficients = np.linalg.lstsq(design * weights[:, None], values * weights, rcond=1e-4)[0]
        fit = design @ coefficients
        misses = np.abs(values - fit)
        # A miss of three times the median halves a cell's weight. 1e-6 guards a perfect fit.
        weights = 1 / (1 + (misses / (3 * np.median(misses) + 1e-6)) ** 2)  # Cauchy's
    return fit.reshape(image.shape)
