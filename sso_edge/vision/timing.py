"""What an observer of video adds to one of pictures. docs/time.md has the equations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sso_edge.common.parameters import check_parameters, number
from sso_edge.vision.adaptation import STANDARD_LUMINANCE

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array

STAGES = 5
FPS_RANGE = (0.01, 100_000)
LONGEST_STEP = 1 / 20  # seconds. The eye's response to a change could peak unseen in a longer one.


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A model file stores all of these, so a later fit cannot change what it means."""

    transient_gain: float = number(532, 0, 1e4, "sensitivity to change at 30 cd/m²")
    transient_f0: float = number(6.86, 0.01, 1000, "where it has halved, cycles/degree")
    transient_p: float = number(2.12, 0.1, 10, "the slope of that fall")
    transient_dim: float = number(0.96, 0, 1e4, "below which it fades, cd/m²")
    transient_detail: float = number(0.795, 0, 100, "that light's rise, cd/m² per (cycle/degree)²")
    transient_dim_power: float = number(0.436, 0, 2, "slope of that fading")
    transient_broad_loss: float = number(0.613, 0, 1, "share that the broadest patterns lose")

    fast_seconds: float = number(0.00889, 1e-4, 1, "time constant of four stages in bright light")
    slowing_light: float = number(68.8, 0, 1e4, "below which they slow, cd/m²")
    slowing_power: float = number(0.166, 0, 1, "slope of that slowing")
    slow_seconds: float = number(0.0178, 1e-4, 1, "time constant of the fifth")

    def __post_init__(self) -> None:
        check_parameters(self)

    def time_constants(self, luminance: float | None) -> list[float]:
        """Of the five one-pole stages, in seconds."""
        slowing = (1 + self.slowing_light / (luminance or STANDARD_LUMINANCE)) ** self.slowing_power
        return [self.fast_seconds * slowing] * (STAGES - 1) + [self.slow_seconds]

    def decay(self, luminance: float | None, seconds: float) -> "Array":
        """`P`. While a frame `v` is held so long, the stages `x` become `v + P(x − v)`."""
        import numpy as np  # `--help` starts without these.
        from scipy.linalg import expm

        rates = 1 / np.array(self.time_constants(luminance))
        return np.tril(expm(seconds * (np.diag(rates[1:], -1) - np.diag(rates))))
