"""A look for a plain change of colour in a frame, which an observer of luminance reads as 0."""

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65, SRGB_TO_XYZ, as_xyz
from sso_edge.measuring.artefacts.colour_shading import DEFAULT_GRID, fit_shadings, to_shape
from sso_edge.tracking.registration import laid_on
from sso_edge.tracking.view import View
from sso_edge.vision.blind_spots import has_colour_change, has_uneven_colour

# Pixels per degree at which a patch of colour is looked for. The eye sees little finer colour.
_PATCH_PPD = 12
# Those pixels along a panel's edges that are left out, for their coloured fringes. A judgement.
_FRINGE_PIXELS = 4
# The least of a colour's red, green and blue over the greatest. Below it, it is a primary.
_PRIMARY_RATIO = 0.1
# The share of white that is added to a pattern, so that noise in its black has no colour.
# Tuned on the simulator.
_VEIL_SHARE = 0.05
# σ in those pixels, of a blur that hides how two views differ at a pattern's edges. A judgement.
_EDGE_BLUR_PIXELS = 1


def rough_colours(view: View, to_frame: Array) -> list[Array] | None:
    """Small copies of one frame's three planes, or None if its sensor sees no colours.

    `to_frame` is the 3×3 matrix to the frame's pixels from those of the average, as which they lie.
    """
    raster = view.image.raster
    if raster.from_sensor and not raster.bayer:
        return None
    planes = view.planes(colour=True)
    if len(planes) == 1:  # A grey picture may have lost its reference's colours.
        planes = planes_of_xyz(planes[0], view)
    if not np.array_equal(to_frame, np.eye(3)):
        planes = [laid_on(plane, to_frame, plane) for plane in planes]
    zoom = min(1, _PATCH_PPD / min(view.spec.ppd))
    rows, columns = (max(2, round(side * zoom)) for side in view.spec.shape)
    return [to_shape(plane, (rows, columns)).clip(0) for plane in planes]


def planes_of_xyz(colours: Array, view: View) -> list[Array]:
    """An image of XYZ or of grey, as the three planes that the view's camera would give."""
    to_planes = np.linalg.inv(view.image.to_xyz)
    return list(cv2.split(cv2.transform(as_xyz(colours).astype(np.float32), to_planes)))


def lined_up(
    reference: list[Array], planes: list[Array], view: View, to_reference: Array | None
) -> list[Array]:
    """A reference's three planes, of any size, at the size and the level of a frame's `planes`.

    `to_reference` is the matrix from the model's pixels to the reference's, if they differ. Where
    the reference does not reach, the frame stands in for it.
    """
    size = view.spec.shape[::-1]
    gain = np.float32(planes[0].mean() / (reference[0].mean() or 1))
    laid = []
    for reference_plane, plane in zip(reference, planes, strict=True):
        whole = view.filled(cv2.resize(gain * reference_plane, size))
        if to_reference is not None:
            whole = laid_on(whole, to_reference, cv2.resize(plane, size))
        laid.append(to_shape(whole, plane.shape))
    return laid


def colour_warning(
    view: View,
    planes: list[Array],
    reference: list[Array] | None,
    limit: float,
    *,
    has_flat_field: bool,
) -> str | None:
    """The warning that a frame's colours are plainly not its reference's, or None.

    `planes` are from `rough_colours`. With no `reference`, they should be of one colour. With no
    flat field, a change that a poor lens could make is named as shading. `limit` is in JND.
    """
    if not _differs(view, planes, reference, limit, is_lens_even=True):
        return None
    may_be_lens = view.image.is_from_sensor and not has_flat_field
    if may_be_lens and not _differs(view, planes, reference, limit, is_lens_even=False):
        return warning.COLOUR_SHADING
    return warning.COLOUR_DIFFERENCE


def _differs(
    view: View,
    planes: list[Array],
    reference: list[Array] | None,
    limit: float,
    *,
    is_lens_even: bool,
) -> bool:
    """Whether colours plainly differ, by more than the angle of view and the lens can explain.

    A lens `is_lens_even` if it leaves no more shading than one with a flat field.
    """
    rows, columns = planes[0].shape
    spec = view.spec
    ppd = (spec.ppd[0] * columns / spec.width, spec.ppd[1] * rows / spec.height)
    # White is the 99th percentile of luminance, so that a few glints do not set it.
    white = max(float(np.percentile(planes[0], 99)), 1e-30)
    if reference:
        planes = _softened(view, planes, white)
        reference = _softened(view, reference, white)
    if view.image.is_from_sensor or view.panel:
        planes = _without_shading(view, planes, reference, is_lens_even=is_lens_even)

    xyz = _xyz_to_judge(view, planes, like=planes) / white
    if reference is None:
        return has_uneven_colour(xyz, ppd, spec.observer, limit)
    return has_colour_change(xyz, _xyz_to_judge(view, reference, like=planes) / white, ppd, limit)


def _softened(view: View, planes: list[Array], white: float) -> list[Array]:
    """A pattern's planes, slightly blurred, and veiled with a little of this luminance of white."""
    veils = _VEIL_SHARE * white * np.linalg.solve(view.image.to_xyz, D65)
    return [
        cv2.GaussianBlur(plane, (0, 0), _EDGE_BLUR_PIXELS) + np.float32(veil)
        for plane, veil in zip(planes, veils, strict=True)
    ]


def _without_shading(
    view: View, planes: list[Array], reference: list[Array] | None, *, is_lens_even: bool
) -> list[Array]:
    """A frame's planes without the colour shading that they have, beyond any `reference`'s."""
    coarse = [to_shape(plane, DEFAULT_GRID) for plane in planes]
    if reference:
        coarse = [
            plane / to_shape(reference_plane, DEFAULT_GRID).clip(1e-30)
            for plane, reference_plane in zip(coarse, reference, strict=True)
        ]
    luminance, *colours = planes
    shadings = fit_shadings(view, coarse, has_flat_field=is_lens_even)
    evened = [
        colour / to_shape(shading, luminance.shape)
        for colour, shading in zip(colours, shadings, strict=True)
    ]
    return [luminance, *evened]


def _xyz_to_judge(view: View, planes: list[Array], *, like: list[Array]) -> Array:
    """Planes as XYZ, without a panel's fringes. If `like` is a sensor's primary, white is added.

    One frame's noise in a primary's weak planes would otherwise read as a change of colour.
    """
    mean_rgb = np.linalg.solve(SRGB_TO_XYZ, view.mixed(like).mean(axis=(0, 1)))
    if view.image.is_from_sensor and mean_rgb.min() < _PRIMARY_RATIO * mean_rgb.max():
        white_shares = np.linalg.solve(view.image.to_xyz, D65) * mean_rgb.max() / like[0].mean()
        planes = [
            plane + np.float32(share) * planes[0]
            for plane, share in zip(planes, white_shares, strict=True)
        ]
    xyz = view.light(planes)
    if view.panel and min(xyz.shape[:2]) > 4 * _FRINGE_PIXELS:
        return xyz[_FRINGE_PIXELS:-_FRINGE_PIXELS, _FRINGE_PIXELS:-_FRINGE_PIXELS]
    return xyz
