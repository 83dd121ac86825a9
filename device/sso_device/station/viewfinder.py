"""The viewfinder: the camera's frame, or a close-up of the target, with the defects marked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import cv2
import numpy as np
import simplejpeg

from sso_device.station.snapshot import Snapshot
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.palette import SCALE, tinted
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.images.raster import Raster
from sso_edge.measuring.provenance import Measured
from sso_edge.tracking.projection import affine, outline, places, project, resizing
from sso_edge.vision.reading import Reading

LAYERS = ("picture", "contrast", "heat")
WIDTH = 640  # pixels
_WHITE = 0.2  # The target is drawn at this luminance, so that it does not dazzle in a dark room.
_CLOSE_UP_DEGREES, _CLOSE_UP_SHARE = 3, 0.6  # its shorter side, and the most of the target's
_GRAIN_DEGREES = 0.03  # σ of the blur that keeps noise out of the enhanced picture
_CONTRASTS = (0.02, 0.05, 0.1, 0.2, 0.5, 1)  # from the middle grey to black or white
_MIDDLE_GREY, _CELLS = 110, 64
_MARGIN, _MOST_ZOOM = 1.08, 1.6  # With more zoom, a camera that is too far off would not show it.
_RING = 26  # pixels
_FONT = cv2.FONT_HERSHEY_SIMPLEX

Way = Callable[[Array], Array]  # for (x, y) points


@dataclass(frozen=True)
class Look:
    """What to draw. By default it is the whole frame, with the heat map."""

    layer: str = "heat"
    height: int | None = None  # pixels. The target is then enlarged to suit that shape.
    is_turned: bool = False  # a quarter turn clockwise, to fill an upright phone
    close_up: tuple[float, float] | None = None  # its middle, as shares of the target's sides


class Drawn(NamedTuple):
    """`marks` has each defect's x and y as shares of the picture, and then of the target."""

    jpeg: bytes
    marks: list[list[float]]


def draw_view(snapshot: Snapshot, look: Look = Look()) -> Drawn:
    """The snapshot must have a frame."""
    assert snapshot.provenance
    raster = snapshot.provenance.frame.raster
    reading, measured = snapshot.live.reading, snapshot.measured
    if not (reading and measured):
        grey = _frame_grey(raster, *_framing(raster, None, look))
        return Drawn(_jpeg(_palette()[grey.astype(np.uint16) << 8]), [])
    grey, to_picture, to_model = (
        _close_up(measured, look) if look.close_up else _overview(raster, measured, look)
    )
    picture = _layer(grey, places(to_model, grey.shape), reading, measured, look.layer)
    lines = [np.rint(to_picture(line)).astype(np.int32) for line in _outlines(measured)]
    cv2.polylines(picture, lines, True, (120, 220, 255), 2, cv2.LINE_AA)
    marks, radius = [], min(grey.shape) // 3 if look.close_up else _RING
    for defect in reversed(snapshot.live.defects):
        place = measured.to_sensor.back(np.array(defect[1:], float))
        shown = to_picture(place) / grey.shape[::-1]
        if 0 <= shown.min() <= shown.max() <= 1:
            x, y = np.rint(to_picture(place)).astype(int).tolist()
            _mark(picture, x, y, defect.jnd, radius)
        on_target = ((place + 0.5) / measured.model.spec.shape[::-1]).clip(0, 1)
        marks.append(np.concatenate([shown, on_target]).round(3).tolist())
    return Drawn(_jpeg(picture), marks[::-1])


def _layer(grey: Array, where: Array, reading: Reading, measured: Measured, layer: str) -> Array:
    """In colour. `where` has the model's pixel for each of the picture's."""
    if layer != "contrast":
        heat = _heat(reading, where) if layer == "heat" else 0
        return _palette().take(grey.astype(np.uint16) << 8 | heat, axis=0)
    enhanced, reach = _enhanced(measured)
    if enhanced.ndim == 2:
        enhanced = cv2.cvtColor(enhanced, cv2.COLOR_GRAY2RGB)
    dimmed = cv2.cvtColor(grey // 2, cv2.COLOR_GRAY2RGB)
    picture = cv2.remap(enhanced, where, None, cv2.INTER_LINEAR, dimmed, cv2.BORDER_TRANSPARENT)
    _write(picture, 0, 0, f"contrast: black is -{reach:.0%}, white +{reach:.0%}", 0.7)
    return picture


def _framing(raster: Raster, target: Array | None, look: Look) -> tuple[Array, Array]:
    """The matrix from the sensor's pixels to the picture's, and the picture's width and height."""
    turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]) if look.is_turned else np.eye(3)
    whole = project(turn, outline(raster.samples.shape))
    sides, middle = np.ptp(whole, axis=0), whole.mean(axis=0)
    size = np.array(
        [WIDTH, look.height or np.clip(round(WIDTH * sides[1] / sides[0]), 1, 2 * WIDTH)]
    )
    zoom = (size / sides).min()
    if target is not None and look.height:
        target = project(turn, target)
        zoom = np.clip((size / np.ptp(target, axis=0)).min() / _MARGIN, zoom, _MOST_ZOOM * zoom)
        play = np.maximum(sides - size / zoom, 0) / 2
        middle += ((target.min(axis=0) + target.max(axis=0)) / 2 - middle).clip(-play, play)
    return affine(zoom, *((size - 1) / 2 - zoom * middle)) @ turn, size


def _overview(raster: Raster, measured: Measured, look: Look) -> tuple[Array, Way, Way]:
    """The grey picture, and the ways to it from the model's pixels and back."""
    to_sensor = measured.to_sensor
    matrix, size = _framing(raster, to_sensor(outline(measured.model.spec.shape)), look)
    back = np.linalg.inv(matrix)
    return (
        _frame_grey(raster, matrix, size),
        lambda points: project(matrix, to_sensor(points)),
        lambda points: to_sensor.back(project(back, points)),
    )


def _close_up(measured: Measured, look: Look) -> tuple[Array, Way, Way]:
    """The same from the average, which is steadier and less noisy than a frame."""
    assert look.close_up
    image, size = measured.test.image, np.array([WIDTH, look.height or WIDTH])
    side = min(_CLOSE_UP_DEGREES * min(measured.test.ppd), _CLOSE_UP_SHARE * min(image.shape))
    zoom, middle = size.min() / side, np.multiply(look.close_up, image.shape[::-1]) - 0.5
    matrix = affine(zoom, *((size - 1) / 2 - zoom * middle))
    light = cv2.warpAffine(image, matrix[:2], size.tolist(), flags=cv2.INTER_CUBIC)
    grey = _grey(light, float(np.percentile(image[::8, ::8], 99)))
    return grey, partial(project, matrix), partial(project, np.linalg.inv(matrix))


def _frame_grey(raster: Raster, matrix: Array, size: Array) -> Array:
    samples, black = raster.samples, float(np.mean(raster.black))
    if raster.bayer:
        rows, columns = (side // 2 for side in samples.shape)
        whole = samples[: 2 * rows, : 2 * columns]
        samples = cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
        matrix = matrix @ resizing(2)
    shown = cv2.warpAffine(samples, matrix[:2], size.tolist(), borderValue=black)
    light = shown.astype(np.float32) - np.float32(black)
    # Darkness is drawn dark, and not as magnified noise.
    return _grey(light, max(np.percentile(light[::8, ::8], 99), 0.1 * (raster.white or 0)))


def _grey(light: Array, white: float) -> Array:
    steps = (light * np.float32(1023 / 2 / max(white, 1e-30))).clip(0, 1023).astype(np.intp)
    return np.rint(255 * linear_to_srgb(np.linspace(0, 2 * _WHITE, 1024))).astype(np.uint8)[steps]


def _heat(reading: Reading, where: Array) -> Array:
    octaves = np.log2(np.maximum(reading.map / min(SCALE), 1))
    levels = (octaves * (255 / np.log2(max(SCALE) / min(SCALE)))).clip(0, 255).astype(np.uint8)
    on_map = ((where - reading.map_origin) / reading.map_step).astype(np.float32)
    return cv2.remap(levels, on_map, None, cv2.INTER_LINEAR)


def _enhanced(measured: Measured) -> tuple[Array, float]:
    """The average's contrast against its reference, stretched, and the most that it shows."""
    image, spec, level = _rgb(measured.light), measured.model.spec, measured.test.image.mean()
    perfect = image.mean(axis=(0, 1)) if measured.reference is None else _rgb(measured.reference)
    if measured.reference is None and spec.observer.auto_reference == "smoothed":
        small = cv2.resize(image, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA)
        sigma = spec.observer.rscale / np.sqrt(2 * np.pi)  # degrees
        across, down = sigma * _CELLS * np.divide(spec.ppd, spec.shape[::-1])
        perfect = cv2.resize(cv2.GaussianBlur(small, (0, 0), across, None, down), spec.shape[::-1])
    contrast = ((image - perfect) / np.maximum(perfect, level / 10)).astype(np.float32)
    contrast = cv2.GaussianBlur(contrast, (0, 0), max(0.5, _GRAIN_DEGREES * min(spec.ppd)))
    most = np.percentile(np.abs(contrast[::2, ::2]), 99.5)
    reach = next((each for each in _CONTRASTS if each >= most), _CONTRASTS[-1])
    return (_MIDDLE_GREY * (1 + (contrast / reach).clip(-1, 1))).astype(np.uint8), reach


def _rgb(light: Array) -> Array:
    """Linear sRGB, or grey."""
    return cv2.transform(light, np.linalg.inv(SRGB_TO_XYZ)) if light.ndim == 3 else light


def _outlines(measured: Measured) -> list[Array]:
    """Of the target and of the parts that are left out, in the model's pixels."""
    corners = outline(measured.model.spec.shape)
    lines = [np.concatenate([np.linspace(corners[i - 1], corners[i], 16) for i in range(4)])]
    if measured.view.left_out:
        mask = measured.view.left_out.mask.astype(np.uint8)
        lines += cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_TC89_L1)[0]
    return lines


@cache
def _palette() -> Array:
    """By 256 × grey + heat."""
    grey, jnd = np.meshgrid(
        np.arange(256), np.geomspace(min(SCALE), max(SCALE), 256), indexing="ij"
    )
    return tinted(grey, jnd).reshape(-1, 3)


def _mark(picture: Array, x: int, y: int, jnd: float, radius: int) -> None:
    """A ring that leaves the blemish clear, and a figure, so that nothing rests on colour."""
    for colour, thickness in (((0, 0, 0), 4), ((255, 255, 255), 2)):
        cv2.circle(picture, (x, y), radius, colour, thickness, cv2.LINE_AA)
    text = f"{jnd:.1f}"
    (width, height), _ = cv2.getTextSize(text, _FONT, 0.9, 2)
    has_room = x + radius + 14 + width < picture.shape[1]
    _write(
        picture,
        x + radius + 6 if has_room else x - radius - 10 - width,
        y - height // 2 - 4,
        text,
        0.9,
    )


def _write(picture: Array, left: int, top: int, text: str, size: float) -> None:
    (width, height), _ = cv2.getTextSize(text, _FONT, size, 2)
    top = min(max(top, 0), picture.shape[0] - height - 10)
    cv2.rectangle(picture, (left, top), (left + width + 6, top + height + 10), (0, 0, 0), -1)
    cv2.putText(
        picture, text, (left + 3, top + height + 3), _FONT, size, (255,) * 3, 2, cv2.LINE_AA
    )


def _jpeg(picture: Array) -> bytes:
    return simplejpeg.encode_jpeg(picture, quality=80, colorspace="RGB")
