"""A small picture of a target's colours, which an observer of luminance does not keep."""

import cv2

from sso_edge.common.arrays import Array
from sso_edge.tracking.view import View

# Cells across the target. A judgement: ample for a grid of nine or twenty-five patches.
_CELLS_ACROSS = 160


def small_colours(view: View) -> Array | None:
    """One frame's target as a small image of XYZ, or None if the frame has no colours."""
    planes = view.planes(colour=True)
    if len(planes) == 1:
        return None
    rows, columns = planes[0].shape
    size = (_CELLS_ACROSS, max(1, round(_CELLS_ACROSS * rows / columns)))
    return view.mixed([cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in planes])


def with_frames_colours(mean: Array | None, view: View, frame_count: int) -> Array | None:
    """The mean of `small_colours` over `frame_count` frames, of which `view` is the last.

    `mean` is that of the frames before it. None if this frame has no colours.
    """
    colours = small_colours(view)
    if colours is None or mean is None or frame_count == 1:
        return colours
    return mean + (colours - mean) / frame_count
