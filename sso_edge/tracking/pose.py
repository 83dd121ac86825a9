"""What a panel's edges say of the lens, of where the camera is, and of the lit area's shape.

A dead strip along an edge looks like more bezel, and shows only as a side that is too short.
Focal lengths are in widths of the frame, and an `aspect` is a panel's width over its height.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.edges import Edge, crossings
from sso_edge.tracking.projection import Lens, homography_between

# The focal lengths of usual lenses, which see from 110° down to 42° across. A judgement.
_USUAL_FOCAL_LENGTHS = np.geomspace(0.35, 1.3, 20)
# The focal lengths that are tried for an unknown lens, down to 7° across. A judgement.
_ALL_FOCAL_LENGTHS = np.geomspace(0.35, 8, 160)
# Shares of a picture's longer side by which a crop may have moved the lens's axis. A judgement.
_CROP_SHIFTS = (-0.3, -0.15, 0, 0.15, 0.3)
# The focal length of a phone's main camera, in the picture's longer side: 26 mm on 35 mm film.
_PHONE_FOCAL_LENGTH = 0.75
# Factors on a known focal length, since a lens that is focused near acts as a longer one.
_FOCUS_FACTORS = np.linspace(0.97, 1.1, 8)
# The log of an aspect ratio, within which a shape is much like the panel's. A judgement.
_MAX_STRETCH = 0.03
# Radians from a right angle, beyond which a shape is no rectangle. A judgement.
_MAX_SKEW_RADIANS = 0.07
# Lenses whose skews differ by less than this fit the edges equally well. A judgement.
_SKEW_ERROR_RADIANS = 0.003
# The skew that is allowed for the lens's axis being only roughly known. A judgement.
_MAX_CROPPED_SKEW_RADIANS = 0.015
# The log of an aspect ratio, by which a stated size may be out from rounding. A judgement.
_STRETCH_ERROR = 0.01
# The typical error of one point on an edge. A judgement.
_POINT_ERROR_PIXELS = 0.2
# The least error of a corner, which is found from many points. A judgement.
_MIN_CORNER_ERROR_PIXELS = 0.03
# The σ of k1 and k2 about zero, for a lens of which nothing is known. A judgement.
_UNKNOWN_DISTORTION_SIGMA = 0.1
# The σ of k1 and k2 about the values that a calibration has stored. A judgement.
_STORED_DISTORTION_SIGMA = 0.005
# Passes of reweighted least squares that fit the distortion. A judgement.
_DISTORTION_FIT_PASSES = 4


@dataclass(frozen=True, eq=False)
class DistortionFit:
    """The evidence for a lens's distortion k = (k1, k2), as the normal equations of least squares.

    They are `normal_matrix` · k = `right_side`. Evidence is combined by adding both.
    """

    normal_matrix: Array
    right_side: Array

    @classmethod
    def prior(cls, stored: tuple[float, float] | None = None) -> Self:
        """The prior, before any edge is seen: near a `stored` (k1, k2), or else roughly zero."""
        sigma = _STORED_DISTORTION_SIGMA if stored else _UNKNOWN_DISTORTION_SIGMA
        normal_matrix = np.eye(2) * (_POINT_ERROR_PIXELS / sigma) ** 2
        return cls(normal_matrix, normal_matrix @ (stored or (0, 0)))

    @classmethod
    def from_edges(cls, edges: list[Edge], lens: Lens) -> Self:
        """The evidence from how a frame bends edges that are really straight.

        Points are reweighted by Cauchy's loss, so that a speck does not pass for distortion.
        """
        bends = [_bend_of(edge, lens) for edge in edges]
        measured_bend = np.concatenate([bend.measured for bend in bends])
        bend_per_term = np.concatenate([bend.per_term for bend in bends])
        prior = cls.prior()
        weights = np.ones(len(measured_bend))
        for _ in range(_DISTORTION_FIT_PASSES):
            weighted_terms = bend_per_term.T * weights
            fit = cls(weighted_terms @ bend_per_term, -weighted_terms @ measured_bend)
            residuals = measured_bend + bend_per_term @ fit.plus(prior).distortion()
            weights = 1 / (1 + (residuals / _POINT_ERROR_PIXELS) ** 2)
        return fit

    def plus(self, other: "DistortionFit", share: float = 1) -> Self:
        """The sum of this evidence and a `share` of some other evidence."""
        return replace(
            self,
            normal_matrix=self.normal_matrix + share * other.normal_matrix,
            right_side=self.right_side + share * other.right_side,
        )

    @property
    def is_ample(self) -> bool:
        """Whether the evidence fixes k1 and k2 as closely as a stored distortion is trusted."""
        weakest_information = np.linalg.eigvalsh(self.normal_matrix)[0]
        return bool(weakest_information > (_POINT_ERROR_PIXELS / _STORED_DISTORTION_SIGMA) ** 2)

    def distortion(self, *, k1_only: bool = False) -> tuple[float, float]:
        """The (k1, k2) that makes the edges straightest. With `k1_only`, k2 is held at zero."""
        if k1_only:
            (k1,) = np.linalg.solve(self.normal_matrix[:1, :1], self.right_side[:1])
            return float(k1), 0.0
        k1, k2 = np.linalg.solve(self.normal_matrix, self.right_side)
        return float(k1), float(k2)


class _Bend(NamedTuple):
    """How far each point of an edge lies from the straight line that fits them all, in pixels."""

    measured: Array
    per_term: Array  # [point, 2]: what undoing a k1 of 1, and a k2 of 1, would add to that


def _bend_of(edge: Edge, lens: Lens) -> _Bend:
    """How an edge is bent in a frame, and how undoing each term of distortion would change that."""
    from_centre = edge.points - lens.centre
    inward_offsets = (from_centre @ edge.inward)[:, None]
    # Undoing the distortion multiplies an offset by 1 + k1·q + k2·q².
    offsets = inward_offsets * lens.squared_radius(edge.points) ** np.arange(3)

    # Only what is left once each column's straight line is taken out tells of the lens.
    positions = from_centre @ edge.along
    positions = positions - positions.mean()
    offsets = offsets - offsets.mean(axis=0)
    slopes = positions @ offsets / (positions @ positions)
    offsets -= np.outer(positions, slopes)
    return _Bend(measured=offsets[:, 0], per_term=offsets[:, 1:])


class Viewpoint(NamedTuple):
    """Where a lens or an eye is, in widths of the panel from the panel's middle."""

    x: float  # to the right
    y: float  # down
    distance: float
    error: float = 0  # about how far `x` and `y` may be out


class _Parallelograms(NamedTuple):
    """The shape in space that four corners in a frame would be, for each of several lenses."""

    stretches: Array  # the log of its aspect ratio over the panel's
    skews: Array  # about the radians by which its corners are not square


def true_corners(edges: list[Edge], lens: Lens) -> Array | None:
    """Where four edges would meet if the lens had no distortion. None if they make no corners."""
    straight_edges = [replace(edge, points=lens.undistorted(edge.points)) for edge in edges]
    return crossings(np.array([edge.line for edge in straight_edges]))


def stretch(
    edges: list[Edge],
    shape: tuple[int, ...],
    aspect: float,
    focal_length: float | None,
    distortion_fit: DistortionFit | None = None,
) -> float:
    """The log of the lit area's aspect ratio over `aspect`. Infinite if it is no rectangle.

    Several lenses may fit the edges, in a frame of `shape`. The result is the value nearest to zero
    in the range that they give, so that a doubt about the lens is never taken for a dead strip.
    `aspect` is width over height. `focal_length` is in widths of the frame, or None if unknown.
    """
    lens = Lens.centred_on(shape)
    evidence = distortion_fit or DistortionFit.from_edges(edges, lens)
    evidence = evidence.plus(DistortionFit.prior())
    focal_lengths = _ALL_FOCAL_LENGTHS if focal_length is None else focal_length * _FOCUS_FACTORS

    possible_stretches: list[float] = []
    for distortion in (evidence.distortion(k1_only=True), evidence.distortion()):
        corners = true_corners(edges, replace(lens, distortion=distortion))
        if corners is None:
            continue
        stretches, skews = _parallelograms(corners, shape, aspect, focal_lengths)
        max_skew = min(skews.min() + _SKEW_ERROR_RADIANS, _MAX_SKEW_RADIANS)
        possible_stretches += stretches[skews < max_skew].tolist()
    if not possible_stretches:
        return math.inf
    return float(np.clip(0, min(possible_stretches), max(possible_stretches)))


def has_shape(corners: Array, shape: tuple[int, ...], aspect: float) -> bool:
    """Whether a rectangle of `aspect` has these corners, through a usual lens or one that they fix.

    A panel that is tilted both ways fixes the lens, since no other makes its corners square.
    `aspect` is width over height, and `shape` is the frame's (rows, columns).
    """
    in_widths = max(shape) / shape[1]  # A frame may be upright.
    stretches, skews = _parallelograms(corners, shape, aspect, in_widths * _USUAL_FOCAL_LENGTHS)
    if ((np.abs(stretches) < _MAX_STRETCH) & (skews < _MAX_SKEW_RADIANS)).any():
        return True
    stretches, skews = _parallelograms(corners, shape, aspect, _ALL_FOCAL_LENGTHS)
    best_stretches = stretches[skews < skews.min() + _SKEW_ERROR_RADIANS]
    return bool(skews.min() < _SKEW_ERROR_RADIANS and np.abs(best_stretches).max() < _MAX_STRETCH)


def could_be_cropped_view(corners: Array, shape: tuple[int, ...], aspect: float) -> bool:
    """Whether a rectangle of `aspect` could have these corners, in a part of a larger picture.

    `aspect` is width over height, and `shape` is that part's (rows, columns).
    """
    possible_stretches: list[float] = []
    for shift in product(_CROP_SHIFTS, repeat=2):
        shifted_corners = corners + np.multiply(shift, max(shape))
        stretches, skews = _parallelograms(shifted_corners, shape, aspect, _ALL_FOCAL_LENGTHS)
        possible_stretches += stretches[skews < _MAX_CROPPED_SKEW_RADIANS].tolist()
    if not possible_stretches:
        return False
    return abs(np.clip(0, min(possible_stretches), max(possible_stretches))) < _STRETCH_ERROR


def likeliest_aspect(corners: Array, shape: tuple[int, ...]) -> float:
    """The width over the height of a rectangle that has these corners, in a frame of `shape`.

    Of the lenses that make it most nearly square-cornered, the one most like a phone's is taken.
    """
    stretches, skews = _parallelograms(corners, shape, 1, _ALL_FOCAL_LENGTHS)
    oddities = np.abs(np.log(_ALL_FOCAL_LENGTHS * shape[1] / max(shape) / _PHONE_FOCAL_LENGTH))
    oddities[skews > skews.min() + _MAX_CROPPED_SKEW_RADIANS] = np.inf
    return math.exp(stretches[oddities.argmin()])


def viewpoint(
    corners: Array,
    shape: tuple[int, ...],
    aspect: float,
    focal_length: float,
    wobble_pixels: float = 0,
) -> Viewpoint:
    """Where a perfect lens is, if it sees a panel of `aspect` with these corners in its frame.

    `wobble_pixels` is how far the points on an edge typically stray, and sets the result's error.
    `aspect` is width over height, `shape` is the frame's, and `focal_length` is in its widths.
    """
    # With its depths scaled by the focal length, the homography's columns are the panel's two axes
    # and its middle, as the camera sees them in space.
    depth_scaling = np.array([[1], [1], [focal_length]])
    columns = _panel_to_frame(corners, shape, aspect) * depth_scaling
    axis_length = np.linalg.norm(columns[:, :2], axis=0).mean()
    across, down, middle = (columns / axis_length).T
    panel_axes = np.column_stack([across, down, np.cross(across, down)])
    x, y, z = np.linalg.solve(panel_axes, -middle)

    # Tilt shows as one side being longer than the side across from it. So its error is that of a
    # side's length, and grows with the square of the distance.
    corner_error_pixels = max(_MIN_CORNER_ERROR_PIXELS, wobble_pixels / 2)
    side_lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
    relative_length_error = 2 * corner_error_pixels / side_lengths.min()
    error = relative_length_error * z**2 * max(aspect, 1)
    return Viewpoint(x, y, abs(z), error)


def _parallelograms(
    corners: Array, shape: tuple[int, ...], aspect: float, focal_lengths: Array
) -> _Parallelograms:
    """For each focal length, the stretch and skew of the parallelogram seen with these corners.

    `shape` is the frame's, and focal lengths are in its widths. Stretch is against `aspect`, the
    panel's width over its height.
    """
    axes = _panel_to_frame(corners, shape, aspect)[:, :2]  # across and down, as columns
    sideways = axes[:2]
    depths = axes[2]
    # The dot products of the two axes in space, as [lens, axis, axis]. Only the depths depend on
    # the lens.
    depth_products = np.multiply.outer(focal_lengths**2, np.outer(depths, depths))
    dot_products = sideways.T @ sideways + depth_products
    widths = np.sqrt(dot_products[:, 0, 0])
    heights = np.sqrt(dot_products[:, 1, 1])
    cosines = np.abs(dot_products[:, 0, 1]) / (widths * heights)
    return _Parallelograms(stretches=np.log(widths / heights), skews=cosines)


def _panel_to_frame(corners: Array, shape: tuple[int, ...], aspect: float) -> Array:
    """The homography from the panel to the frame, each in its own widths from its own middle.

    `shape` is the frame's (rows, columns), and `aspect` is the panel's width over its height.
    """
    panel_corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / (2, 2 * aspect)
    frame_corners = (corners - Lens.centred_on(shape).centre) / shape[1]
    return homography_between(panel_corners, frame_corners)
