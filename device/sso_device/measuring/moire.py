"""Moiré: the pattern that a sensor's pixels make of a display's, told from real banding.

Two signs give it away. The Bayer tile's two greens see it in opposite phase, where they see a real
blemish alike. And it changes when the camera moves by a pixel, where banding stays on the panel.
"""

import math

import cv2
import numpy as np

from sso_device.measuring.averaging import shrunk
from sso_device.measuring.noise import noise_jnd
from sso_device.tracking.view import View
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.images.raster import Raster
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import filters
from sso_edge.vision.channels import CONE_EXCESS, CONE_SUM, GREY_SHARES, Channel

_LEAST_JND = 0.3
_IN_LUMINANCE = 0.3  # of the greens' moiré. Theirs cancels, which leaves that of red and blue.
_NOISE_IN_TRACE = 0.5  # of the noise in luminance, at most
_BLOCK, _PATTERNED = 24, 0.35  # pixels a side, and the likeness of neighbours that noise lacks
_MOIRE_DEGREES = 4  # the side of the patch that is searched for a regular pattern
_MOIRE_PROMINENCE, _MOIRE_FREQUENCY = 5, 1.0
_CONTRAST_PER_JND = 0.02  # from crest to trough, of a regular pattern
_LEAST_FRAMES = 4
_ALL_TRACED, _SAMPLED = 8, 4  # frames


class Moire:
    """That in an average of raw frames. It starts with one frame."""

    def __init__(self, view: View) -> None:
        self.jnd = 0.0  # about what it reads in the average
        self.frame_jnd = 0.0  # and in one frame
        self.contrast = 0.0  # by which it may make one frame differ from the others
        self.is_sure = False  # or motion may yet show it to be banding
        self._corners, self._has_moved, self._is_told = view.corners, False, False
        self._traced = self._traced_contrast = self._regular = 0.0  # the most, by each sign
        self._every, self._weight = 1, 1.0  # frames; and the latest one's, in the average
        self._trace: Array | None = None  # its mean, as the greens show it

    def add(self, view: View, frames: int, weight: float) -> None:
        """Take in another frame. Later ones are sampled, which can only overstate the moiré."""
        if view.corners is not None:
            self._has_moved |= bool(np.abs(view.corners - self._corners).mean() > 1)
        self._weight = weight
        self._every = 1 if frames <= _ALL_TRACED or weight > 1 / _SAMPLED else _SAMPLED
        if self._trace is not None and frames % self._every == 0:
            self._trace += (1 - (1 - weight) ** self._every) * (_trace(view) - self._trace)

    def check(
        self, view: View, planes: list[Array], reference: Array | None, frames: int, floor: float
    ) -> None:
        """Measure it again, in this average of so many frames, whose noise reads `floor`."""
        trace, self.jnd, image, light = self._trace, 0, planes[0], view.light(planes)
        if trace is None and view.raw.bayer and _is_patterned(view.raw):
            trace = _trace(view)
        if trace is not None:
            beta, noise = view.model.spec.observer.beta, _NOISE_IN_TRACE * floor * self._every**0.5
            if self._trace is None:  # This is one frame's, with all of one frame's noise.
                noise = _NOISE_IN_TRACE * floor / math.sqrt(self._weight)
            # Red and blue each have it in full, and in phases of their own.
            shares = [
                sign * p.mean() / image.mean() for sign, p in zip((1, -1), planes[1:], strict=False)
            ]
            traces = [trace, *(trace * np.float32(share / _IN_LUMINANCE) for share in shares)]
            self.jnd = noise_jnd(view.model, view.mixed(traces), light, reference)
            self.jnd = max(self.jnd**beta - noise**beta, 0) ** (1 / beta)
        if self._trace is None and trace is not None and self.jnd > _LEAST_JND:
            self._trace = trace
            crest = np.percentile(np.abs(shrunk(trace, 4)), 99)
            self._traced_contrast = 3 * float(crest / image.mean())
        self._traced = max(self._traced, self.jnd)
        if not self._is_told:
            regular = _regular_in_all(light, reference, view.model.spec)
            if not (self._has_moved and frames >= _LEAST_FRAMES):
                self.jnd, self._regular = max(self.jnd, regular), max(self._regular, regular)
            else:  # Moiré has faded from the average by now, and banding not.
                self._is_told, self._regular = True, self._regular * (regular < self._regular / 2)
        self.is_sure = self._trace is not None or frames >= _LEAST_FRAMES
        self.jnd *= self.jnd > _LEAST_JND
        self.frame_jnd = max(self._traced, self._regular)
        self.frame_jnd *= self.frame_jnd > _LEAST_JND
        self.contrast = max(self._traced_contrast, _CONTRAST_PER_JND * self.frame_jnd)


def _greens_apart(raster: Raster) -> Array:
    """Half the difference of the two greens over their mean, for each tile."""
    rows, columns = (side // 2 * 2 for side in raster.samples.shape)
    left = raster.bayer.index("G")
    upper, lower = (
        np.subtract(raster.samples[row:rows:2, column:columns:2], black, dtype=np.float32)
        for row, column, black in (
            (0, left, raster.black[left]),
            (1, 1 - left, raster.black[3 - left]),
        )
    )
    lower = cv2.blur(lower, (2, 2), anchor=(1 - left, 1))  # the four round each upper one
    both = upper + lower
    np.maximum(both, np.float32(0.05 * both[::8, ::8].mean() + 1e-6), out=both)
    upper -= lower
    return np.divide(upper, both, out=upper)


def _is_patterned(raster: Raster) -> bool:
    image = _greens_apart(raster)
    if min(image.shape) < 3 * _BLOCK:
        return False
    # The greens differ along an edge too, so only even parts count.
    level = shrunk(raster.samples.astype(np.float32), 2 * _BLOCK) - np.mean(raster.black)
    level, around = np.pad(level, 1), np.ones((3, 3))
    is_even = (cv2.erode(level, around) > 0.7 * cv2.dilate(level, around))[1:-1, 1:-1]
    size = is_even.shape[::-1]
    means = cv2.resize(image, size, interpolation=cv2.INTER_AREA) * is_even
    means = cv2.blur(means, (5, 5)) / np.maximum(cv2.blur(is_even.astype("f4"), (5, 5)), 0.01)
    image = image - cv2.resize(means, image.shape[::-1])
    here = image[1:, 1:]
    own, *beside = (
        cv2.resize(here * other, size, interpolation=cv2.INTER_AREA)
        for other in (here, image[:-1, 1:], image[1:, :-1])
    )
    is_alike = np.abs(beside).max(axis=0) > _PATTERNED * own
    return bool(is_alike[is_even].sum() > 0.05 * is_even.sum())


def _trace(view: View) -> Array:
    """A picture of the frame's moiré, in the model's pixels. It is of the right size, roughly."""
    apart = cv2.resize(_greens_apart(view.whole or view.raw), view.source.shape[::-1])
    return view.resample(_IN_LUMINANCE * apart.clip(-1, 1) * view.source)


def _regular_in_all(light: Array, reference: Array | None, spec: ModelSpec) -> float:
    """`_regular_jnd` over every channel of the observer."""
    difference = light if reference is None else light - reference
    found = [_regular_jnd(luminance_of(difference), luminance_of(light).mean(), spec)]
    if light.ndim == 3:
        mean = np.array(cv2.mean(light)[:3])
        for channel, weights in CONE_EXCESS.items():
            share = mean @ weights / (mean @ CONE_SUM)
            level = (
                mean
                @ CONE_SUM
                * (1 if channel == Channel.RED_GREEN else share + GREY_SHARES[channel])
            )
            signal = difference @ np.float32(weights - share * CONE_SUM)
            found.append(_regular_jnd(signal, max(level, 1e-3 * mean[1]), spec, channel))
    return float(np.linalg.norm(found, spec.observer.beta))


def _regular_jnd(
    difference: Array, level: float, spec: ModelSpec, channel: Channel = Channel.LUMINANCE
) -> float:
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
    jnd = 0.7 * amplitude * filters.csf(fy, fx, spec.observer, channel)
    jnd[np.hypot(fy[:, None], fx) < _MOIRE_FREQUENCY] = 0
    row, column = np.unravel_index(jnd.argmax(), jnd.shape)
    # A spot is broad in the spectrum, and a line is a ridge through it. Only moiré is a point.
    angle = np.arctan2(fy[row] * sides[0] / spec.ppd[1], fx[column] * sides[1] / spec.ppd[0])
    reach = np.outer([-8, -7, -6, 6, 7, 8], [np.sin(angle), np.cos(angle)])
    beside = (np.rint(reach).astype(int) + (row, column)) % sides  # noqa: RUF005
    stands_out = amplitude[row, column] > _MOIRE_PROMINENCE * np.median(amplitude[tuple(beside.T)])
    found = float(jnd[row, column]) * _wide_summation(math.hypot(fy[row], fx[column]), spec)
    return found if stands_out else 0


def _wide_summation(frequency: float, spec: ModelSpec) -> float:
    """How many times the wide window raises a grating that fills the view."""
    eye, beta = spec.observer.adaptation, spec.observer.beta
    if eye is None:
        return 1
    sides = np.divide((spec.width, spec.height), spec.ppd) / eye.wide_scale
    area = math.prod(eye.wide_scale * math.erf(math.sqrt(math.pi) * side / 2) for side in sides)
    passed = math.exp(-math.pi * (frequency * eye.wide_blur) ** 2) ** beta
    return (1 + filters.wide_weight(eye) * passed * area / spec.observer.wscale**2) ** (1 / beta)
