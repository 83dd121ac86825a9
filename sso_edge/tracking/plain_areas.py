"""The areas of a picture in which the light changes only slowly, as it does across a panel.

In a bright room no level of light parts a panel from all else, but its edge is still a sudden
change, even where a glint crosses the bezel.
"""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.corners import quadrilaterals

# Cells along the longer side of the small copy that is searched. A judgement: a bezel that is a
# three-hundredth of the picture must show in it, and a display's own pixels must not.
_CELLS = 240
# Cells: the σ of the blur that quietens noise and moiré in that copy. A judgement.
_BLUR_CELLS = 0.8
# Light below this share of the picture's mean counts as black, so that its noise is not detail.
_BLACK_SHARE = 0.03
# The range of the log of the light over three cells, up to which a place is plain. The second is
# for a panel with faint detail on it. Each is a judgement.
_PLAIN_LOG_RANGES = (0.1, 0.25)
# The share of a picture that is cropped to a panel that must be plain. A judgement.
_MIN_CROPPED_PLAIN_SHARE = 0.7
# The share of it that any one shape on that panel may cover. More may be a display in a room.
_MAX_SHAPE_SHARE = 0.08
# The share of its shorter side within which remains of a bezel may lie. A judgement.
_MAX_RIM_SHARE = 0.06
# The share of each side along which the plain area must reach the rim. A blemish may keep it from
# the rest. A judgement.
_RIM_QUANTILE = 0.85
# The share of a picture that a plain area must fill to be taken for a part of a screen.
_MIN_CUT_OFF_SHARE = 0.3


def plain_quadrilaterals(image: Array) -> Iterator[Array]:
    """The rough (x, y) corners of each plain four-sided area that is wholly within an image."""
    log_ranges = _log_ranges(image)
    zoom = np.divide(image.shape, log_ranges.shape)[::-1]
    for max_range in _PLAIN_LOG_RANGES:
        for corners in quadrilaterals(_plain_mask(log_ranges, max_range)):
            yield (corners + 0.5) * zoom - 0.5


def cropped_rim_pixels(image: Array) -> float | None:
    """How far in the remains of a bezel reach, if an image is of one plain area and nothing else.

    None if it shows more: a room, or a part of a screen with its bezel.
    """
    area = _largest_plain_area(image)
    if area.mean() < _MIN_CROPPED_PLAIN_SHARE:
        return None
    max_rim_cells = math.ceil(_MAX_RIM_SHARE * min(area.shape))
    inner = np.s_[max_rim_cells:-max_rim_cells, max_rim_cells:-max_rim_cells]
    if _largest_shape_share(~area[inner]) > _MAX_SHAPE_SHARE:
        return None
    # For each side, the cells from it to the plain area, at each place along it.
    area[inner] = True  # or a row with none of the area would have no depth
    depths = [np.rot90(area, turns)[:, inner[1]].argmax(axis=0) for turns in range(4)]
    rim_cells = max(np.quantile(side, _RIM_QUANTILE) for side in depths)
    if rim_cells > max_rim_cells:
        return None
    return float(max(rim_cells, 1) * image.shape[0] / area.shape[0])


def is_cut_off(image: Array) -> bool:
    """Whether much of an image is one plain area that runs out of it, as part of a screen does."""
    area = _largest_plain_area(image)
    return bool(area.mean() > _MIN_CUT_OFF_SHARE and area[1:-1, 1:-1].sum() < area.sum())


def _largest_plain_area(image: Array) -> Array:
    """True for each cell of a small copy of an image that is in its largest plain area."""
    mask = _plain_mask(_log_ranges(image), max(_PLAIN_LOG_RANGES))
    _, labels = cv2.connectedComponents(mask, connectivity=4)
    cell_counts = np.bincount(labels.ravel(), mask.ravel())
    return (labels == cell_counts.argmax()) & (mask > 0)


def _largest_shape_share(mask: Array) -> float:
    """The share of a mask that lies within the convex hull of its largest shape."""
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    areas = [cv2.contourArea(cv2.convexHull(contour)) for contour in contours]
    return max(areas, default=0) / max(mask.size, 1)


def _log_ranges(image: Array) -> Array:
    """For each cell of a small copy of an image, the range of the log of the light round it."""
    rows, columns = image.shape
    # The blur comes before the last halving, or a display's own pixels could alias.
    half_cell_pixels = max(1, max(rows, columns) / (2 * _CELLS))
    size = (math.ceil(columns / half_cell_pixels), math.ceil(rows / half_cell_pixels))
    half_cells = cv2.resize(image, size, interpolation=cv2.INTER_AREA).clip(0)
    half_cells = cv2.GaussianBlur(half_cells, (0, 0), 2 * _BLUR_CELLS)
    cells = cv2.resize(half_cells, [math.ceil(side / 2) for side in size])
    logs = np.log(cells + _BLACK_SHARE * cells.mean() + np.finfo(np.float32).tiny)
    return cv2.morphologyEx(logs, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def _plain_mask(log_ranges: Array, max_range: float) -> Array:
    """1 where the log of the light ranges by less than `max_range`, but not in a narrow neck."""
    is_plain = (log_ranges < max_range).astype(np.uint8)
    return cv2.morphologyEx(is_plain, cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
