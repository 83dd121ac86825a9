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

_LONGEST, _SHORTEST_LONG_SIDE = 1200, 480  # pixels of the drawn image
_PAD, _BAR_WIDTH, _BAR_HEIGHT, _LABEL_WIDTH, _LINE = 14, 22, 240, 112, 21
_PREVIEW_WHITE = 0.6  # The brightest parts are drawn at this luminance, so that dim images show.
_FONT = ImageFont.load_default(16)


def make_preview(light: Array) -> Array:
    """The image in 8-bit grey or sRGB, at the size at which it is drawn."""
    longest = max(light.shape)
    block = max(1, longest // _LONGEST)
    small = block_means(light, block, block)
    white = np.percentile(luminance_of(small), 99.5) or small.max() or 1
    if small.ndim == 3:
        small = small @ np.linalg.inv(SRGB_TO_XYZ).T.astype(small.dtype)
    grey = linear_to_srgb(np.clip(small * float(_PREVIEW_WHITE / white), 0, 1))
    zoom = min(max(longest, _SHORTEST_LONG_SIDE), _LONGEST) / longest
    height, width = (max(1, round(side * zoom)) for side in light.shape[:2])
    method = Image.Resampling.NEAREST if zoom > 1 else Image.Resampling.BOX
    picture = Image.fromarray(np.rint(255 * grey).astype(np.uint8))
    return np.asarray(picture.resize((width, height), method))


def draw_heatmap(result: Result, *, caption: bool = True) -> Image.Image:
    """The picture, its colour bar, and under them the reading and its conditions."""
    grey = np.asarray(Image.fromarray(result.preview).convert("L"))  # Colour is for the map alone.
    overlay = Image.fromarray(tinted(grey, _resampled_map(result)))
    _mark_defects(overlay, result)

    body_height = max(overlay.height, _BAR_HEIGHT + 2 * _LINE)
    bar_left = max(overlay.width, _SHORTEST_LONG_SIDE) + 2 * _PAD
    width = bar_left + _BAR_WIDTH + _LABEL_WIDTH
    lines = _caption(result, width - 2 * _PAD) if caption else []
    height = body_height + 2 * _PAD + len(lines) * _LINE + (_PAD if lines else 0)
    canvas = Image.new("RGB", (width, height), "white")
    canvas.paste(overlay, (_PAD, _PAD))
    _draw_bar(canvas, bar_left, float(np.median(grey)))
    for row, line in enumerate(lines):
        position = _PAD, body_height + 2 * _PAD + row * _LINE
        ImageDraw.Draw(canvas).text(position, line, "#555" if row else "black", _FONT)
    return canvas


def _resampled_map(result: Result) -> Array:
    """The map at each pixel of the preview, and zero outside a crop."""
    positions, inside = [], []
    for axis, drawn in enumerate(result.preview.shape[:2]):
        pixel = (np.arange(drawn) + 0.5) * result.size[1 - axis] / drawn - 0.5
        sample = (pixel - result.map_origin[1 - axis]) / result.map_step[1 - axis]
        positions.append(sample)
        inside.append((sample >= -0.5) & (sample <= result.map.shape[axis]))
    where = np.meshgrid(*positions, indexing="ij")
    return ndimage.map_coordinates(result.map, where, order=1, mode="nearest") * np.outer(*inside)


def _mark_defects(overlay: Image.Image, result: Result) -> None:
    draw, zoom = ImageDraw.Draw(overlay), overlay.width / result.size[0]
    for number, d in enumerate(result.defects[: words.DEFECTS_SHOWN], 1):
        left, top = max(0, d.left * zoom - 3), max(0, d.top * zoom - 3)
        right = min(overlay.width - 1, (d.left + d.width) * zoom + 3)
        bottom = min(overlay.height - 1, (d.top + d.height) * zoom + 3)
        draw.rectangle((left - 1, top - 1, right + 1, bottom + 1), outline="black")
        draw.rectangle((left, top, max(left, right), max(top, bottom)), outline="white")
        above_or_below = top - _LINE if top >= _LINE else min(bottom + 2, overlay.height - _LINE)
        at = min(left + 2, overlay.width - _LINE), above_or_below
        draw.text(at, str(number), "white", _FONT, stroke_width=2, stroke_fill="black")


def _draw_bar(canvas: Image.Image, left: int, grey: float) -> None:
    """The colours are translucent, so the bar is drawn over the picture's usual grey."""
    draw, top = ImageDraw.Draw(canvas), _PAD + _LINE + 10
    jnd = np.geomspace(max(SCALE), min(SCALE), _BAR_HEIGHT)[:, None].repeat(_BAR_WIDTH, axis=1)
    canvas.paste(Image.fromarray(tinted(np.full(jnd.shape, grey), jnd)), (left, top))
    draw.text((left, _PAD), "JND", "black", _FONT)
    labels = {1: "1, threshold", max(SCALE): f"{max(SCALE)} or more"}
    for place, value in enumerate(reversed(SCALE)):
        x, y = left + _BAR_WIDTH, top + place * (_BAR_HEIGHT - 1) / (len(SCALE) - 1)
        draw.line((x, y, x + 4, y), "black")
        draw.text((x + 8, y - 10), labels.get(value, f"{value:g}"), "black", _FONT)


def _caption(result: Result, width: int) -> list[str]:
    """Pillow's own font has little beyond ASCII."""
    lines = [f"{words.jnd_text(result)} JND, {result.meaning}. {words.verdict_text(result)}", ""]
    text = " ".join([*words.map_notes(result), result.conditions])
    text += "".join(f"; warning: {code}" for code in result.warnings)
    for word in text.replace("²", "2").encode("ascii", "replace").decode().split():
        if _FONT.getlength(lines[-1] + word) > width:
            lines.append("")
        lines[-1] += word + " "
    return lines
