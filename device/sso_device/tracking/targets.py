"""What is measured: the whole frame, a region of it, or a panel that is found and set square."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from sso_device.calibration.blur import antialias_sigma
from sso_device.calibration.correction import Correction
from sso_device.cameras.optics import focal_length_in_widths
from sso_device.models.choice import Models
from sso_device.tracking.corners import LEVELS, find_corners, is_bezel
from sso_device.tracking.edges import Edge, find_edges
from sso_device.tracking.round_corners import corner_radii, fill_corners
from sso_device.tracking.shape import has_shape, stretch
from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster, Region, cropped
from sso_edge.models.model import Model
from sso_edge.models.spec import ModelSpec

_BEZEL_GLOW = 3  # source pixels
_MOST_ASPECT_ERROR = 1.3  # for a panel of unknown size. A tilt of 40° gives this.
# A dead line must not be taken for the panel's edge, nor a thin bezel for a dead line.
_BRIDGES = (0.015, 0, 0.06)
_PPD_STEP = 0.02  # between the models that undo a blur
# σ in source pixels, of a pixel's own width and a sharp lens. No photograph has less.
_LEAST_BLUR = 0.4
_REACH, _LEAST_REACH = 0.08, 7  # degrees and pixels, either side of an edge, that show its blur
_MOST_DIP = 0.3  # of an edge's step. Noise makes less.
SHORT = 0.01  # The share of a side that must be lost to count. Stated sizes are rounded.
_MOST_SHORT = 0.12  # Beyond this it is taken for something else.


@dataclass(frozen=True, eq=False)
class View:
    """One frame's target, and the way from it to the model's pixels."""

    model: Model
    source: Array = field(repr=False)  # corrected luminance
    raw: Raster  # the sensor's samples round the target
    to_sensor: Array = field(repr=False)  # a homography, from the model's pixels
    ppd: tuple[float, float]  # of the sensor's pixels, at the target's centre
    max_frequency: float  # cycles per degree
    blur: float  # σ in degrees. Without a panel's edges it is only the least possible.
    to_source: Array | None = field(default=None, repr=False)  # None if there is no resampling
    corners: Array | None = None  # in the sensor's pixels
    is_in_step: bool = True  # whether the model undoes the blur of the camera's present distance
    stretch: float = 0  # the log of the lit area's aspect ratio over the panel's
    has_edge_line: bool = False  # a dark one, which the rim could hide

    @property
    def rim(self) -> int:
        """The model's pixels along each edge that are copied from further in.

        The lens mixes them with the bezel, which would darken the reference near the edges.
        """
        if self.to_source is None:
            return 0
        return min(math.ceil(_BEZEL_GLOW * self.grain) + 1, (min(self.model.spec.shape) - 1) // 2)

    @property
    def grain(self) -> float:
        """The model's pixels along one of `source`'s."""
        if self.to_source is None:
            return 1
        rows, columns = self.model.spec.shape
        return float(1 / _steps(self.to_source, columns / 2, rows / 2).min())

    def resample(self, image: Array) -> Array:
        """`source`, or another image of its size, in the model's pixels."""
        if self.to_source is None:
            return image
        rows, columns = self.model.spec.shape
        steps = _steps(self.to_source, columns / 2, rows / 2)
        if sigma := antialias_sigma(steps.max()):
            image = cv2.GaussianBlur(image, (0, 0), sigma)
        rim = self.rim
        inner = cv2.warpPerspective(
            image,
            self.to_source @ _affine(1, rim, rim),
            (columns - 2 * rim, rows - 2 * rim),
            flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )
        return self.filled(cv2.copyMakeBorder(inner, rim, rim, rim, rim, cv2.BORDER_REPLICATE))

    def filled(self, image: Array) -> Array:
        """An image in the model's pixels, with the panel's round corners made square."""
        if self._radii.max() <= self.rim:
            return image
        image = image.copy()
        fill_corners(image, self._radii, self.rim)
        return image

    @cached_property
    def _radii(self) -> Array:
        if self.to_source is None or self.model.spec.mode == "fixed":
            return np.zeros(4)  # A fixed model's reference cannot be filled to match.
        return corner_radii(self.source, self.to_source, self.model.spec.shape, self.grain)


class Target(Protocol):
    def view(self, raster: Raster, correction: Correction) -> View | None:
        """None if the target is not in the frame."""


@dataclass(frozen=True)
class FrameTarget:
    """The whole frame or a `region`, whose own pixels are at `ppd`. It is never resampled."""

    models: Models
    ppd: tuple[float, float] | Callable[[tuple[int, ...]], tuple[float, float]] | None
    region: Region | None = None

    def view(self, raster: Raster, correction: Correction) -> View:
        raw = cropped(raster, self.region) if self.region else raster
        ppd = self.ppd(raster.samples.shape) if callable(self.ppd) else self.ppd
        model, binning = self.models.for_frame(raw, ppd, correction.profile.mtf)
        source, left, top = correction.luminance(raster, binning), 0, 0
        if self.region:
            left, top = (value // binning * binning for value in self.region[:2])
            source = np.ascontiguousarray(source[self.region.slices(binning)])
        x, y = model.spec.ppd
        centre = (binning - 1) / 2
        to_sensor = _affine(binning, left + centre, top + centre)
        nyquist = min(x, y) * binning / max(binning, raster.natural_binning) / 2
        blur = _LEAST_BLUR / (2 * nyquist) if raster.from_sensor else 0
        return View(model, source, raw, to_sensor, (x * binning, y * binning), nyquist, blur)


class _Outline(NamedTuple):
    corners: Array
    edges: list[Edge]
    degrees: tuple[float, float]  # the way up that it is held
    ppd: float  # of the source's pixels
    stretch: float


@dataclass
class PanelTarget:
    """A lit panel of `degrees` (width, height), or of the size that `ppd` first gives."""

    models: Models
    degrees: tuple[float, float] | None
    ppd: tuple[float, float] | None = None
    focal_length: float | None = None  # metres, if it is not that of the sensor's stock lens
    _model_ppd: float = 0.0  # the camera's, for which the model was built
    _recent_ppd: deque[float] = field(default_factory=lambda: deque(maxlen=4))

    def view(self, raster: Raster, correction: Correction) -> View | None:
        binning = raster.natural_binning
        source = correction.luminance(raster, binning)
        if (found := self._find(source, raster)) is None:
            return None
        corners, edges, degrees, camera_ppd, stretched = found
        mtf = correction.profile.mtf
        is_in_step = mtf is None or self._follow(camera_ppd)
        model = self.models.for_panel(degrees, mtf, self._model_ppd)

        rows, columns = model.spec.shape
        outline = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)], np.float32) - 0.5
        to_source = cv2.getPerspectiveTransform(outline, corners.astype(np.float32))
        unbin = _affine(binning, (binning - 1) / 2, (binning - 1) / 2)
        to_sensor, corners = unbin @ to_source, project(unbin, corners)
        x, y = _steps(to_sensor, columns / 2, rows / 2) * model.spec.ppd
        coarsest = min((_steps(to_source, *corner) * model.spec.ppd).min() for corner in outline)
        low, high = corners.min(axis=0).astype(int) // 2 * 2, corners.max(axis=0).astype(int)
        raw = cropped(raster, Region(*low, *(high - low)))
        nyquist = min(coarsest, *model.spec.ppd) / 2
        ppd = float(x), float(y)
        blur = _worst_blur(edges, to_source, model.spec)
        has_line = max(edge.dip for edge in edges) > _MOST_DIP
        shape = to_source, corners, is_in_step, stretched, has_line
        return View(model, source, raw, to_sensor, ppd, nyquist, blur, *shape)

    def _find(self, source: Array, raster: Raster) -> _Outline | None:
        """The first outline of the right shape, or else the one that is least short."""
        lens = focal_length_in_widths(raster.sensor, raster.samples.shape[1], self.focal_length)
        short = []
        for level, bridge in product(LEVELS, _BRIDGES):
            if (corners := find_corners(source, bridge, level)) is None:
                continue
            for degrees in self._sizes(corners, raster.natural_binning):
                ppd = (cv2.contourArea(corners.astype(np.float32)) / math.prod(degrees)) ** 0.5
                reach = max(_LEAST_REACH, round(_REACH * ppd))
                if (edges := find_edges(source, corners, reach)) is None:
                    break
                aspect = degrees[0] / degrees[1]
                stretched = 0 if self.ppd else stretch(edges, source.shape, aspect, lens)
                outline = _Outline(corners, edges, degrees, ppd, stretched)
                if abs(stretched) > SHORT:
                    is_panel = abs(stretched) < _MOST_SHORT and not is_bezel(source, corners)
                    short += [outline] * is_panel
                elif self.ppd or lens or has_shape(corners, source.shape, aspect):
                    return outline
        return min(short, key=lambda outline: abs(outline.stretch), default=None)

    def _follow(self, ppd: float) -> bool:
        """A new distance needs a new model, which is slow. So wait until the camera is still."""
        recent = self._recent_ppd
        recent.append(ppd)
        if self._model_ppd and abs(math.log(ppd / self._model_ppd)) < 1.5 * _PPD_STEP:
            return True
        is_still = len(recent) == recent.maxlen and max(recent) / min(recent) < 1 + _PPD_STEP
        if is_still or not self._model_ppd:
            self._model_ppd = math.exp(round(math.log(ppd) / _PPD_STEP) * _PPD_STEP)
            return True
        return False

    def _sizes(self, corners: Array, binning: int) -> list[tuple[float, float]]:
        """Its degrees, for each way up that these could be its corners."""
        top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
        across, down = binning * (top + bottom) / 2, binning * (left + right) / 2
        if self.degrees is None:
            assert self.ppd
            self.degrees = across / self.ppd[0], down / self.ppd[1]
        sizes = []
        for width, height in (self.degrees, self.degrees[::-1]):
            if abs(math.log(across / down * height / width)) < math.log(_MOST_ASPECT_ERROR):
                sizes.append((width, height))
        return sizes


def _worst_blur(edges: list[Edge], to_source: Array, spec: ModelSpec) -> float:
    """σ in degrees at the softest edge, with what resampling adds."""
    middle, across = np.array([spec.width, spec.height]) / 2, (0, 1, 0, 1)
    added = antialias_sigma(_steps(to_source, *middle).max())
    sides = middle * ((0, 1), (1, 0), (2, 1), (1, 2))
    return max(
        math.hypot(max(edge.blur, _LEAST_BLUR), added)
        / float(_steps(to_source, *side)[axis] * spec.ppd[axis])
        for edge, side, axis in zip(edges, sides, across, strict=True)
    )


def project(homography: Array, points: Array) -> Array:
    """Apply it to (x, y) points."""
    mapped = np.asarray(points, float) @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def _steps(homography: Array, x: float, y: float) -> Array:
    """How far one pixel across, and one down, reach at (x, y)."""
    here, *beside = project(homography, np.array([(x, y), (x + 1, y), (x, y + 1)]))
    return np.linalg.norm(beside - here, axis=1)


def _affine(scale: float, x: float, y: float) -> Array:
    return np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]], float)
