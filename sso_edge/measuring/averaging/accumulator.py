"""The mean of a target's frames, each lined up with the first and brought to its level."""

import math

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.averaging.gross_change import BLOCK_PIXELS, GrossChangeTest
from sso_edge.measuring.averaging.running_mean import Checkpoint, RunningMean
from sso_edge.measuring.bounds import contrast_kept
from sso_edge.sensor.correction import smooth_surface
from sso_edge.tracking.panel_geometry import STRETCH_TOLERANCE
from sso_edge.tracking.registration import MAX_DRIFT_DEGREES, drift, laid_on, register
from sso_edge.tracking.view import View

# The share by which a raw frame's level may be off, from exposure or backlight. A judgement.
_MAX_GAIN_ERROR = 0.02
# Cells (across, down) in which a change of shading is measured. A polynomial through too few swings
# wide at the corners: with 16 by 12 it would take up six times as much noise there.
_SHADING_CELLS = (64, 48)
# The steepest lens shading, in log luminance over the frame's diagonal. A judgement.
_MAX_SHADING_SLOPE = 4
# The same for the shading of a colour that a flat field has left. Tuned on the simulator.
_MAX_COLOUR_SLOPE = 0.5
# The same for the shading of a colour with no flat field. Tuned on the simulator.
_MAX_UNCALIBRATED_COLOUR_SLOPE = 1.5
# The contrast by which a raw frame's colours may differ from the mean's. Tuned on the simulator.
_COLOUR_TOLERANCE = 0.01
# Cells (across, down) of a map of tolerance, where no other map sets its size. A judgement.
_TOLERANCE_CELLS = (64, 64)


class FrameAccumulator:
    """Starts from one frame's `planes`: luminance, and any two colours, in the model's pixels.

    `is_shading_moving` says that the camera has no flat field and may move, so that its own
    shading and hot pixels wander over the target.
    """

    def __init__(
        self,
        view: View,
        planes: list[Array],
        max_frames: int,
        *,
        has_flat_field: bool,
        is_shading_moving: bool,
    ) -> None:
        self.first_view = view
        self.view = view  # of the latest frame
        self.means = [RunningMean(plane, max_frames) for plane in planes]
        self.has_flat_field = has_flat_field
        self.is_shading_moving = is_shading_moving
        self.is_speckled = False  # whether hot pixels have begun to move over the target
        self.to_latest = np.eye(3)  # from the mean's pixels to those of the latest frame
        self.departure = np.zeros_like(planes[0])  # the latest luminance, less the mean before it
        # Means over the frames: what their blur leaves of fine detail, and a panel's stretch.
        self.fine_contrast_kept = contrast_kept(view.blur_degrees, view.spec.observer)
        self.stretch = _stretch(view)
        self._test = GrossChangeTest(
            is_from_sensor=view.image.is_from_sensor,
            rim_pixels=view.panel.rim_pixels if view.panel else 0,
            magnification=view.magnification,
        )

    @property
    def luminance(self) -> RunningMean:
        """The running mean of the luminance, whose count and weights the colours share."""
        return self.means[0]

    @property
    def frame_count(self) -> int:
        """How many frames have been taken in, counting those that have faded."""
        return self.luminance.frame_count

    @property
    def images(self) -> list[Array]:
        """The mean of each plane, with luminance first."""
        return [mean.image for mean in self.means]

    def lengthen(self, max_frames: int) -> None:
        """Let the means hold so many frames before older ones fade, if that is more than now."""
        for mean in self.means:
            mean.max_frames = max(mean.max_frames, max_frames)

    def checkpoints(self) -> list[Checkpoint]:
        """The mean of each plane as it is now, to compare later ones with."""
        return [mean.checkpoint() for mean in self.means]

    def changes_since(self, checkpoints: list[Checkpoint]) -> list[Array]:
        """Each plane's change since its checkpoint, scaled to hold one frame's noise."""
        return list(map(RunningMean.change_since, self.means, checkpoints))

    def add(
        self,
        view: View,
        planes: list[Array],
        levelled: Array,
        levelling_error: Array | float,
        moire_contrast: float,
    ) -> bool:
        """Take in a frame, or give False if it plainly shows another picture.

        `levelled` is the frame's luminance without the change that the camera's motion explains,
        which may be out by the contrast `levelling_error`. Its colours get the same gain.
        `moire_contrast` is a further change that is allowed. Even after False, `view` is this
        frame's, and some of its planes may be in the means.
        """
        self.view = view
        is_reshaped = abs(_stretch(view) - self.stretch) > STRETCH_TOLERANCE
        if is_reshaped or len(planes) != len(self.means):
            return False
        if self.is_shading_moving:
            self.is_speckled |= self._is_shifted or self._panel_movement_pixels > 1
            levelled = self._without_shading_change(levelled, self.luminance, _MAX_SHADING_SLOPE)
        tolerance = _with_left_out_parts(levelling_error + moire_contrast, view)
        gain = self._add_luminance(levelled, tolerance)
        if gain is None:
            return False
        if len(planes) > 1:
            # Red and blue have moiré in full, where the two greens' partly cancels in luminance.
            tolerance = tolerance + 2 * moire_contrast
            if not self._add_colours(planes, levelled, gain, tolerance):
                return False

        weight = self.luminance.weight
        kept = contrast_kept(view.blur_degrees, view.spec.observer)
        self.fine_contrast_kept += weight * (kept - self.fine_contrast_kept)
        self.stretch += weight * (_stretch(view) - self.stretch)
        return True

    def _add_luminance(self, image: Array, tolerance: Array | float) -> float | None:
        """Take in a frame's luminance, lined up if need be. Give its gain; None if it differs.

        `tolerance` is a contrast that is granted beyond noise. The gain brings the frame to the
        mean's level. Any shift that lined it up is kept in `to_latest`.
        """
        gain = None if self._is_shifted else self._matching_gain(image, tolerance)
        if gain is None:
            if self.view.panel:  # It has been set square, so it is lined up already.
                return None
            matrix = register(self.luminance.image, image, BLOCK_PIXELS, self.to_latest)
            max_drift_pixels = MAX_DRIFT_DEGREES * min(self.view.spec.ppd)
            if matrix is None or drift(matrix, image.shape) > max_drift_pixels:
                return None
            gain = self._matching_gain(laid_on(image, matrix, self.luminance.image), tolerance)
            if gain is None:
                return None
            self.to_latest = matrix
        self.luminance.add(self.departure)
        return gain

    def _matching_gain(self, image: Array, tolerance: Array | float) -> float | None:
        """The gain with which a luminance image matches the mean, or None. Keep its departure.

        Only a raw frame may have a gain other than 1. `tolerance` is a contrast that is granted
        beyond noise.
        """
        mean = self.luminance.image
        gain = 1.0
        if self._test.is_from_sensor:
            gain = abs(cv2.mean(mean)[0]) / cv2.mean(image)[0]
        self.departure = cv2.addWeighted(image, gain, mean, -1, 0)
        if abs(gain - 1) > _MAX_GAIN_ERROR or self._differs(self.departure, mean, tolerance):
            return None
        return gain

    def _differs(self, departure: Array, mean: Array, tolerance: Array | float) -> bool:
        """Whether a plane's departure from its mean is more than noise and `tolerance` explain."""
        departure = self.view.without_corner_fill(departure)
        return self._test.differs(departure, mean, tolerance, is_speckled=self.is_speckled)

    def _add_colours(
        self, planes: list[Array], levelled: Array, gain: float, tolerance: Array | float
    ) -> bool:
        """Take in a frame's colours, treated as its luminance was. False if either differs.

        `levelled` is `planes[0]` after levelling, and `gain` brought that to the mean's level.
        `tolerance` is a contrast that is granted beyond noise.
        """
        levelling = np.divide(levelled, planes[0], out=np.ones_like(levelled), where=planes[0] > 0)
        max_slope = _MAX_COLOUR_SLOPE if self.has_flat_field else _MAX_UNCALIBRATED_COLOUR_SLOPE
        if self._test.is_from_sensor:
            tolerance = tolerance + _COLOUR_TOLERANCE
        for mean, plane in zip(self.means[1:], planes[1:], strict=True):
            image = self._without_shading_change(plane * levelling, mean, max_slope)
            if self._is_shifted:
                image = laid_on(image, self.to_latest, mean.image)
            departure = cv2.addWeighted(image, gain, mean.image, -1, 0)
            if self._differs(departure, mean.image, tolerance):
                return False
            mean.add(departure)
        return True

    @property
    def _is_shifted(self) -> bool:
        """Whether the latest frame had to be moved to line up with the mean."""
        return not np.array_equal(self.to_latest, np.eye(3))

    @property
    def _panel_movement_pixels(self) -> float:
        """The most that a corner of the panel has moved on the sensor since the first frame."""
        if not (self.view.panel and self.first_view.panel):
            return 0
        return float(np.abs(self.view.panel.corners - self.first_view.panel.corners).max())

    def _without_shading_change(self, image: Array, mean: RunningMean, max_slope: float) -> Array:
        """A panel's image without the smooth change that lens shading makes as the camera moves.

        `max_slope` is the steepest that the shading can be, in logs over the frame's diagonal. The
        change is measured against `mean`. Any target but a panel is given back as it is.
        """
        if self.view.panel is None:
            return image
        frame_cells, mean_cells = (
            cv2.resize(each, _SHADING_CELLS, interpolation=cv2.INTER_AREA).clip(1e-30)
            for each in (image, mean.image)
        )
        diagonal_pixels = math.hypot(*self.view.image.frame_shape)
        max_change = max_slope * self._panel_movement_pixels / diagonal_pixels
        log_gain = np.log(mean_cells / frame_cells).clip(-max_change, max_change)
        return image * np.exp(smooth_surface(log_gain, image.shape))


def _stretch(view: View) -> float:
    """The log of a panel's lit aspect ratio over the stated one; 0 for any other target."""
    return view.panel.stretch if view.panel else 0


def _with_left_out_parts(tolerance: Array | float, view: View) -> Array | float:
    """A tolerance that grants any change in what is ignored, whose fill has no noise to go by."""
    if not view.left_out:
        return tolerance
    size = np.shape(tolerance)[::-1] or _TOLERANCE_CELLS
    return tolerance + cv2.resize(view.left_out.mask.astype(np.float32), size)
