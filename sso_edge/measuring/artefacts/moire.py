"""Moiré: the pattern that a sensor's pixels make of a display's, told from real banding.

Two signs give it away. The Bayer tile's two greens see it in opposite phase, where they see a real
blemish alike. And it changes when the camera moves by a pixel, where banding stays on the panel.
JND here are before the observer's final power.
"""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.artefacts.green_difference import (
    LUMINANCE_SHARE,
    greens_show_pattern,
    moire_trace,
)
from sso_edge.measuring.artefacts.regular_pattern import regular_pattern_jnd, widespread_pattern_jnd
from sso_edge.measuring.averaging.running_mean import RunningMean
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.image_scales import shrunk
from sso_edge.measuring.noise import noise_jnd
from sso_edge.tracking.view import View

# JND. Fainter moiré is ignored. Tuned on the simulator.
_MIN_JND = 0.3
# The most noise in the greens' trace, over the noise in luminance. Tuned on the simulator.
_TRACE_NOISE_SHARE = 0.5
# The contrast from crest to trough of a regular pattern that reads 1 JND, roughly.
_CONTRAST_PER_JND = 0.02
# How far two frames' moiré can differ, over the crest of the trace. Tuned on the simulator.
_CHANGE_OVER_CREST = 3
# Frames that it takes for moiré to fade from the average of a moving camera. A judgement.
_FRAMES_TO_FADE = 4
# Frames that are all traced, at the start of an average. A judgement, for speed.
_FRAMES_ALL_TRACED = 8
# After them, one frame in so many is traced. A judgement, for speed.
_FRAMES_PER_TRACE = 4


class Moire:
    """The moiré in an average of frames, of which `view` is the first."""

    def __init__(self, view: View) -> None:
        self.jnd = 0.0  # about what it reads in the average
        self.frame_jnd = 0.0  # about what it reads in one frame
        self.contrast = 0.0  # by which it may make one frame differ from the others
        self.is_sure = False  # False while motion may yet show it to be banding
        self._by_greens = _GreensSign()
        self._by_motion = _MotionSign(view)

    def add(self, view: View, average: RunningMean) -> None:
        """Take in the frame that has just been added to the `average` of the luminance."""
        self._by_motion.add(view)
        self._by_greens.add(view, average)

    def check(self, image: CorrectedImage, average: RunningMean, frame_noise_jnd: float) -> None:
        """Measure the moiré again by both signs. One frame's noise reads `frame_noise_jnd`.

        This sets `jnd`, `frame_jnd`, `contrast` and `is_sure`.
        """
        frame_count = average.frame_count
        greens_jnd = self._by_greens.measure(image, average, frame_noise_jnd)
        pattern_jnd = self._by_motion.measure(image, frame_count)
        self.is_sure = self._by_greens.has_trace or frame_count >= _FRAMES_TO_FADE
        self.jnd = _unless_faint(max(greens_jnd, pattern_jnd))
        self.frame_jnd = _unless_faint(max(self._by_greens.max_jnd, self._by_motion.max_jnd))
        self.contrast = max(self._by_greens.contrast, _CONTRAST_PER_JND * self.frame_jnd)


class _GreensSign:
    """Moiré as the difference of the two greens shows it. Its trace is averaged as frames are."""

    def __init__(self) -> None:
        self.max_jnd = 0.0
        self.contrast = 0.0  # by which it may make one frame differ from the others
        self._mean_trace: Array | None = None  # None until moiré has been found
        self._frames_per_trace = 1

    @property
    def has_trace(self) -> bool:
        """Whether the greens have shown moiré in this average."""
        return self._mean_trace is not None

    def add(self, view: View, average: RunningMean) -> None:
        """Add a frame's trace to the mean. Later frames are sampled, which overstates moiré."""
        frame_count = average.frame_count
        weight = average.weight
        is_each_traced = frame_count <= _FRAMES_ALL_TRACED or weight > 1 / _FRAMES_PER_TRACE
        self._frames_per_trace = 1 if is_each_traced else _FRAMES_PER_TRACE
        if self._mean_trace is not None and frame_count % self._frames_per_trace == 0:
            trace_weight = 1 - (1 - weight) ** self._frames_per_trace
            self._mean_trace += trace_weight * (moire_trace(view) - self._mean_trace)

    def measure(self, image: CorrectedImage, average: RunningMean, frame_noise_jnd: float) -> float:
        """The JND that the trace reads above its noise, or 0 if the greens show no pattern.

        Until there is a mean trace it is the latest frame's, which starts the mean and sets
        `contrast` if it is not faint. `max_jnd` is kept up. One frame's noise reads
        `frame_noise_jnd`.
        """
        raster = image.view.image.target_raster
        if self._mean_trace is not None:
            trace = self._mean_trace
            noise_factor = math.sqrt(average.variance * self._frames_per_trace)
        elif raster.bayer and greens_show_pattern(raster):
            trace = moire_trace(image.view)
            noise_factor = 1.0
        else:
            return 0

        beta = image.view.spec.observer.beta
        trace_noise_jnd = _TRACE_NOISE_SHARE * frame_noise_jnd * noise_factor
        jnd = max(_trace_jnd(trace, image) ** beta - trace_noise_jnd**beta, 0) ** (1 / beta)
        if self._mean_trace is None and jnd > _MIN_JND:
            self._mean_trace = trace
            # Blocks of 4×4 pixels and the 99th percentile keep noise from setting the crest.
            crest = np.percentile(np.abs(shrunk(trace, 4)), 99)
            self.contrast = _CHANGE_OVER_CREST * float(crest / image.planes[0].mean())
        self.max_jnd = max(self.max_jnd, jnd)
        return jnd


class _MotionSign:
    """A regular pattern, which counts as moiré until the camera has moved and it has stayed."""

    def __init__(self, view: View) -> None:
        self.max_jnd = 0.0
        self._first_corners = view.panel.corners if view.panel else None
        self._has_moved = False
        self._is_decided = False

    def add(self, view: View) -> None:
        """Note whether a panel has moved by a pixel on the sensor since the first frame."""
        if view.panel and np.abs(view.panel.corners - self._first_corners).mean() > 1:
            self._has_moved = True

    def measure(self, image: CorrectedImage, frame_count: int) -> float:
        """What a regular pattern in the average reads, for as long as it could be moiré; then 0.

        `max_jnd` keeps the highest. Once the camera has moved and a few frames are in, a pattern
        that still reads half of that is the panel's own banding, and `max_jnd` goes back to 0.
        """
        if self._is_decided:
            return 0
        view = image.view
        pattern_jnd = regular_pattern_jnd if view.image.is_from_sensor else widespread_pattern_jnd
        jnd = pattern_jnd(view.light(image.planes), image.inputs.reference, view.spec)
        if not (self._has_moved and frame_count >= _FRAMES_TO_FADE):
            self.max_jnd = max(self.max_jnd, jnd)
            return jnd
        self._is_decided = True
        is_banding = jnd >= self.max_jnd / 2  # Moiré would have faded from the average by now.
        if is_banding:
            self.max_jnd = 0
        return 0


def _trace_jnd(trace: Array, image: CorrectedImage) -> float:
    """What a trace of moiré would read on a perfect copy of an image.

    Red and blue each have the moiré in full, and are given it in opposite phases.
    """
    luminance, *colours = image.planes
    traces = [trace]
    for sign, colour in zip((1, -1), colours, strict=False):
        strength = sign * colour.mean() / luminance.mean() / LUMINANCE_SHARE
        traces.append(trace * np.float32(strength))
    view = image.view
    return noise_jnd(
        view.model, view.mixed(traces), view.light(image.planes), image.inputs.reference
    )


def _unless_faint(moire_jnd: float) -> float:
    """A moiré's JND, or 0 if it is too faint to count."""
    return moire_jnd if moire_jnd > _MIN_JND else 0
