"""The camera's whole frame as a small picture, with the heat map, the outline and the defects."""

from functools import cache

import cv2
import numpy as np
import simplejpeg

from sso_device.station.snapshot import Snapshot
from sso_device.tracking.projection import outline, places
from sso_edge.common.arrays import Array
from sso_edge.common.palette import SCALE, tinted
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.images.raster import Raster

_WIDTH = 640  # pixels
_WHITE = 0.2  # The target is drawn at this luminance, so that it does not dazzle in a dark room.
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_view(snapshot: Snapshot) -> bytes:
    """A JPEG. The snapshot must have a frame."""
    assert snapshot.provenance
    raster = snapshot.provenance.frame.raster
    reading, measured = snapshot.live.reading, snapshot.measured
    grey = _grey(raster)
    zoom = grey.shape[1] / raster.samples.shape[1]
    heat = np.zeros_like(grey)
    if reading and measured:
        octaves = np.log2(np.maximum(reading.map / min(SCALE), 1))
        levels = (octaves * (255 / np.log2(max(SCALE) / min(SCALE)))).clip(0, 255).astype(np.uint8)
        (x, y), (dx, dy) = reading.map_origin, reading.map_step
        to_picture = measured.to_sensor.scaled(zoom)
        from_map = to_picture.after(np.array([[dx, 0, x], [0, dy, y], [0, 0, 1]]))
        heat = cv2.remap(levels, places(from_map.back, grey.shape), None, cv2.INTER_LINEAR)
    picture = _palette().take(grey.astype(np.uint16) << 8 | heat, axis=0)
    if measured:
        corners = outline(measured.model.spec.shape)
        lines = [np.concatenate([np.linspace(corners[i - 1], corners[i], 16) for i in range(4)])]
        if measured.left_out:
            mask = measured.left_out.mask.astype(np.uint8)
            lines += cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_TC89_L1)[0]
        drawn = [np.rint(to_picture(line)).astype(np.int32) for line in lines]
        cv2.polylines(picture, drawn, True, (120, 220, 255), 2, cv2.LINE_AA)
    for defect in reversed(snapshot.live.defects):
        _mark(picture, round(defect.x * zoom), round(defect.y * zoom), f"{defect.jnd:.1f}")
    return simplejpeg.encode_jpeg(picture, quality=80, colorspace="RGB")


def _grey(raster: Raster) -> Array:
    rows, columns = raster.samples.shape
    size = _WIDTH, min(max(1, round(_WIDTH * rows / columns)), 2 * _WIDTH)
    samples = raster.samples
    if raster.bayer:
        whole = samples[: rows // 2 * 2, : columns // 2 * 2]
        samples = cv2.resize(whole, (columns // 2, rows // 2), interpolation=cv2.INTER_AREA)
    light = cv2.resize(samples, size).astype(np.float32) - np.float32(np.mean(raster.black))
    # Darkness is drawn dark, and not as magnified noise.
    white = max(np.percentile(light[::8, ::8], 99), 0.1 * (raster.white or 0), 1e-30)
    steps = (light * np.float32(1023 / 2 / white)).clip(0, 1023).astype(np.intp)
    return np.rint(255 * linear_to_srgb(np.linspace(0, 2 * _WHITE, 1024))).astype(np.uint8)[steps]


@cache
def _palette() -> Array:
    """By 256 × grey + heat."""
    grey, jnd = np.meshgrid(
        np.arange(256), np.geomspace(min(SCALE), max(SCALE), 256), indexing="ij"
    )
    return tinted(grey, jnd).reshape(-1, 3)


def _mark(picture: Array, x: int, y: int, text: str) -> None:
    """A ring and a figure, so that nothing rests on colour."""
    (width, height), _ = cv2.getTextSize(text, _FONT, 0.9, 2)
    left = x + 20 if x + 28 + width < picture.shape[1] else x - 24 - width
    top = min(max(y - height // 2 - 4, 0), picture.shape[0] - height - 8)
    for colour, thickness in (((0, 0, 0), 5), ((255, 255, 255), 2)):
        cv2.circle(picture, (x, y), 14, colour, thickness, cv2.LINE_AA)
    cv2.rectangle(picture, (left, top), (left + width + 6, top + height + 8), (0, 0, 0), -1)
    cv2.putText(picture, text, (left + 3, top + height + 2), _FONT, 0.9, (255,) * 3, 2, cv2.LINE_AA)
