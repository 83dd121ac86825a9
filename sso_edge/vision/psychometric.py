"""From a reading to the share of viewers who would notice the difference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Psychometric:
    """A logistic function of log JND: the share is `1 / (1 + (half_seen_jnd / jnd)^slope)`."""

    half_seen_jnd: float  # the reading that half of viewers notice
    slope: float
    # Nine pictures in ten are noticed as if they read within this factor of what they do.
    range_factor: float

    def share(self, jnd: ArrayLike) -> Array:
        """The share of viewers, from 0 to 1, who would notice each reading."""
        with np.errstate(divide="ignore", over="ignore"):  # A reading of 0 gives a share of 0.
            return 1 / (1 + (self.half_seen_jnd / np.asarray(jnd, float)) ** self.slope)

    def share_range(self, jnd: float) -> tuple[float, float]:
        """The shares between which that for nine pictures in ten of this reading would lie."""
        least, most = self.share([jnd / self.range_factor, jnd * self.range_factor])
        return float(least), float(most)


# For the colour observer on compressed photographs, side by side with their originals.
# `sso-edge validate` fitted it to the counts of Honda, Maeda and Fukushima (2023).
PHOTOGRAPHS = Psychometric(half_seen_jnd=2.36, slope=5.2, range_factor=1.32)
