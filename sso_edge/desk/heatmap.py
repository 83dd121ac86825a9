"""The JND map drawn over the image, on a scale that is the same for every picture."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.common.colorimetry import SRGB_TO_XYZ, luminance_of
from sso_edge.common.palette import SCALE, tinted
from sso_edge.desk import words
from sso_edge.desk.result import Result
from sso_edge.images.encoding import linear_to_srgb

# The layout, in pixels. Each is a judgement.
_MAX_LONG_SIDE = 1200  # of the image as it is drawn
_MIN_LONG_SIDE = 480  # of the image as it is drawn
_MARGIN = 14  # round the image and the caption
_LINE_HEIGHT = 21  # of text
_BOX_MARGIN = 3  # between a defect and the box round it
_BAR_WIDTH = 22  # of the colour bar
_BAR_HEIGHT = 240  # of the colour bar
_BAR_TOP = _MARGIN + _LINE_HEIGHT + 10  # under the bar's title
_TICK_LENGTH = 4  # beside the bar
_LABEL_WIDTH = 112  # beside the bar
_LABEL_RISE = 10  # from a label's middle to its top
_FONT = ImageFont.load_default(16)

# The percentile of luminance that counts as an image's white, so that a few glints do not.
_WHITE_PERCENTILE = 99.5
# The share of the screen's white at which that is drawn, so that dim images show. A judgement.
_PREVIEW_WHITE = 0.6


def make_preview(light: Array) -> Array:
    """An image in 8-bit grey or sRGB, at the size and the brightness at which it is drawn."""
    long_side = max(light.shape)
    block = max(1, long_side // _MAX_LONG_SIDE)
    small = block_means(light, block, block)
    white = float(np.percentile(luminance_of(small), _WHITE_PERCENTILE))
    if white == 0:  # It is nearly all black.
        white = float(small.max()) or 1
    if small.ndim == 3:
        xyz_to_srgb = np.linalg.inv(SRGB_TO_XYZ)
        small = small @ xyz_to_srgb.T.astype(small.dtype)
    encoded = linear_to_srgb(np.clip(small * (_PREVIEW_WHITE / white), 0, 1))
    picture = Image.fromarray(np.rint(255 * encoded).astype(np.uint8))

    drawn_long_side = min(max(long_side, _MIN_LONG_SIDE), _MAX_LONG_SIDE)
    zoom = drawn_long_side / long_side
    height, width = (max(1, round(side * zoom)) for side in light.shape[:2])
    method = Image.Resampling.NEAREST if zoom > 1 else Image.Resampling.BOX
    return np.asarray(picture.resize((width, height), method))


def draw_heatmap(result: Result, *, caption: bool = True) -> Image.Image:
    """Draw the map over the picture, with boxed defects, a colour bar and, if asked, a caption."""
    grey = np.asarray(Image.fromarray(result.preview).convert("L"))  # Colour is for the map alone.
    overlay = Image.fromarray(tinted(grey, _map_at_preview_pixels(result)))
    _mark_defects(overlay, result)

    bar_left = max(overlay.width, _MIN_LONG_SIDE) + 2 * _MARGIN
    width = bar_left + _BAR_WIDTH + _LABEL_WIDTH
    caption_top = max(overlay.height, _BAR_HEIGHT + 2 * _LINE_HEIGHT) + 2 * _MARGIN
    lines = _caption_lines(result, width - 2 * _MARGIN) if caption else []
    caption_height = len(lines) * _LINE_HEIGHT + _MARGIN if lines else 0

    canvas = Image.new("RGB", (width, caption_top + caption_height), "white")
    canvas.paste(overlay, (_MARGIN, _MARGIN))
    _draw_colour_bar(canvas, bar_left, float(np.median(grey)))
    draw = ImageDraw.Draw(canvas)
    for row, line in enumerate(lines):
        colour = "black" if row == 0 else "#555"
        draw.text((_MARGIN, caption_top + row * _LINE_HEIGHT), line, colour, _FONT)
    return canvas


def _map_at_preview_pixels(result: Result) -> Array:
    """The JND map, interpolated at each pixel of the preview. It is 0 outside a --region."""
    width, height = result.size
    preview_height, preview_width = result.preview.shape[:2]
    rows = (_pixel_centres(height, preview_height) - result.map_origin.y) / result.map_step.y
    columns = (_pixel_centres(width, preview_width) - result.map_origin.x) / result.map_step.x
    places = np.meshgrid(rows, columns, indexing="ij")
    jnds = ndimage.map_coordinates(result.map, places, order=1, mode="nearest")

    is_row_measured = (rows >= -0.5) & (rows <= result.map.shape[0])
    is_column_measured = (columns >= -0.5) & (columns <= result.map.shape[1])
    return np.where(np.outer(is_row_measured, is_column_measured), jnds, 0)


def _pixel_centres(image_pixels: int, preview_pixels: int) -> Array:
    """Where the centre of each of the preview's pixels lies along one side of the image."""
    return (np.arange(preview_pixels) + 0.5) * image_pixels / preview_pixels - 0.5


def _mark_defects(overlay: Image.Image, result: Result) -> None:
    """Draw a numbered box round each of the strongest defects, in white edged with black."""
    draw = ImageDraw.Draw(overlay)
    x_zoom = overlay.width / result.size[0]
    y_zoom = overlay.height / result.size[1]
    for number, defect in enumerate(result.defects[: words.DEFECTS_SHOWN], 1):
        left = max(0, defect.left * x_zoom - _BOX_MARGIN)
        top = max(0, defect.top * y_zoom - _BOX_MARGIN)
        right = min(overlay.width - 1, (defect.left + defect.width) * x_zoom + _BOX_MARGIN)
        bottom = min(overlay.height - 1, (defect.top + defect.height) * y_zoom + _BOX_MARGIN)
        draw.rectangle((left - 1, top - 1, right + 1, bottom + 1), outline="black")
        draw.rectangle((left, top, max(left, right), max(top, bottom)), outline="white")

        label_x = min(left + 2, overlay.width - _LINE_HEIGHT)
        label_y = top - _LINE_HEIGHT
        if label_y < 0:  # There is no room above the box.
            label_y = min(bottom + 2, overlay.height - _LINE_HEIGHT)
        label = str(number)
        draw.text((label_x, label_y), label, "white", _FONT, stroke_width=2, stroke_fill="black")


def _draw_colour_bar(canvas: Image.Image, left: int, grey_level: float) -> None:
    """Draw the scale of JND. Its colours are translucent, so it lies on the picture's own grey.

    `left` is the bar's x in pixels, and `grey_level` is from 0 to 255.
    """
    jnd_of_row = np.geomspace(max(SCALE), min(SCALE), _BAR_HEIGHT)
    jnds = jnd_of_row[:, None].repeat(_BAR_WIDTH, axis=1)
    bar = Image.fromarray(tinted(np.full(jnds.shape, grey_level), jnds))
    canvas.paste(bar, (left, _BAR_TOP))

    draw = ImageDraw.Draw(canvas)
    draw.text((left, _MARGIN), "JND", "black", _FONT)
    special_labels = {1: "1, threshold", max(SCALE): f"{max(SCALE)} or more"}
    right = left + _BAR_WIDTH
    for index, jnd in enumerate(reversed(SCALE)):
        y = _BAR_TOP + index * (_BAR_HEIGHT - 1) / (len(SCALE) - 1)
        draw.line((right, y, right + _TICK_LENGTH, y), "black")
        label = special_labels.get(jnd, f"{jnd:g}")
        draw.text((right + 2 * _TICK_LENGTH, y - _LABEL_RISE), label, "black", _FONT)


def _caption_lines(result: Result, width: int) -> list[str]:
    """The reading and verdict on one line, then the notes, conditions and warnings, wrapped.

    `width` is in pixels.
    """
    reading = f"{words.jnd_text(result)} JND, {result.meaning}. {words.verdict_text(result)}"
    details = " ".join([*words.map_notes(result), result.conditions])
    for code in result.warnings:
        details += f"; warning: {code}"
    # Pillow's own font has little beyond ASCII.
    details = details.replace("²", "2").encode("ascii", "replace").decode()
    return [reading, *_wrapped(details, width)]


def _wrapped(text: str, width: int) -> list[str]:
    """Break a text between its words, into lines that are at most `width` pixels wide."""
    lines = [""]
    for word in text.split():
        if _FONT.getlength(lines[-1] + word) > width:
            lines.append("")
        lines[-1] += word + " "
    return lines
