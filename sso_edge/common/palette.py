"""The colours of every heat map."""

import numpy as np

from sso_edge.common.arrays import Array

# JND, with its red, green, blue and opacity. From 1 upwards, lightness rises with JND.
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
    """8-bit RGB, from 8-bit grey and the JND at each pixel."""
    octaves = np.log2(np.maximum(jnd, min(SCALE)))
    stops = np.log2(list(SCALE))
    *colour, opacity = (np.interp(octaves, stops, v) for v in zip(*SCALE.values(), strict=True))
    planes = [grey + opacity * (plane - grey) for plane in colour]
    return np.rint(np.stack(planes, axis=2)).astype(np.uint8)
