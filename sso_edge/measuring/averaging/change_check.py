"""Learning what one frame's noise reads, and asking the model if an average has changed by more.

JND here are before the observer's final power, and so are linear in contrast.
"""

from collections import deque

import numpy as np

from sso_edge.measuring.averaging.accumulator import FrameAccumulator
from sso_edge.measuring.averaging.running_mean import Checkpoint
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.noise import Noise, noise_of, noise_of_lone_frame

# JND. A smaller change never ends an average. A judgement: it is a quarter of the threshold.
_MIN_CHANGE_JND = 0.25
# The share of the reading itself that may also change without ending it. A judgement.
_MIN_CHANGE_SHARE = 0.1
# What uneven and hot pixels read as they move, over one frame's noise. Tuned on the simulator.
MOVING_PATTERN_FACTOR = 2.5
# Averages in a row that a change of one size may end. After them it is taken to recur in each
# frame, and the average goes on; `unsteadiness.py` then keeps it in the bounds. A judgement.
_MAX_RESTARTS = 2
# Measurements of the noise that are averaged. A judgement.
_NOISE_SAMPLES = 4


def negligible_change_jnd(reading_jnd: float) -> float:
    """The change that is too small to matter, beside a reading of so many JND."""
    return max(_MIN_CHANGE_JND, _MIN_CHANGE_SHARE * reading_jnd)


class ChangeCheck:
    """Watches one accumulator for changes that are too fine or faint for its own quick test."""

    def __init__(self, frames: FrameAccumulator) -> None:
        self.noise_contrast = 0.0  # RMS, of one frame
        self.pixel_noise_jnd = 0.0  # of one frame, from its finest detail alone, so without moiré
        self._frames = frames
        self._noise_jnds: deque[float] = deque(maxlen=_NOISE_SAMPLES)
        self._restart_jnds: list[float] = []  # the changes that ended the last few averages
        self._checkpoints = frames.checkpoints()
        self._excused_jnd = 0.0  # of a change that was put down to the camera's own pattern
        self._excused_at = self._checkpoints[0]

    @property
    def frame_noise_jnd(self) -> float:
        """What one frame's noise reads, as lately measured between frames."""
        return float(np.mean(self._noise_jnds))

    @property
    def lag_jnd(self) -> float:
        """What the average still lacks of a change that was excused, if that change was real."""
        if not self._excused_jnd:
            return 0
        return self._excused_jnd * self._frames.luminance.weight_of(self._excused_at)

    def guess_noise(self, first: CorrectedImage) -> None:
        """Take a first guess at the noise, from the first frame alone."""
        self.pixel_noise_jnd, self.noise_contrast = noise_of_lone_frame(first)
        self._noise_jnds = deque([self.pixel_noise_jnd], _NOISE_SAMPLES)

    def follow(self, earlier: "ChangeCheck", *, keep_noise: bool) -> None:
        """Take over from the check of the average that has just ended.

        The changes that ended earlier averages are kept, and with `keep_noise` the noise too.
        """
        self._restart_jnds = earlier._restart_jnds
        if keep_noise:
            self._noise_jnds = earlier._noise_jnds
            self.noise_contrast = earlier.noise_contrast
            self.pixel_noise_jnd = earlier.pixel_noise_jnd

    def forget_restarts(self) -> None:
        """Note that the picture has plainly changed, so that earlier changes were not recurring."""
        self._restart_jnds = []

    def is_steady(
        self,
        image: CorrectedImage,
        previous_frame: list[Checkpoint] | None,
        *,
        reading_jnd: float,
        explained_jnd: float,
        measure_noise: bool,
    ) -> bool:
        """Whether only noise has come since the last checkpoint, and since any `previous_frame`.

        `explained_jnd` is a change that has other causes, such as moiré. With `measure_noise`, the
        change is taken as a new sample of the noise, and a new checkpoint is made. A change that is
        negligible beside `reading_jnd` passes too. So does one that keeps recurring, or that the
        camera's own pattern could make; the size of that last kind is left in `lag_jnd`.
        """
        tolerance_jnd = negligible_change_jnd(reading_jnd) + explained_jnd
        checkpoint_count = self._checkpoints[0].frame_count
        spans = [self._checkpoints]
        if previous_frame and previous_frame[0].frame_count > checkpoint_count:
            spans.insert(0, previous_frame)

        for since in spans:
            magnification = self._frames.luminance.magnification_since(since[0])
            max_jnd = max(tolerance_jnd * magnification, NOISE_MARGIN * self.frame_noise_jnd)
            is_noise_sample = measure_noise and since is self._checkpoints
            change = noise_of(self._frames.changes_since(since), image)
            if change.jnd > max_jnd and not self._may_go_on(change, magnification, explained_jnd):
                return False
            self.forget_restarts()
            if is_noise_sample:
                self._learn_noise(change)
        return True

    def is_only_noise_since(self, checkpoints: list[Checkpoint], image: CorrectedImage) -> bool:
        """Whether the change since `checkpoints` is noise or negligible, with nothing excused."""
        change_jnd = noise_of(self._frames.changes_since(checkpoints), image).jnd
        true_jnd = change_jnd / self._frames.luminance.magnification_since(checkpoints[0])
        return change_jnd <= NOISE_MARGIN * self.frame_noise_jnd or true_jnd <= _MIN_CHANGE_JND

    def _may_go_on(self, change: Noise, magnification: float, explained_jnd: float) -> bool:
        """Whether the average may go on after a change that is more than its noise so far.

        It may if the camera's own moving pattern could have made the change, or if changes of the
        same size have ended the last few averages. The first case sets `lag_jnd`, and otherwise
        the change is remembered. `magnification` is how many times larger `change` shows a real
        change. `explained_jnd` has other causes.
        """
        true_jnd = change.jnd / magnification
        pattern_jnd = MOVING_PATTERN_FACTOR * self.pixel_noise_jnd + explained_jnd
        if self._frames.is_speckled and true_jnd < pattern_jnd:
            # It may be real, so the bounds must allow for it until the average has caught up.
            self._excused_jnd = max(true_jnd, self.lag_jnd)
            self._excused_at = self._frames.luminance.checkpoint()
            return True
        similar_jnds = [
            jnd for jnd in self._restart_jnds if 1 / NOISE_MARGIN < jnd / change.jnd < NOISE_MARGIN
        ]
        self._restart_jnds = [*similar_jnds, change.jnd]
        return len(similar_jnds) >= _MAX_RESTARTS

    def _learn_noise(self, change: Noise) -> None:
        """Take a change that was put down to noise as a sample of it, and make a new checkpoint."""
        if self._frames.frame_count <= 2:  # What is there is only the guess from one frame.
            self._noise_jnds.clear()
        self._noise_jnds.append(change.jnd)
        self.noise_contrast = change.contrast
        self._checkpoints = self._frames.checkpoints()
