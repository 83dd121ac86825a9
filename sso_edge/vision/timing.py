"""What an observer of video adds to one of pictures. docs/time.md has the equations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sso_edge.common.parameters import check_parameters, number
from sso_edge.vision.adaptation import STANDARD_LUMINANCE

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array

# The one-pole low-pass stages in series that model the eye in time: four fast, and then one slow.
STAGES = 5
# Frames a second: from a slide show to a high-speed camera. A judgement.
FPS_RANGE = (0.01, 100_000)
# Seconds. In a longer step, the eye's response to a change could peak unseen. A judgement.
MAX_STEP_SECONDS = 1 / 20


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The constants of the eye's response in time, and of its transient channel.

    They were fitted to published thresholds for flicker. A model file stores all of them, so a
    later fit cannot change what it means.
    """

    # At L cd/m² and f cycles per degree, the transient channel's sensitivity is
    # gain / (1 + (f/f0)^p) · ((1 + n/30) / (1 + n/L))^dim_power, with n = dim + detail · f².
    transient_gain: float = number(532, 0, 1e4, "sensitivity to change at 30 cd/m²")
    transient_f0: float = number(6.86, 0.01, 1000, "where it has halved, cycles/degree")
    transient_p: float = number(2.12, 0.1, 10, "the slope of that fall")
    transient_dim: float = number(0.96, 0, 1e4, "below which it fades, cd/m²")
    transient_detail: float = number(0.795, 0, 100, "that light's rise, cd/m² per (cycle/degree)²")
    transient_dim_power: float = number(0.436, 0, 2, "slope of that fading")
    transient_broad_loss: float = number(0.613, 0, 1, "share that the broadest patterns lose")

    # The fast stages' time constant is fast_seconds · (1 + slowing_light / L)^slowing_power.
    fast_seconds: float = number(0.00889, 1e-4, 1, "time constant of four stages in bright light")
    slowing_light: float = number(68.8, 0, 1e4, "below which they slow, cd/m²")
    slowing_power: float = number(0.166, 0, 1, "slope of that slowing")
    slow_seconds: float = number(0.0178, 1e-4, 1, "time constant of the fifth")

    def __post_init__(self) -> None:
        check_parameters(self)

    def time_constants(self, luminance: float | None) -> list[float]:
        """The seconds of each of the five stages, at `luminance` cd/m², or at 30 if it is None."""
        slowing = (1 + self.slowing_light / (luminance or STANDARD_LUMINANCE)) ** self.slowing_power
        fast_stage_count = STAGES - 1
        return [self.fast_seconds * slowing] * fast_stage_count + [self.slow_seconds]

    def decay(self, luminance: float | None, seconds: float) -> "Array":
        """The 5×5 matrix P that steps the stages on exactly, while a frame is held for `seconds`.

        For a frame `v`, the stages `x` become `v + P(x − v)`. `luminance` is the eye's, in cd/m².
        """
        import numpy as np  # `--help` starts without these.
        from scipy.linalg import expm

        rates = 1 / np.array(self.time_constants(luminance))
        # Each stage moves towards the one before it: dx[i]/dt = rate[i] · (x[i − 1] − x[i]).
        rate_matrix = np.diag(rates[1:], -1) - np.diag(rates)
        # No stage depends on a later one, so all above the diagonal is rounding error.
        return np.tril(expm(seconds * rate_matrix))
