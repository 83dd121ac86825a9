"""The observer's channels, and the cone signals that the two colour channels are made of."""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65
from sso_edge.common.enums import Word


class Channel(Word):
    """One of the signals that the observer filters and masks separately, and then pools."""

    LUMINANCE = "luminance"
    RED_GREEN = "red_green"
    YELLOW_VIOLET = "yellow_violet"
    TRANSIENT = "transient"  # the change in luminance, which only an observer of video has

    def stage(self, name: str) -> str:
        """The full name of this channel's stage `name`, as watchers and exported models have it.

        >>> Channel.RED_GREEN.stage("mask"), Channel.LUMINANCE.stage("mask")
        ('red_green_mask', 'mask')
        """
        if self == Channel.LUMINANCE:
            return name
        return f"{self.value}_{name}"


# The two colour channels, in the order in which models hold them.
OPPONENTS = (Channel.RED_GREEN, Channel.YELLOW_VIOLET)

# The weights of X, Y and Z in each of the CIE 2006 cones, for an LED-backlit LCD
# (castleCSF; Ashraf et al. 2024).
_LONG_CONE = np.array([0.187596, 0.585169, -0.026384])
_MEDIUM_CONE = np.array([-0.133397, 0.405506, 0.034502])
_SHORT_CONE = np.array([0.000244, -0.000543, 0.019407])

# The weights of X, Y and Z in L + M.
CONE_SUM = _LONG_CONE + _MEDIUM_CONE

_CONE_OF_CHANNEL = {Channel.RED_GREEN: _LONG_CONE, Channel.YELLOW_VIOLET: _SHORT_CONE}

# L / (L + M) and S / (L + M) of a D65 grey.
GREY_SHARES: dict[Channel, float] = {
    channel: float(cone @ D65 / (CONE_SUM @ D65)) for channel, cone in _CONE_OF_CHANNEL.items()
}

# The weights of X, Y and Z in what L and S have beyond a grey's share of L + M. A grey gives 0.
CONE_EXCESS: dict[Channel, Array] = {
    channel: cone - GREY_SHARES[channel] * CONE_SUM for channel, cone in _CONE_OF_CHANNEL.items()
}
