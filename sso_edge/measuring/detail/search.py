"""Searching a panel's full-detail average for points, and for lines along its rows and columns."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.finding import LINE_BLOCK_DEGREES, Finding, PointAndLine, Shape
from sso_edge.measuring.detail.significance import POINT_SIGMAS, SURE_SIGMAS, noise_cells
from sso_edge.measuring.image_scales import cell_centres

# A point's σ across the box whose mean is its background. A judgement.
_BACKGROUND_SIGMAS = 12
# σ of the noise by which a line must stand out, all along. Noise does so in one picture of 500.
_LINE_SIGMAS = 3.2
# The share of a line's usual strength that a length of it must have, to be measured. A judgement.
_SURE_BLOCK_SHARE = 0.7
# The most points, and the most lines each way, that are examined. A judgement, for speed.
_MAX_CANDIDATES = 64
# Degrees: the widest display pixel that is looked for, as on a television seen from close by.
_WIDEST_PIXEL_DEGREES = 0.05
# The widths of the shapes that are fitted, over that of the narrowest that the blur allows.
_WIDTH_FACTORS = np.array([1, 1.15, 1.3, 1.5, 1.8, 2.2])
# The χ² by which another width must fit better than the first, to be believed. It is 2σ.
_MIN_BETTER_CHI_SQUARED = 4
# A thing that is wider than the widest pixel by more than this factor is a spot. A judgement.
_MAX_WIDTH_FACTOR = 1.3
# The share of a point's energy that may be left unexplained, beyond noise. A judgement.
_MAX_UNEXPLAINED_SHARE = 0.25
# The share that may be left besides by a still mosaic, which shows a red or blue point in patches.
_MAX_ALIASED_SHARE = 1.0
# A finding's σ within which the matched filter's response is its own. A judgement.
_CLAIMED_SIGMAS = 5
# The share of a point's flux that its ringing may seem to have. A judgement.
_MAX_ECHO_SHARE = 0.25
# The percentile of the noise over the panel that stands for its noisiest part. A judgement.
_NOISIEST_PERCENTILE = 97


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found, and the most that it could have missed."""

    findings: list[Finding]
    has_detail: Array = field(repr=False)  # 1 wherever anything fine stands out, and otherwise 0
    missable: PointAndLine  # the fluxes of the strongest point and line that might not be found
    # The same, given what the frames showed. It is more if something stood out but is no finding.
    hidden: PointAndLine


def search(contrast: Array, blur: BlurField, floors: PointAndLine) -> Search:
    """Find points and lines by matched filters, in a panel's light over its smooth background.

    `floors` are the fluxes below which they are too faint to be worth finding.
    """
    rows, columns = contrast.shape
    matched = _MatchedFilter(blur.usual_sigma)
    response = matched.at_points(contrast)
    stride = max(3, round(3 * matched.sigma))
    noise = noise_cells(response, (stride, stride))
    gains = matched.point_gain(blur.sigmas(cell_centres(contrast.shape, noise.shape)))
    noise = np.maximum(noise, floors.point * gains / POINT_SIGMAS, dtype=np.float32)
    strength = cv2.divide(response, cv2.resize(noise, (columns, rows)))
    sizes = np.abs(strength)
    has_detail = (sizes > POINT_SIGMAS).view(np.uint8)
    columns_found, missable_column = _lines(contrast, Shape.COLUMN, matched, blur, floors.line)
    rows_found, missable_row = _lines(contrast, Shape.ROW, matched, blur, floors.line)
    lines = columns_found + rows_found
    for line in lines:
        sizes[line.surroundings(blur, _CLAIMED_SIGMAS).box] = 0
    points = _points(contrast, strength, sizes > POINT_SIGMAS, blur)
    for point in points:
        sizes[point.surroundings(blur, _CLAIMED_SIGMAS).box] = 0

    flux_errors = noise / gains
    hidden_point = float(((_cell_maxima(sizes, noise.shape) + SURE_SIGMAS) * flux_errors).max())
    missable_point = (POINT_SIGMAS + SURE_SIGMAS) * _noisiest(flux_errors)
    missable_line = max(missable_column, missable_row)
    return Search(
        findings=points + lines,
        has_detail=has_detail,
        missable=PointAndLine(missable_point, missable_line),
        hidden=PointAndLine(hidden_point, missable_line),
    )


def _cell_maxima(image: Array, grid_shape: tuple[int, ...]) -> Array:
    """The greatest value in each cell of a grid over an image."""
    for axis, count in enumerate(grid_shape):
        starts = np.arange(count) * image.shape[axis] // count
        image = np.maximum.reduceat(image, starts, axis)
    return image


def _noisiest(noise: Array) -> float:
    """The noise in the noisiest part of a coarse map of it."""
    return float(np.percentile(noise, _NOISIEST_PERCENTILE))


@dataclass(frozen=True)
class _MatchedFilter:
    """A Gaussian of a point's own `sigma`, in pixels, less the mean of a box round it."""

    sigma: float

    @property
    def _box(self) -> int:
        """The pixels along a side of that box. They are odd."""
        return math.ceil(_BACKGROUND_SIGMAS * self.sigma) | 1

    def at_points(self, image: Array) -> Array:
        """The response to points."""
        side = 2 * math.ceil(2.5 * self.sigma) + 1
        response = cv2.GaussianBlur(image, (side, side), self.sigma, borderType=cv2.BORDER_REFLECT)
        response -= cv2.blur(image, (self._box, self._box), borderType=cv2.BORDER_REFLECT)
        return response

    def across_columns(self, image: Array) -> Array:
        """The response to upright lines, in each row alone."""
        response = cv2.GaussianBlur(image, (self._box, 1), self.sigma, None, 0, cv2.BORDER_REFLECT)
        return response - cv2.blur(image, (self._box, 1), borderType=cv2.BORDER_REFLECT)

    def point_gain(self, sigmas: Array) -> Array:
        """The response to a point of unit flux that is blurred by these σ, across and down."""
        return 1 / (2 * math.pi * np.hypot(sigmas, self.sigma).prod(axis=-1)) - 1 / self._box**2

    def line_gain(self, sigmas: Array) -> Array:
        """The response to a line of unit flux that is blurred by each of these σ."""
        return 1 / (math.sqrt(2 * math.pi) * np.hypot(sigmas, self.sigma)) - 1 / self._box


def _points(contrast: Array, strength: Array, has_detail: Array, blur: BlurField) -> list[Finding]:
    """The points among the places that have detail, the strongest first.

    `strength` is the matched filter's response, in σ of its noise.
    """
    rows, columns = np.divmod(np.flatnonzero(has_detail), has_detail.shape[1])
    sizes = np.abs(strength[rows, columns])
    # A line or an edge is as strong a few pixels along it, and would crowd the points out.
    reach = math.ceil(4 * blur.usual_sigma)
    is_peak = np.ones(len(sizes), bool)
    for down, across in np.argwhere(np.ones((3, 3))) - 1:
        for distance, share in ((1, 1), (reach, 0.6)):
            if down or across:
                beside = _clamped(strength, rows + down * distance, columns + across * distance)
                is_peak &= np.abs(beside) <= share * sizes
    order = np.argsort(-sizes[is_peak])[:_MAX_CANDIDATES]
    points: list[Finding] = []
    for row, column in zip(rows[is_peak][order], columns[is_peak][order], strict=True):
        point = _fit_point(contrast, strength, row, column, blur)
        if point and not any(_is_echo(point, stronger, blur) for stronger in points):
            points.append(point)
    return points


def _is_echo(point: Finding, stronger: Finding, blur: BlurField) -> bool:
    """Whether a point is so near a far stronger one that it may be that one's ringing."""
    is_near = math.dist(point.middle, stronger.middle) < 2 * _CLAIMED_SIGMAS * blur.usual_sigma
    return is_near and abs(point.flux) < _MAX_ECHO_SHARE * abs(stronger.flux)


def _clamped(image: Array, rows: Array, columns: Array) -> Array:
    """An image's values at these rows and columns, or zero where they lie outside it."""
    is_inside = (rows >= 0) & (rows < image.shape[0]) & (columns >= 0) & (columns < image.shape[1])
    return image[rows * is_inside, columns * is_inside] * is_inside


def _fit_point(
    contrast: Array, strength: Array, row: int, column: int, blur: BlurField
) -> Finding | None:
    """The point at a peak of the matched filter's `strength`, or None if that is another shape."""
    place = np.array([_peak(strength[row], column), _peak(strength[:, column], row)])
    sigmas = blur.sigmas(place)
    reach = math.ceil(5 * sigmas.max())
    ys = np.arange(max(row - reach, 0), min(row + reach + 1, contrast.shape[0]))
    xs = np.arange(max(column - reach, 0), min(column + reach + 1, contrast.shape[1]))
    patch = contrast[np.ix_(ys, xs)]
    down = blur.spread(ys - place[1], place, 1, _WIDTH_FACTORS)
    across = blur.spread(xs - place[0], place, 0, _WIDTH_FACTORS)
    significance = abs(float(strength[row, column]))
    best = _best_shape(patch, down[:, :, None] * across[:, None], significance)
    if not _is_one_pixel_wide(best, sigmas.min(), blur, patch.size / significance**2):
        return None
    error = abs(best.flux) / significance
    return Finding(Shape.POINT, place[None], best.flux, error, _WIDTH_FACTORS[best.number])


def _lines(
    contrast: Array,
    shape: Shape,
    matched: _MatchedFilter,
    blur: BlurField,
    floor: float,
) -> tuple[list[Finding], float]:
    """The lines of one `shape`, and the flux of the strongest that might have been missed.

    `floor` is the least flux that is worth finding.
    """
    upright = contrast if shape == Shape.COLUMN else contrast.T
    block = max(1, min(round(LINE_BLOCK_DEGREES * blur.grid.ppd), len(upright) // 3))
    block_count = len(upright) // block
    start = (len(upright) - block_count * block) // 2
    whole_blocks = upright[start : start + block_count * block]
    means = np.ascontiguousarray(whole_blocks.reshape(block_count, block, -1).mean(axis=1))
    response = matched.across_columns(means)
    noise = noise_cells(response, (1, 3))
    centres = cell_centres(upright.shape, noise.shape)
    if shape == Shape.COLUMN:
        gains = matched.line_gain(blur.sigmas(centres)[..., 0])
    else:
        gains = matched.line_gain(blur.sigmas(centres[..., ::-1])[..., 1])
    noise = np.maximum(noise, floor * gains / _LINE_SIGMAS)
    strength = response / cv2.resize(noise, response.shape[::-1])

    findings = []
    for blocks, columns in _ridges(strength):
        across = np.array(list(map(_peak, strength[blocks], columns)))
        places = np.column_stack([across, start + (blocks + 0.5) * block - 0.5])
        sizes = np.abs(strength[blocks, columns])
        # A line ends within a block, and where it dips into the noise its place is unsure.
        is_sure = sizes >= _SURE_BLOCK_SHARE * np.median(sizes)
        significance = float(np.linalg.norm(sizes[is_sure]))
        line = _fit_line(means[blocks[is_sure]], places[is_sure], shape, significance, blur)
        if line:
            places[:, 0] = np.interp(blocks, blocks[is_sure], across[is_sure])
            whole_length = places if shape == Shape.COLUMN else places[:, ::-1]
            findings.append(replace(line, places=whole_length))
    return findings, (_LINE_SIGMAS + SURE_SIGMAS) * _noisiest(noise / gains)


def _ridges(strength: Array) -> list[tuple[Array, Array]]:
    """The rows, and the column in each, of every upright ridge or valley of three rows or more.

    The faint ones of the other sign that the matched filter makes beside each are left out.
    """
    sizes = np.abs(strength)
    is_greatest = sizes >= 0.5 * cv2.dilate(sizes, np.ones((1, 15), np.uint8))
    ridges: list[tuple[Array, Array]] = []
    for sign in (1, -1):
        stands_out = ((sign * strength > _LINE_SIGMAS) & is_greatest).view(np.uint8)
        is_long = cv2.morphologyEx(
            stands_out, cv2.MORPH_OPEN, np.ones((3, 1), np.uint8), borderValue=0
        )
        # A faint line dips into the noise here and there.
        padded = np.pad(is_long, ((9, 9), (0, 0)))  # or it would be drawn out to the edge
        is_long = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((9, 1), np.uint8))[9:-9]
        _, _, boxes, _ = cv2.connectedComponentsWithStats(is_long)
        for left, top, width, height, _ in sorted(boxes[1:].tolist(), key=lambda box: -box[3]):
            rows = np.arange(top, top + height)
            ridges.append(
                (rows, left + (sign * strength[rows, left : left + width]).argmax(axis=1))
            )
            if len(ridges) >= _MAX_CANDIDATES:
                return ridges
    return ridges


def _fit_line(
    profiles: Array, places: Array, shape: Shape, significance: float, blur: BlurField
) -> Finding | None:
    """The line that crosses `profiles` at these (across, along) places. None if it is no line.

    `significance` is the σ of noise by which the whole of it stands out.
    """
    centres = places[:, 0]
    axis = 0 if shape == Shape.COLUMN else 1
    places = places if shape == Shape.COLUMN else places[:, ::-1]
    middle_place = places[len(places) // 2]
    sigma = float(blur.sigmas(middle_place)[axis])
    reach = math.ceil(5 * sigma)
    columns = np.rint(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    patch = np.take_along_axis(profiles, columns.clip(0, profiles.shape[1] - 1), axis=1)
    before, middle, after = patch[:, [0, reach, -1]].mean(axis=0)
    if abs(after - before) > abs(middle - (before + after) / 2):  # It is a step.
        return None
    shapes = blur.spread(columns - centres[:, None], middle_place, axis, _WIDTH_FACTORS)
    best = _best_shape(patch - patch.mean(axis=1, keepdims=True), shapes, significance)
    if not _is_one_pixel_wide(best, sigma, blur, patch.size / significance**2):
        return None
    error = abs(best.flux) / significance
    return Finding(shape, places, best.flux, error, _WIDTH_FACTORS[best.number])


class _ShapeFit(NamedTuple):
    """The one of several shapes that fits a patch best."""

    number: int
    flux: float
    unexplained_share: float  # the energy that is left, over that of the fitted shape


def _best_shape(patch: Array, shapes: Array, significance: float) -> _ShapeFit:
    """Fit each of `shapes`, of unit flux, and a constant to a patch. Give the best.

    The first is preferred, within the noise of a thing that stands out by `significance` σ.
    """
    values = patch.ravel() - patch.mean()
    flat_shapes = shapes.reshape(len(shapes), -1)
    centred = flat_shapes - flat_shapes.mean(axis=1, keepdims=True)
    fluxes = centred @ values / (centred**2).sum(axis=1)
    energies = (fluxes * (centred @ values)).clip(1e-30)
    best = int(energies.argmax())
    if (1 - energies[0] / energies[best]) * significance**2 < _MIN_BETTER_CHI_SQUARED:
        best = 0
    return _ShapeFit(best, float(fluxes[best]), float(values @ values / energies[best] - 1))


def _is_one_pixel_wide(fit: _ShapeFit, sigma: float, blur: BlurField, noise_share: float) -> bool:
    """Whether a fit explains its patch, and is no wider than a pixel under a blur of `sigma`.

    `noise_share` is the energy of the patch's noise, over that of the fitted shape.
    """
    widest_pixel = _WIDEST_PIXEL_DEGREES * blur.grid.ppd
    if sigma > widest_pixel:  # Under so much blur, a spot would look the same.
        return False
    pixel_variance = widest_pixel**2 / 12  # that of a box
    max_factor = _MAX_WIDTH_FACTOR * math.sqrt(1 + pixel_variance / sigma**2)
    allowed_share = _MAX_UNEXPLAINED_SHARE + _MAX_ALIASED_SHARE * blur.aliased_share
    is_explained = fit.unexplained_share <= allowed_share + noise_share
    return bool(is_explained and _WIDTH_FACTORS[fit.number] <= max_factor)


def _peak(values: Array, index: int) -> float:
    """The fractional index of the top of a Gaussian through `values[index]` and its neighbours."""
    if not 0 < index < len(values) - 1 or values[index] == 0:
        return float(index)
    before, _, after = np.log((values[index - 1 : index + 2] / values[index]).clip(0.05, 1))
    return float(index + (before - after) / (2 * (before + after) - 1e-9))
