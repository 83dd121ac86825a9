"""A generated eye chart, with the paper's type sizes. Its letters are 0 and its ground is 1."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from sso_edge.common.arrays import Array, block_means

POINTS = (60, 50, 40, 30, 25, 20, 15, 13, 10, 8, 6, 5, 4)
PIXELS, FINER = 512, 4  # a side at the baseline GSD, and the chart's samples in each
_PIXELS_A_POINT = 1.3  # so that 4 to 5 points is the least that can be read at Q = 2
_LETTERS = "EFPTOZLDCHNRV"


@cache
def eye_chart() -> Array:
    """`FINER` times `PIXELS` a side."""
    side, top = PIXELS * FINER, 12.0 * FINER
    page = Image.new("L", (side, side), 255)
    for row, points in enumerate(POINTS):
        size = points * _PIXELS_A_POINT * FINER
        count = min(int(0.85 * side / size), 24)
        text = " ".join(_LETTERS[(5 * row + 3 * place) % len(_LETTERS)] for place in range(count))
        ImageDraw.Draw(page).text((side / 2, top), text, 0, ImageFont.load_default(size), "ma")
        top += 1.1 * size + 5 * FINER
    return np.asarray(page, np.float32) / 255


@cache
def object_spectrum() -> tuple[float, float]:
    """A and α of Eq. 8 at the baseline GSD, on the scale where white noise has its variance."""
    chart = block_means(eye_chart().astype(float), FINER, FINER)
    power = np.abs(np.fft.fft2(chart - chart.mean(), norm="ortho")) ** 2
    f = np.fft.fftfreq(PIXELS)
    ring = np.rint(np.hypot(f[:, None], f) * PIXELS).astype(int).ravel()
    used = np.arange(2, PIXELS // 2)
    means = (np.bincount(ring, power.ravel()) / np.bincount(ring))[used]
    slope, level = np.polyfit(np.log(used / PIXELS), np.log(means), 1)
    return float(np.exp(level / 2)), float(-slope / 2)
