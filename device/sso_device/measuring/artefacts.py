"""Patterns that the camera makes of a display, and that no calibration removes."""

import math

import numpy as np

from sso_device.measuring.averaging import shrunk
from sso_device.tracking.targets import project
from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters

_BANDED = 0.7  # the share of a change that goes with the sensor's rows
_MOIRE_DEGREES = 4  # the side of the patch that is searched
_MOIRE_JND, _MOIRE_PROMINENCE, _MOIRE_FREQUENCY = 0.3, 5, 1.0


def is_flicker(change: Array, to_sensor: Array) -> bool:
    """Whether a change between frames is bands along the rows of the rolling shutter."""
    factor = 8
    blocks = shrunk(change, factor).astype(float)
    blocks -= blocks.mean()
    row, column = (np.indices(blocks.shape) + 0.5) * factor
    sensor_row = project(to_sensor, np.stack([column, row], axis=2))[..., 1].ravel()
    if min(blocks.shape) < 8 or not blocks.any():
        return False
    band = np.rint((sensor_row - sensor_row.min()) / np.ptp(sensor_row) * len(blocks)).astype(int)
    means = np.bincount(band, blocks.ravel()) / np.maximum(np.bincount(band), 1)
    return bool(np.mean(means[band] ** 2) > _BANDED * np.mean(blocks**2))


def moire_jnd(difference: Array, level: float, spec: ModelSpec) -> float:
    """About what a regular pattern in the middle of `difference` reads; 0 if there is none."""
    sides = [
        min(n, round(_MOIRE_DEGREES * ppd))
        for n, ppd in zip(spec.shape, spec.ppd[::-1], strict=True)
    ]
    if min(sides) < 32:
        return 0
    top, left = ((whole - side) // 2 for whole, side in zip(spec.shape, sides, strict=True))
    patch = difference[top : top + sides[0], left : left + sides[1]] / level
    window = np.outer(*map(np.hanning, sides))
    amplitude = 2 * np.abs(np.fft.fft2((patch - patch.mean()) * window)) / window.sum()
    fy, fx = (np.fft.fftfreq(n, 1 / ppd) for n, ppd in zip(sides, spec.ppd[::-1], strict=True))
    # A grating that fills the window reads about 0.7 of its contrast times the sensitivity.
    jnd = 0.7 * amplitude * filters.csf(fy, fx, spec.observer)
    jnd[np.hypot(fy[:, None], fx) < _MOIRE_FREQUENCY] = 0
    row, column = np.unravel_index(jnd.argmax(), jnd.shape)
    # A spot is broad in the spectrum, and a line is a ridge through it. Only moiré is a point.
    angle = np.arctan2(fy[row] * sides[0] / spec.ppd[1], fx[column] * sides[1] / spec.ppd[0])
    reach = np.outer([-8, -7, -6, 6, 7, 8], [np.sin(angle), np.cos(angle)])
    beside = (np.rint(reach).astype(int) + (row, column)) % sides  # noqa: RUF005
    stands_out = amplitude[row, column] > _MOIRE_PROMINENCE * np.median(amplitude[tuple(beside.T)])
    found = float(jnd[row, column]) * _wide_summation(math.hypot(fy[row], fx[column]), spec)
    return found if found > _MOIRE_JND and stands_out else 0


def _wide_summation(frequency: float, spec: ModelSpec) -> float:
    """How many times the wide window raises a grating that fills the view."""
    eye, beta = spec.observer.adaptation, spec.observer.beta
    if eye is None:
        return 1
    sides = np.divide((spec.width, spec.height), spec.ppd) / eye.wide_scale
    area = math.prod(eye.wide_scale * math.erf(math.sqrt(math.pi) * side / 2) for side in sides)
    passed = math.exp(-math.pi * (frequency * eye.wide_blur) ** 2) ** beta
    return (1 + filters.wide_weight(eye) * passed * area / spec.observer.wscale**2) ** (1 / beta)
