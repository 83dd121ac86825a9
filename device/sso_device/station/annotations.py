"""The outlines, rings and labels that the viewfinder draws, in place, on an 8-bit RGB picture.

Sizes are in the picture's pixels, and are judgements.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from sso_edge.common.arrays import Array

_BLACK = (0, 0, 0)  # red, green and blue
_WHITE = (255, 255, 255)  # red, green and blue
_LIGHT_BLUE = (120, 220, 255)  # red, green and blue
_STROKE_PIXELS = 2  # the thickness of lines and of letters
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_RING_FONT_SCALE = 0.9  # of a ring's label, as a multiple of the font's own size
_LABEL_PADDING_PIXELS = 3  # to the left of a label's text, to its right, and above it
_LABEL_DESCENT_PIXELS = 7  # below the text's baseline, for the tails of letters
_RIGHT_LABEL_OFFSET_PIXELS = 6  # from a ring to the box of a label on its right
_LEFT_LABEL_OFFSET_PIXELS = 10  # from a ring to a label on its left, with the box's padding
_RIGHT_LABEL_ROOM_PIXELS = 14  # that a label on the right needs, besides its text
_LABEL_RISE_PIXELS = 4  # by which a label is raised, so that its text is level with the ring


def draw_outlines(picture: Array, outlines: Iterable[Array]) -> None:
    """Draw a closed, light blue line through each array of (x, y) points."""
    polygons = [np.rint(points).astype(np.int32) for points in outlines]
    cv2.polylines(picture, polygons, True, _LIGHT_BLUE, _STROKE_PIXELS, cv2.LINE_AA)


def draw_ring(picture: Array, centre: tuple[int, int], radius: int, *, label: str) -> None:
    """Ring a blemish without covering it, and label the ring so that nothing rests on colour.

    `centre`, as (x, y), and `radius` are in the picture's pixels. The label goes on the right, or
    on the left if it would not fit.
    """
    # White with a black border shows on any background.
    cv2.circle(picture, centre, radius, _BLACK, 2 * _STROKE_PIXELS, cv2.LINE_AA)
    cv2.circle(picture, centre, radius, _WHITE, _STROKE_PIXELS, cv2.LINE_AA)

    x, y = centre
    text_width, text_height = _text_size(label, _RING_FONT_SCALE)
    fits_on_right = x + radius + _RIGHT_LABEL_ROOM_PIXELS + text_width < picture.shape[1]
    if fits_on_right:
        left = x + radius + _RIGHT_LABEL_OFFSET_PIXELS
    else:
        left = x - radius - _LEFT_LABEL_OFFSET_PIXELS - text_width
    top = y - text_height // 2 - _LABEL_RISE_PIXELS
    draw_label(picture, label, left=left, top=top, font_scale=_RING_FONT_SCALE)


def draw_label(picture: Array, text: str, *, left: int, top: int, font_scale: float) -> None:
    """Write white text on a black box, which is moved up or down if it would leave the picture.

    `left` and `top` place the box, in pixels. `font_scale` is a multiple of the font's own size.
    """
    text_width, text_height = _text_size(text, font_scale)
    box_width = text_width + 2 * _LABEL_PADDING_PIXELS
    box_height = _LABEL_PADDING_PIXELS + text_height + _LABEL_DESCENT_PIXELS
    top = min(max(top, 0), picture.shape[0] - box_height)
    cv2.rectangle(picture, (left, top), (left + box_width, top + box_height), _BLACK, cv2.FILLED)
    baseline_start = (left + _LABEL_PADDING_PIXELS, top + _LABEL_PADDING_PIXELS + text_height)
    cv2.putText(
        picture, text, baseline_start, _FONT, font_scale, _WHITE, _STROKE_PIXELS, cv2.LINE_AA
    )


def _text_size(text: str, font_scale: float) -> tuple[int, int]:
    """The width of a line of text, and its height above the baseline, in pixels."""
    size, _descent = cv2.getTextSize(text, _FONT, font_scale, _STROKE_PIXELS)
    return size
