"""How many frames an average needs before its noise lets a verdict be given."""

import math

from sso_edge.common.verdict import Measurement
from sso_edge.measuring.bounds import NOISE_MARGIN, Bounds

# Frames between the lengths of average that are considered. A judgement.
_STEP_FRAMES = 16
# The share of a blemish's reading that noise may read. It then adds under 2% to that reading.
_MAX_NOISE_SHARE = 0.3


def frames_needed(
    measurement: Measurement,
    limit: float,
    *,
    noise_jnd: float,
    power: float,
    frame_count: int,
    most_frames: int,
) -> int | None:
    """The frames after which the bounds should lie on one side of `limit`, which is in JND.

    The measurement is of `frame_count` frames, whose noise reads `noise_jnd`. Readings add under
    this `power`. It is None if more frames will not help, or if more than `most_frames` are needed.
    """
    if not Bounds(measurement.lower, measurement.upper).straddle(limit):
        return frame_count
    first = _STEP_FRAMES * (frame_count // _STEP_FRAMES + 1)
    for count in range(first, most_frames + 1, _STEP_FRAMES):
        noise_share = math.sqrt(frame_count / count)  # Noise falls as the root of the frames.
        if not _later_bounds(measurement, noise_jnd, noise_share, power).straddle(limit):
            return count
    return None


def frames_for_accuracy(jnd: float, noise_jnd: float, frame_count: int) -> int:
    """The frames after which noise hardly raises a reading of `frame_count` frames.

    It is 0 if the reading may be only noise, which reads `noise_jnd`.
    """
    if jnd <= NOISE_MARGIN * noise_jnd or not jnd:
        return 0
    frames = frame_count * (noise_jnd / (_MAX_NOISE_SHARE * jnd)) ** 2
    return _STEP_FRAMES * round(frames / _STEP_FRAMES)


def _later_bounds(
    measurement: Measurement, noise_jnd: float, noise_share: float, power: float
) -> Bounds:
    """The best bounds to hope for, once only this share of a noise of `noise_jnd` is left."""
    # As much of the reading as could be noise is taken to be, for each bound's own sake.
    noise_energy = min(NOISE_MARGIN * noise_jnd, measurement.jnd) ** power
    lost_energy = noise_energy * (1 - noise_share**power)
    share_left = (1 - lost_energy / max(measurement.jnd**power, 1e-30)) ** (1 / power)
    lower = (measurement.lower**power + lost_energy * (1 - NOISE_MARGIN**-power)) ** (1 / power)
    return Bounds(lower if measurement.lower > 0 else 0, measurement.upper * share_left)
