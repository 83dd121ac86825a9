"""Finding a slanted edge in an image: which way it runs, and where it crosses each row."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word
from sso_edge.common.errors import InputError

# Rows or columns at each side of the image, whose means show the step across it. A judgement.
_SIDE_PIXELS = 3
# A step below this share of the mean luminance is no edge. A judgement.
_MIN_STEP_SHARE = 1e-3
# The edge crosses a row whose step is over this share of a typical row's. A judgement.
_MIN_ROW_STEP_SHARE = 0.5
# The share of the rows that the edge must cross. A judgement.
_MIN_CROSSED_SHARE = 0.6
# An edge is not straight if it sags from a line by over this share of its length. A judgement.
_MAX_SAG_SHARE = 0.02
# Pixels of sag that even the shortest edge may have. A judgement.
_ALLOWED_SAG_PIXELS = 2
# An edge is bowed only if a cubic fits better than a line by this many times the variance that the
# cubic leaves. Noise seldom does that. A judgement.
_MIN_BOW_SIGNIFICANCE = 16
# Pixels RMS. A smaller bow is not worth following. A judgement.
_MIN_BOW_PIXELS = 0.03


class Orientation(Word):
    """The axis of the image that an edge runs nearly along."""

    VERTICAL = "vertical"
    HORIZONTAL = "horizontal"


class UprightEdge(NamedTuple):
    """An image that has been turned so that its edge runs down it, with the dark side left."""

    light: Array
    orientation: Orientation  # of the edge, before the turn


class EdgeLine(NamedTuple):
    """Where an upright edge lies."""

    columns: Array  # at which it crosses each row, on a smooth curve
    slope: float  # columns for each row, of the straight line that fits it best
    wobble: float  # pixels RMS, by which the rows' own crossings stray from the curve


def no_edge_error(cause: str) -> InputError:
    """The error for an image with no usable edge: the `cause`, and what to give in its place."""
    advice = "give a region that holds one straight edge, with plain ground on both sides"
    return InputError(f"{cause}; {advice}")


def turn_upright(light: Array) -> UprightEdge:
    """Transpose or mirror an image so that its edge runs down it, with the dark side on the left.

    Raises an InputError if no side of the image is brighter than the opposite one.
    """
    step_down = light[-_SIDE_PIXELS:].mean() - light[:_SIDE_PIXELS].mean()
    step_across = light[:, -_SIDE_PIXELS:].mean() - light[:, :_SIDE_PIXELS].mean()
    if abs(step_down) > abs(step_across):
        orientation = Orientation.HORIZONTAL
        step = step_down
        light = light.T
    else:
        orientation = Orientation.VERTICAL
        step = step_across
    if step < 0:
        light = light[:, ::-1]
    if abs(step) <= _MIN_STEP_SHARE * light.mean():
        raise no_edge_error("there is no edge")
    return UprightEdge(light, orientation)


def locate_edge(light: Array) -> EdgeLine:
    """Find an upright edge, by a curve through the centroids of the gradient in each row.

    Raises an InputError if it crosses too few rows, or is far from straight.
    """
    gradient = np.diff(light, axis=1)
    # A row's σ is about half of its step, so this is about half of the pixels that the rise takes.
    steepest = max(np.median(gradient.max(axis=1)), 1e-300)
    half_rise_pixels = np.median(light.std(axis=1)) / steepest

    # The first pass looks widely, since it starts from a rough line. The later ones look closely,
    # to let in less noise.
    # Both reaches are in pixels, and grow with the blur. Their figures are a judgement.
    wide_reach = max(12, 12 * half_rise_pixels)
    close_reach = max(6, 8 * half_rise_pixels)
    line = _refine(gradient, _rough_columns(light), wide_reach)
    line = _refine(gradient, line.columns, close_reach)
    return _refine(gradient, line.columns, close_reach)


def _rough_columns(light: Array) -> Array:
    """The column of an upright edge in each row, on a straight line that stray rows cannot move."""
    # A running sum of a row's deviations is lowest where it goes from below its mean to above it.
    running_sums = np.cumsum(light - light.mean(axis=1, keepdims=True), axis=1)
    crossings = running_sums.argmin(axis=1) + 0.5
    # The slope is the median of those between rows that are half of the image apart.
    half = len(light) // 2
    slope = np.median(crossings[half : 2 * half] - crossings[:half]) / half
    rows = np.arange(len(light))
    intercept = np.median(crossings - slope * rows)
    return intercept + slope * rows


def _refine(gradient: Array, edge_columns: Array, reach_pixels: float) -> EdgeLine:
    """Fit an edge again, to the centroids of the `gradient` within reach of its present columns.

    Rows with a weak step are left out. If too few remain, it raises an InputError.
    """
    gradient_columns = np.arange(gradient.shape[1]) + 0.5  # Each lies between two pixels.
    offsets = np.clip((gradient_columns - edge_columns[:, None]) / reach_pixels, -1, 1)
    windowed = gradient * np.cos(np.pi / 2 * offsets) ** 2  # a Hann window
    row_steps = windowed.sum(axis=1)
    # The upper quartile is that of a crossed row, even if many rows miss the edge.
    typical_step = np.percentile(row_steps, 75)
    is_crossed = row_steps > _MIN_ROW_STEP_SHARE * typical_step
    if is_crossed.mean() < _MIN_CROSSED_SHARE or typical_step <= 0:
        raise no_edge_error("no edge crosses the image")
    centroids = windowed[is_crossed] @ gradient_columns / row_steps[is_crossed]
    return _fit_curve(np.flatnonzero(is_crossed), centroids, row_count=len(gradient))


def _fit_curve(rows: Array, columns: Array, *, row_count: int) -> EdgeLine:
    """Fit a line to an edge's `columns` in some `rows`, or a cubic if a lens has clearly bowed it.

    The result covers all `row_count` rows of the image. Raises an InputError if the edge is bowed
    too far to be a straight one.
    """
    line = Polynomial.fit(rows, columns, 1)
    cubic = Polynomial.fit(rows, columns, 3)
    sag_pixels = np.ptp(cubic(rows) - line(rows))
    if sag_pixels > max(_ALLOWED_SAG_PIXELS, _MAX_SAG_SHARE * row_count):
        raise no_edge_error("there is no straight edge")

    line_squares = np.sum((line(rows) - columns) ** 2)
    cubic_squares = np.sum((cubic(rows) - columns) ** 2)
    beyond_noise = _MIN_BOW_SIGNIFICANCE * cubic_squares / len(rows)
    worth_following = _MIN_BOW_PIXELS**2 * len(rows)
    is_bowed = line_squares - cubic_squares > max(beyond_noise, worth_following)

    curve = cubic if is_bowed else line
    fitted_columns = np.asarray(curve(np.arange(row_count)))
    return EdgeLine(
        columns=fitted_columns,
        slope=float(line.deriv()(0)),
        wobble=float(np.std(columns - fitted_columns[rows])),
    )


def distances_from(line: EdgeLine, width: int) -> Array:
    """Each pixel's distance from an upright edge, at right angles to it. The dark side is negative.

    The image is `width` pixels wide.
    """
    along_rows = np.arange(width) - line.columns[:, None]
    return along_rows / math.hypot(1, line.slope)
