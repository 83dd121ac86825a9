"""The viewfinder: the camera's frame, or a close-up of the target, with the defects marked.

Three sets of (x, y) pixels meet here: the sensor's, the model's, in which the target is square, and
those of the picture that is drawn.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import cv2
import numpy as np
import simplejpeg

from sso_device.station.annotations import draw_label, draw_outlines, draw_ring
from sso_device.station.enhanced_contrast import enhance_contrast
from sso_device.station.snapshot import Snapshot
from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word
from sso_edge.common.palette import SCALE, tinted
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.images.raster import Raster
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Measured
from sso_edge.tracking.projection import PointMap, affine, outline, pixel_places, project, resizing
from sso_edge.vision.reading import Reading

# The width of every picture, in pixels. A judgement.
WIDTH = 640
# The tallest that a picture of the whole frame is made, in pixels. A judgement.
_MAX_FRAME_HEIGHT = 2 * WIDTH
# From 1 to 100. A judgement.
_JPEG_QUALITY = 80

# The share of the screen's white at which the target is drawn, so as not to dazzle. A judgement.
_TARGET_LUMINANCE = 0.2
# The percentile of an image's light that is taken for the target's level. A judgement.
_TARGET_PERCENTILE = 99
# That percentile is found from every so many pixels each way, for speed.
_PERCENTILE_STRIDE = 8
# The share of the sensor's range below which a frame is drawn dark, not as noise. A judgement.
_MIN_TARGET_LEVEL = 0.1
# Steps in the table from light to sRGB, which runs to twice the target's level. A judgement.
_GREY_TABLE_STEPS = 1024

# The shorter side of a close-up, in degrees. A judgement.
_CLOSE_UP_DEGREES = 3
# The largest share of the target's shorter side that a close-up shows. A judgement.
_MAX_CLOSE_UP_SHARE = 0.6
# The factor by which the picture is larger than a target that it zooms in on. A judgement.
_TARGET_MARGIN = 1.08
# The greatest zoom on the target. With more, a camera that is too far off would not look it.
_MAX_ZOOM = 1.6
# The radius of the ring round a defect, in pixels. A judgement.
_RING_RADIUS_PIXELS = 26
# Faulty pixels that are ringed. More rings would hide the picture. A judgement.
_MAX_PIXEL_RINGS = 12
# Degrees from a faulty pixel within which a peak of the JND map is that pixel's. A judgement.
_SAME_DEFECT_DEGREES = 0.25
# Points along each side of the target's outline, which the lens bends. A judgement.
_POINTS_PER_SIDE = 16
# The size of the contrast layer's caption, as a multiple of OpenCV's font. A judgement.
_CAPTION_FONT_SCALE = 0.7

_QUARTER_TURN_CLOCKWISE = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


class Layer(Word):
    """What the viewfinder shows on the target."""

    PICTURE = "picture"  # the light as the camera saw it
    CONTRAST = "contrast"  # its difference from the reference, stretched until it is plain
    HEAT = "heat"  # the picture, tinted by the JND map


LAYERS = tuple(Layer)


@dataclass(frozen=True)
class ViewOptions:
    """What to draw. By default it is the whole frame, with the heat map."""

    layer: str = Layer.HEAT
    height: int | None = None  # pixels. The target is then enlarged to suit that shape.
    is_turned: bool = False  # a quarter turn clockwise, to fill an upright phone
    close_up: tuple[float, float] | None = None  # its middle, as shares of the target's sides


class DrawnView(NamedTuple):
    """A finished picture of the viewfinder, and where its defects are."""

    jpeg: bytes
    marks: list[list[float]]  # each defect's x and y as shares of the picture, then of the target


class _Ring(NamedTuple):
    """A defect that is to be marked."""

    jnd: float
    place: tuple[float, float]  # (x, y) in the sensor's pixels
    label: str


class _Framing(NamedTuple):
    """How an image is scaled, turned and shifted to make the picture."""

    to_picture: Array  # a 3×3 affine matrix, from the image's pixels
    size: Array  # (width, height) of the picture


class _Backdrop(NamedTuple):
    """The grey picture on which all else is drawn, and how it lies against the model's pixels."""

    grey: Array  # 8-bit sRGB
    from_model: PointMap
    to_model: PointMap


def draw_view(snapshot: Snapshot, look: ViewOptions = ViewOptions()) -> DrawnView:
    """Draw the viewfinder for a snapshot that has a frame, as a JPEG with its defects' places.

    It has the chosen layer, the target's outline and a ring on each defect. With no reading it is
    the bare frame.
    """
    assert snapshot.provenance
    raster = snapshot.provenance.frame.raster
    reading = snapshot.live.reading
    measured = snapshot.measured
    if not (reading and measured):
        grey = _frame_in_grey(raster, _frame_framing(raster, look, target_corners=None))
        return DrawnView(_jpeg(_tint(grey, heat=0)), marks=[])

    if look.close_up:
        backdrop = _close_up(measured, look.close_up, height=look.height or WIDTH)
        # The ring spans two thirds of the close-up, so as to keep clear of the blemish.
        ring_radius = min(backdrop.grey.shape) // 3
    else:
        backdrop = _overview(raster, measured, look)
        ring_radius = _RING_RADIUS_PIXELS
    picture = _draw_layer(backdrop, reading, measured, look.layer)
    draw_outlines(picture, [backdrop.from_model(line) for line in _outlines(measured)])
    marks = _mark_defects(picture, _rings(snapshot.live), backdrop, measured, ring_radius)
    return DrawnView(_jpeg(picture), marks)


def _overview(raster: Raster, measured: Measured, look: ViewOptions) -> _Backdrop:
    """The latest frame as a backdrop, zoomed in on the target if the look has a height."""
    to_sensor = measured.to_sensor
    target_corners = to_sensor(outline(measured.model.spec.shape))
    framing = _frame_framing(raster, look, target_corners=target_corners)
    picture_to_sensor = np.linalg.inv(framing.to_picture)
    return _Backdrop(
        grey=_frame_in_grey(raster, framing),
        from_model=lambda points: project(framing.to_picture, to_sensor(points)),
        to_model=lambda points: to_sensor.back(project(picture_to_sensor, points)),
    )


def _close_up(measured: Measured, centre_shares: tuple[float, float], *, height: int) -> _Backdrop:
    """A few degrees of the target as a backdrop, from the average, which is steadier than a frame.

    `centre_shares` is the middle of the close-up, as shares of the target's width and height.
    `height` is the picture's, in pixels.
    """
    average = measured.test.image
    size = np.array([WIDTH, height])
    side_pixels = min(
        _CLOSE_UP_DEGREES * min(measured.test.ppd), _MAX_CLOSE_UP_SHARE * min(average.shape)
    )
    # Shares count from the target's edge, and pixels from the middle of the first.
    centre = np.multiply(centre_shares, average.shape[::-1]) - 0.5
    to_picture = _centring(centre, size.min() / side_pixels, size)
    light = cv2.warpAffine(average, to_picture[:2], size.tolist(), flags=cv2.INTER_CUBIC)
    return _Backdrop(
        grey=_light_to_grey(light, _target_level(average)),
        from_model=partial(project, to_picture),
        to_model=partial(project, np.linalg.inv(to_picture)),
    )


def _frame_framing(raster: Raster, look: ViewOptions, *, target_corners: Array | None) -> _Framing:
    """Fit the whole frame in the picture; or, given a height and a target, zoom in on the target.

    `target_corners` are in the sensor's pixels.
    """
    turn = _QUARTER_TURN_CLOCKWISE if look.is_turned else np.eye(3)
    frame_corners = project(turn, outline(raster.samples.shape))
    frame_size = np.ptp(frame_corners, axis=0)
    natural_height = round(WIDTH * frame_size[1] / frame_size[0])
    size = np.array([WIDTH, look.height or np.clip(natural_height, 1, _MAX_FRAME_HEIGHT)])
    zoom = (size / frame_size).min()
    centre = frame_corners.mean(axis=0)

    if target_corners is not None and look.height:
        corners = project(turn, target_corners)
        filling_zoom = (size / np.ptp(corners, axis=0)).min() / _TARGET_MARGIN
        zoom = np.clip(filling_zoom, zoom, _MAX_ZOOM * zoom)
        # Pan towards the target, but never beyond the frame's edge.
        target_centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        max_pan = np.maximum(frame_size - size / zoom, 0) / 2
        centre += (target_centre - centre).clip(-max_pan, max_pan)
    return _Framing(_centring(centre, zoom, size) @ turn, size)


def _centring(centre: Array, zoom: float, size: Array) -> Array:
    """The matrix that zooms an image and puts `centre` in the middle of a picture of `size`."""
    shift_x, shift_y = (size - 1) / 2 - zoom * centre
    return affine(zoom, shift_x, shift_y)


def _frame_in_grey(raster: Raster, framing: _Framing) -> Array:
    """A raw frame as an 8-bit grey picture. Each Bayer tile is averaged to one value.

    It is placed by `framing`, and scaled so that its brightest large part is a dim grey. A frame
    with almost no light stays dark.
    """
    samples = raster.samples
    to_picture = framing.to_picture
    if raster.bayer:
        tile_rows = samples.shape[0] // 2
        tile_columns = samples.shape[1] // 2
        whole_tiles = samples[: 2 * tile_rows, : 2 * tile_columns]
        samples = cv2.resize(whole_tiles, (tile_columns, tile_rows), interpolation=cv2.INTER_AREA)
        to_picture = to_picture @ resizing(2)
    black = float(np.mean(raster.black))
    framed = cv2.warpAffine(samples, to_picture[:2], framing.size.tolist(), borderValue=black)
    light = framed.astype(np.float32) - np.float32(black)
    min_level = _MIN_TARGET_LEVEL * (raster.white or 0)
    return _light_to_grey(light, max(_target_level(light), min_level))


def _target_level(light: Array) -> float:
    """The level of an image's brightest large part, which is taken to be the target."""
    sparse = light[::_PERCENTILE_STRIDE, ::_PERCENTILE_STRIDE]
    return float(np.percentile(sparse, _TARGET_PERCENTILE))


def _light_to_grey(light: Array, target_level: float) -> Array:
    """Linear light as 8-bit sRGB, in which `target_level` is a dim grey and twice that is clipped.

    A look-up table does the encoding, since the power function is slow on a whole picture.
    """
    luminances = np.linspace(0, 2 * _TARGET_LUMINANCE, _GREY_TABLE_STEPS)
    table = np.rint(255 * linear_to_srgb(luminances)).astype(np.uint8)
    last_step = _GREY_TABLE_STEPS - 1
    # The table's middle step is the target's level. The floor only avoids dividing by zero.
    steps_per_unit = np.float32(last_step / 2 / max(target_level, 1e-30))
    steps = (light * steps_per_unit).clip(0, last_step).astype(np.intp)
    return table[steps]


def _draw_layer(backdrop: _Backdrop, reading: Reading, measured: Measured, layer: str) -> Array:
    """The backdrop as an RGB picture, with the chosen `Layer` on the target."""
    if layer == Layer.PICTURE:
        return _tint(backdrop.grey, heat=0)
    model_places = pixel_places(backdrop.to_model, backdrop.grey.shape)
    if layer == Layer.HEAT:
        return _tint(backdrop.grey, heat=_heat_levels(reading, model_places))
    return _draw_contrast(backdrop.grey, measured, model_places)


def _draw_contrast(grey: Array, measured: Measured, model_places: Array) -> Array:
    """The target's enhanced contrast on a dimmed copy of `grey`, with a caption of its scale.

    `model_places` has the model's (x, y) for each pixel of the picture.
    """
    enhanced, full_scale = enhance_contrast(measured)
    dimmed = cv2.cvtColor(grey // 2, cv2.COLOR_GRAY2RGB)
    picture = cv2.remap(
        enhanced, model_places, None, cv2.INTER_LINEAR, dimmed, cv2.BORDER_TRANSPARENT
    )
    caption = f"contrast: black is -{full_scale:.0%}, white +{full_scale:.0%}"
    draw_label(picture, caption, left=0, top=0, font_scale=_CAPTION_FONT_SCALE)
    return picture


def _heat_levels(reading: Reading, model_places: Array) -> Array:
    """The JND at each of the model's (x, y) places, from 0 to 255 on the palette's log scale."""
    octaves = np.log2(np.maximum(reading.map / min(SCALE), 1))
    levels_per_octave = 255 / np.log2(max(SCALE) / min(SCALE))
    levels = (octaves * levels_per_octave).clip(0, 255).astype(np.uint8)
    # The JND map has its own origin and step, in the model's pixels.
    map_places = ((model_places - reading.map_origin) / reading.map_step).astype(np.float32)
    return cv2.remap(levels, map_places, None, cv2.INTER_LINEAR)


def _tint(grey: Array, *, heat: Array | int) -> Array:
    """An 8-bit grey picture as RGB, tinted by heat levels from 0, which is clear, to 255."""
    return _tint_table().take((grey.astype(np.uint16) << 8) | heat, axis=0)


@cache
def _tint_table() -> Array:
    """The RGB of every grey under every heat level, in row 256 × grey + heat. It is for speed."""
    heat_jnds = np.geomspace(min(SCALE), max(SCALE), 256)
    grey, jnd = np.meshgrid(np.arange(256), heat_jnds, indexing="ij")
    return tinted(grey, jnd).reshape(-1, 3)


def _outlines(measured: Measured) -> list[Array]:
    """The outlines of the target and of any parts that are left out, in the model's pixels."""
    corners = outline(measured.model.spec.shape)
    sides = [np.linspace(corners[i - 1], corners[i], _POINTS_PER_SIDE) for i in range(4)]
    outlines = [np.concatenate(sides)]
    if measured.view.left_out:
        mask = measured.view.left_out.mask.astype(np.uint8)
        contours, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_TC89_L1)
        outlines += contours
    return outlines


def _rings(live: LiveReading) -> list[_Ring]:
    """One ring for each faulty pixel and for each other peak of the JND map, worst first.

    A faulty pixel's label has its number in the reading's list.
    """
    assert live.ppd
    pixel_rings = [
        _Ring(defect.jnd, (defect.x, defect.y), f"#{number} {defect.jnd:.1f}")
        for number, defect in enumerate(live.pixel_defects[:_MAX_PIXEL_RINGS], start=1)
    ]
    reach_pixels = _SAME_DEFECT_DEGREES * max(live.ppd)
    rings = pixel_rings.copy()
    for peak in live.defects:
        place = (peak.x, peak.y)
        if all(math.dist(place, ring.place) > reach_pixels for ring in pixel_rings):
            rings.append(_Ring(peak.jnd, place, f"{peak.jnd:.1f}"))
    return sorted(rings, key=lambda ring: ring.jnd, reverse=True)


def _mark_defects(
    picture: Array,
    rings: Sequence[_Ring],
    backdrop: _Backdrop,
    measured: Measured,
    ring_radius: int,
) -> list[list[float]]:
    """Ring and label each defect that is within `picture`, and give the places of all of them.

    Each place is x and y as shares of the picture, and then as shares of the target.
    `ring_radius` is in the picture's pixels.
    """
    picture_size = backdrop.grey.shape[::-1]
    target_size = measured.model.spec.shape[::-1]
    marks = []
    for ring in reversed(rings):  # The worst is drawn last, so that it lies on top.
        in_model = measured.to_sensor.back(np.array(ring.place, float))
        in_picture = backdrop.from_model(in_model)
        picture_shares = in_picture / picture_size
        if picture_shares.min() >= 0 and picture_shares.max() <= 1:
            x, y = np.rint(in_picture).astype(int).tolist()
            draw_ring(picture, (x, y), ring_radius, label=ring.label)
        # Pixels count from the middle of the first, and shares from the target's edge.
        target_shares = ((in_model + 0.5) / target_size).clip(0, 1)
        marks.append(np.concatenate([picture_shares, target_shares]).round(3).tolist())
    marks.reverse()
    return marks


def _jpeg(picture: Array) -> bytes:
    """An 8-bit RGB picture, encoded as JPEG."""
    return simplejpeg.encode_jpeg(picture, quality=_JPEG_QUALITY, colorspace="RGB")
