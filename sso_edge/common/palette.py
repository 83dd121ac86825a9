"""The colours of every heat map."""

import numpy as np

from sso_edge.common.arrays import Array

# For each JND: red, green and blue from 0 to 255, and opacity from 0 to 1. From 1 JND upwards,
# lightness rises with JND.
SCALE = {
    0.25: (30, 50, 160, 0.0),
    0.5: (30, 50, 160, 0.35),
    1: (110, 20, 175, 0.65),
    2: (190, 30, 120, 0.7),
    4: (240, 70, 40, 0.7),
    8: (255, 145, 0, 0.7),
    16: (255, 215, 0, 0.7),
    32: (255, 255, 170, 0.7),
}


def tinted(grey: Array, jnd: Array) -> Array:
    """Lay a heat map over an 8-bit grey picture, from the JND at each pixel, and give 8-bit RGB.

    Between the levels of `SCALE`, colour and opacity follow the logarithm of the JND.
    """
    octaves = np.log2(np.maximum(jnd, min(SCALE)))
    scale_octaves = np.log2(list(SCALE))
    reds, greens, blues, opacities = zip(*SCALE.values(), strict=True)
    opacity = np.interp(octaves, scale_octaves, opacities)
    planes = []
    for levels in (reds, greens, blues):
        tint = np.interp(octaves, scale_octaves, levels)
        planes.append(grey + opacity * (tint - grey))
    return np.rint(np.stack(planes, axis=2)).astype(np.uint8)
