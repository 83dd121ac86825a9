"""Defects as the separate hills of a live JND map. Those within a degree or two merge."""

from dataclasses import dataclass

import cv2
import numpy as np

from sso_device.evidence import Measured
from sso_device.instrument import LiveReading
from sso_device.targets import project
from sso_device.verdict import NOISE_MARGIN

_MOST, _MOST_TRIED, _LEAST_JND = 9, 64, 0.5
_SADDLE = 0.8  # A hill is its own if the map falls to this share of it, on the way to a higher one.
_CELLS = 128  # across the map, when hills are sought


@dataclass(frozen=True)
class Summit:
    """Its place is in the frame's own pixels."""

    jnd: float
    x: int
    y: int


def find_summits(live: LiveReading, measured: Measured) -> list[Summit]:
    """Those that stand above the noise. The first is the reading itself."""
    reading = live.reading
    assert reading and live.peak
    least = max(_LEAST_JND, NOISE_MARGIN * (live.noise_floor or 0))
    if reading.jnd <= least:
        return []
    stride = -(-max(reading.map.shape) // _CELLS)
    heights = np.ascontiguousarray(reading.map[::stride, ::stride], np.float32)
    tops = np.argwhere((heights == cv2.dilate(heights, None)) & (heights > least))
    tops = tops[np.argsort(-heights[tuple(tops.T)], kind="stable")][:_MOST_TRIED]
    summits = [Summit(reading.jnd, *live.peak)]
    for rank, (row, column) in enumerate(tops[1:], 1):
        jnd = float(heights[row, column])
        _, islands = cv2.connectedComponents((heights > _SADDLE * jnd).astype(np.uint8))
        if islands[row, column] not in islands[tuple(tops[:rank].T)]:
            place = np.multiply((column, row), reading.map_step) * stride + reading.map_origin
            summits.append(Summit(jnd, *map(round, project(measured.to_sensor, place).tolist())))
    return summits[:_MOST]
