"""The observer's channels, and the cone signals that the two colour channels are made of."""

import numpy as np

from sso_edge.common.colorimetry import D65

LUMINANCE = ""  # A channel's name starts the names of its stages.
RED_GREEN, YELLOW_VIOLET = OPPONENTS = "red_green_", "yellow_violet_"
TRANSIENT = "transient_"  # the change in luminance, which only an observer of video has

# From XYZ to the CIE 2006 cones, for an LED-backlit LCD (castleCSF; Ashraf et al. 2024).
_LONG, _MEDIUM, _SHORT = np.array(
    [
        [0.187596, 0.585169, -0.026384],
        [-0.133397, 0.405506, 0.034502],
        [0.000244, -0.000543, 0.019407],
    ]
)
# The weights of X, Y and Z in L + M, and in what L and S have beyond a grey's share of that.
CONE_SUM = _LONG + _MEDIUM
GREY_SHARES = {
    channel: float(cone @ D65 / (CONE_SUM @ D65))
    for channel, cone in zip(OPPONENTS, (_LONG, _SHORT), strict=True)
}
CONE_EXCESS = {
    channel: cone - GREY_SHARES[channel] * CONE_SUM
    for channel, cone in zip(OPPONENTS, (_LONG, _SHORT), strict=True)
}
