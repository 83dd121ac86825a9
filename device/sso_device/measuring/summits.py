"""Defects as the separate hills of a live JND map. Those within a degree or two merge."""

from dataclasses import dataclass

import cv2
import numpy as np

from sso_device.measuring.pipeline import LiveReading
from sso_device.measuring.provenance import Measured
from sso_device.measuring.verdict import NOISE_MARGIN
from sso_device.tracking.targets import project

_MOST, _MOST_TRIED, _LEAST_JND = 9, 64, 0.5
_SADDLE = 0.8  # A hill is its own if the map falls to this share of it, on the way to a higher one.
_CELLS = 128  # across the map, when hills are sought
_WIDEST_HILL = 5  # degrees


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
    summits, beta = [Summit(reading.jnd, *live.peak)], reading.observer.beta
    energy = heights.astype(float) ** beta
    ground = np.zeros_like(energy)
    if reading.observer.adaptation:  # Each hill stands on the others' wide skirts.
        cells = np.divide(measured.model.spec.ppd, reading.map_step) * _WIDEST_HILL / stride
        box = np.ones(cells[::-1].astype(int) | 1, np.uint8)
        ground[:] = cv2.morphologyEx(energy, cv2.MORPH_OPEN, box)
    for rank, (row, column) in enumerate(tops[1:], 1):
        own = float(energy[row, column] - ground[row, column])
        jnd, saddle = own ** (1 / beta), ground[row, column] + _SADDLE**beta * own
        _, islands = cv2.connectedComponents((energy > saddle).astype(np.uint8))
        if jnd > least and islands[row, column] not in islands[tuple(tops[:rank].T)]:
            place = np.multiply((column, row), reading.map_step) * stride + reading.map_origin
            summits.append(Summit(jnd, *map(round, project(measured.to_sensor, place).tolist())))
    return [summits[0], *sorted(summits[1:], key=lambda summit: -summit.jnd)][:_MOST]
