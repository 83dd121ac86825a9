"""What is measured: the whole frame, a region of it, or a panel that is found and set square."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from sso_device.calibration.correction import Correction
from sso_device.cameras.optics import focal_length_in_widths, stock_focal_length
from sso_device.cameras.stage import Stage
from sso_device.models.choice import Models
from sso_device.tracking.corners import corners_of, find_outlines, is_bezel
from sso_device.tracking.edge_blur import LEAST_BLUR, blurs
from sso_device.tracking.edges import Edge, follow_edges
from sso_device.tracking.left_out import Ignored
from sso_device.tracking.pose import Bowing, Viewpoint, has_shape, stretch, true_corners, viewpoint
from sso_device.tracking.projection import Lens, Projection, affine, homography_between, outline
from sso_device.tracking.view import View
from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster, Region, cropped

_MOST_ASPECT_ERROR = 1.3  # for a panel of unknown size. A tilt of 40° gives this.
_PPD_STEP, _PPD_PLAY = 0.02, 0.08  # between the models that undo a blur, and what one can cover
_REACH, _LEAST_REACH = 0.08, 7  # degrees and pixels, either side of an edge, that show its blur
_MOST_DIP = 0.3  # of an edge's step. Noise makes less.
SHORT = 0.01  # The share of a side that must be lost to count. Stated sizes are rounded.
_MOST_SHORT = 0.12  # Beyond this it is taken for something else.
_FADE = 0.9  # of the evidence for distortion, each frame
_LEARNT_AFTER, _SEARCH_EVERY = 32, 8  # frames
_MOST_SHIFT = 2  # pixels, of an edge that is followed from the frame before


class Target(Protocol):
    def view(self, raster: Raster, correction: Correction) -> View | None:
        """None if the target is not in the frame."""


@dataclass(frozen=True)
class FrameTarget:
    """The whole frame or a `region`, whose own pixels are at `ppd`. It is never resampled."""

    models: Models
    ppd: tuple[float, float] | Callable[[tuple[int, ...]], tuple[float, float]] | None
    region: Region | None = None
    ignored: Ignored = field(default_factory=Ignored)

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
        to_sensor = Projection(affine(binning, left + centre, top + centre))
        nyquist = min(x, y) * binning / max(binning, raster.natural_binning) / 2
        blur = LEAST_BLUR / (2 * nyquist) if raster.from_sensor else 0
        ppd, left_out = (x * binning, y * binning), self.ignored.on(model.spec, to_sensor)

        def colours() -> list[Array]:
            part = self.region.slices(binning) if self.region else ...
            return [np.ascontiguousarray(p[part]) for p in correction.colours(raster, binning)]

        view = View(model, source, raw, to_sensor, ppd, nyquist, blur, left_out)
        return replace(
            view,
            frame_shape=raster.samples.shape,
            colours=colours,
            to_xyz=correction.to_xyz(raster),
        )


class _Outline(NamedTuple):
    corners: Array
    edges: list[Edge]
    degrees: tuple[float, float]  # the way up that it is held
    ppd: float  # of the source's pixels
    stretch: float
    bowing: Bowing


@dataclass
class PanelTarget:
    """A lit panel of `degrees` (width, height), or of the size that `ppd` first gives.

    Unless it `undoes_lens`, only perspective is undone, as an older reference needs.
    """

    models: Models
    degrees: tuple[float, float] | None
    ppd: tuple[float, float] | None = None
    focal_length: float | None = None  # metres, if it is not that of the sensor's stock lens
    viewing_distance: float | None = None  # metres
    ignored: Ignored = field(default_factory=Ignored)
    undoes_lens: bool = True
    learn: Callable[[Raster, tuple[float, float]], None] | None = None  # is told the distortion
    stage: Stage = field(default_factory=Stage)
    _bowing: Bowing | None = None
    _frames: int = 0
    _latest: _Outline | None = None
    _model_ppd: float = 0.0  # the camera's, for which the model was built
    _recent_ppd: deque[float] = field(default_factory=lambda: deque(maxlen=4))

    def view(self, raster: Raster, correction: Correction) -> View | None:
        binning = raster.natural_binning
        source = correction.luminance(raster, binning)
        colours = partial(correction.colours, raster, binning)
        if pose := self.stage.pose:
            if pose.frame_shape != raster.samples.shape:
                return None
            raw = _around(raster, pose.corners)
            return pose.carried_to(source=source, raw=raw, whole=raster, colours=colours)
        focal = focal_length_in_widths(raster.sensor, raster.samples.shape[1], self.focal_length)
        is_due = self._frames % _SEARCH_EVERY == 0 or not raster.from_sensor
        found = None if is_due else self._find_again(source, focal)
        self._latest = found = found or self._find(source, binning, focal)
        if found is None:
            return None
        mtf = correction.profile.mtf
        is_in_step = mtf is None or self._follow(found.ppd)
        model = self.models.for_panel(found.degrees, mtf, self._model_ppd)
        spec = model.spec

        lens = self._lens(found.bowing, source.shape, raster, correction)
        if (straight := true_corners(found.edges, lens)) is None:
            return None
        undoes_lens = self.undoes_lens and spec.mode != "fixed"
        own_corners = outline(spec.shape)
        to_source = Projection(homography_between(own_corners, straight), lens)
        if not undoes_lens:
            to_source = Projection(homography_between(own_corners, found.corners))
        to_sensor = to_source.scaled(binning)
        corners = to_sensor(own_corners)
        x, y = to_sensor.steps(own_corners.mean(axis=0)) * spec.ppd
        coarsest = (to_source.steps(own_corners) * spec.ppd).min()
        blur, undone = blurs(found.edges, to_source, spec, undo=undoes_lens and raster.from_sensor)
        return View(
            model,
            source,
            raw=_around(raster, corners),
            to_sensor=to_sensor,
            ppd=(float(x), float(y)),
            max_frequency=min(coarsest, *spec.ppd) / 2,
            blur=blur,
            left_out=self.ignored.on(spec),
            to_source=to_source,
            whole=raster,
            corners=corners,
            is_in_step=is_in_step,
            stretch=found.stretch,
            has_edge_line=max(edge.dip for edge in found.edges) > _MOST_DIP,
            camera=self._camera(straight, source.shape, found, raster, focal) if focal else None,
            is_lens_undone=undoes_lens,
            undone=undone,
            frame_shape=raster.samples.shape,
            colours=colours,
            to_xyz=correction.to_xyz(raster),
        )

    def _find(self, source: Array, binning: int, focal: float | None) -> _Outline | None:
        """The first outline of the right shape, or else the one that is least short."""
        short = []
        for corners, rough in find_outlines(source):
            for degrees in self._sizes(corners, binning):
                ppd = _ppd(corners, degrees)
                if (edges := _followed(source, rough, ppd)) is None:
                    break
                found = self._outline(source.shape, corners, edges, degrees, ppd, focal)
                if abs(found.stretch) > SHORT:
                    is_panel = abs(found.stretch) < _MOST_SHORT and not is_bezel(source, corners)
                    short += [found] * is_panel
                elif self.ppd or focal or has_shape(corners, source.shape, degrees[0] / degrees[1]):
                    return found
        return min(short, key=lambda found: abs(found.stretch), default=None)

    def _find_again(self, source: Array, focal: float | None) -> _Outline | None:
        """A whole panel that has hardly moved needs no search."""
        if not (old := self._latest):
            return None
        ppd = _ppd(old.corners, old.degrees)
        if (edges := _followed(source, old.edges, ppd)) is None:
            return None
        corners = corners_of(edges, source.shape)
        if corners is None or np.abs(corners - old.corners).max() > _MOST_SHIFT:
            return None
        found = self._outline(source.shape, corners, edges, old.degrees, ppd, focal)
        return None if abs(found.stretch) > SHORT else found

    def _outline(
        self,
        shape: tuple[int, ...],
        corners: Array,
        edges: list[Edge],
        degrees: tuple[float, float],
        ppd: float,
        focal: float | None,
    ) -> _Outline:
        bowing, aspect = Bowing.of(edges, Lens.of(shape)), degrees[0] / degrees[1]
        stretched = 0 if self.ppd else stretch(edges, shape, aspect, focal, bowing)
        return _Outline(corners, edges, degrees, ppd, stretched, bowing)

    def _lens(
        self, bowing: Bowing, shape: tuple[int, ...], raster: Raster, correction: Correction
    ) -> Lens:
        """By this frame's edges and the profile, and for raw frames by those before it too."""
        if self._bowing and raster.from_sensor:  # Other pictures may be by other cameras.
            bowing = bowing.plus(self._bowing, _FADE)
        self._bowing, self._frames = bowing, self._frames + 1
        distortion = bowing.plus(Bowing.expected(correction.profile.distortion)).distortion()
        if self.learn and self._frames == _LEARNT_AFTER and bowing.is_ample:
            self.learn(raster, distortion)
        return replace(Lens.of(shape), distortion=distortion)

    def _camera(
        self, corners: Array, shape: tuple[int, ...], found: _Outline, raster: Raster, focal: float
    ) -> Viewpoint | None:
        """The lens is taken to be focused on the panel, which makes it act as a longer one."""
        lens = self.focal_length or stock_focal_length(raster.sensor)
        if self.ppd or not (lens and self.viewing_distance):
            return None
        width, height = found.degrees
        panel_metres = self.viewing_distance * math.radians(width)
        image_metres = found.ppd * width / shape[1] * lens / focal
        focal *= 1 + image_metres / panel_metres
        wobble = max(edge.curve[1] for edge in found.edges)
        return viewpoint(corners, shape, width / height, focal, wobble)

    def _follow(self, ppd: float) -> bool:
        """A new distance needs a new model, which is slow. So wait until the camera is still."""
        recent = self._recent_ppd
        recent.append(ppd)
        if self._model_ppd and abs(math.log(ppd / self._model_ppd)) < _PPD_PLAY:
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


def _ppd(corners: Array, degrees: tuple[float, float]) -> float:
    return (cv2.contourArea(corners.astype(np.float32)) / math.prod(degrees)) ** 0.5


def _followed(source: Array, rough: list[Edge], ppd: float) -> list[Edge] | None:
    return follow_edges(source, rough, max(_LEAST_REACH, round(_REACH * ppd)))


def _around(raster: Raster, corners: Array) -> Raster:
    low, high = corners.min(axis=0).clip(0).astype(int) // 2 * 2, corners.max(axis=0)
    high = np.minimum(high.astype(int), raster.samples.shape[::-1])
    return cropped(raster, Region(*low, *(high - low)))
