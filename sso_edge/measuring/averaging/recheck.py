"""Testing an average on a few new frames, so that a saved reading need not wait for a new one."""

import math
from dataclasses import dataclass

from sso_edge.measuring.averaging.accumulator import FrameAccumulator
from sso_edge.measuring.averaging.running_mean import Checkpoint, RunningMean
from sso_edge.measuring.bounds import Bounds
from sso_edge.measuring.corrected_image import CorrectedImage

# The fewest new frames that can bear an average out. A judgement.
_MIN_FRAMES = 4
# The share of the limit that the new frames' noise may read. A judgement.
_MAX_NOISE_SHARE = 0.25
# The share by which their reading may differ from the average's. Tuned on the simulator.
_READING_TOLERANCE = 0.05


@dataclass(frozen=True)
class Recheck:
    """A test that falls due once the average has `due_count` frames."""

    checkpoints: list[Checkpoint]  # the average when the test was asked for
    due_count: int
    jnd: float  # the average's reading then
    noise_jnd: float  # what the noise of the new frames alone will read

    @property
    def tolerance_jnd(self) -> float:
        """The JND by which the new frames' reading may differ from the average's."""
        return _READING_TOLERANCE * self.jnd + self.noise_jnd / 2

    def is_borne_out(self, frames: FrameAccumulator, image: CorrectedImage) -> bool:
        """Whether the new frames alone read what the average did, allowing for their own noise."""
        observer = image.view.spec.observer
        power = observer.beta / observer.final_power
        with_noise_jnd = (self.jnd**power + self.noise_jnd**power) ** (1 / power)
        new_means = list(map(RunningMean.mean_since, frames.means, self.checkpoints))
        new_jnd = CorrectedImage(image.view, new_means, image.corrections).reading.jnd
        return self.jnd - self.tolerance_jnd <= new_jnd <= with_noise_jnd + self.tolerance_jnd


def plan_recheck(
    frames: FrameAccumulator,
    jnd: float,
    bounds: Bounds,
    frame_noise_jnd: float,
    limit: float | None,
) -> Recheck | None:
    """The test for an average that reads `jnd`, or None if a new average is needed instead.

    One is if it would be as quick, if the camera's own pattern is moving, or if the test could miss
    a change that takes the reading across the limit. `bounds` and `limit` are in JND. One frame's
    noise reads `frame_noise_jnd`, before any final power.
    """
    final_power = frames.view.spec.observer.final_power
    max_frames = frames.luminance.max_frames
    wanted_noise_jnd = (_MAX_NOISE_SHARE * (limit or 1)) ** (1 / final_power)
    noise_ratio = min(frame_noise_jnd / wanted_noise_jnd, max_frames)
    new_frame_count = max(_MIN_FRAMES, math.ceil(noise_ratio**2))  # Noise falls as their root.
    if new_frame_count >= min(frames.frame_count, max_frames) or frames.is_shading_moving:
        return None

    noise_jnd = (frame_noise_jnd / math.sqrt(new_frame_count)) ** final_power
    recheck = Recheck(frames.checkpoints(), frames.frame_count + new_frame_count, jnd, noise_jnd)
    missable_jnd = recheck.tolerance_jnd + noise_jnd / 2
    widened = Bounds(bounds.lower - missable_jnd, bounds.upper + missable_jnd)
    if limit is not None and widened.straddle(limit):
        return None
    return recheck
