"""A generated eye chart with Thurman and Fienup's type sizes, and the spectrum of that chart."""

from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from sso_edge.common.arrays import Array, block_means

# The camera's pixels along the chart's side, at the baseline ground sample distance (GSD).
# A judgement.
CHART_PIXELS = 512
# The chart's own samples along each of those pixels. A judgement.
SAMPLES_PER_PIXEL = 4
# The type size of each line, in points, as in the paper.
_LINE_POINTS = (60, 50, 40, 30, 25, 20, 15, 13, 10, 8, 6, 5, 4)
# Chosen so that 4 to 5 points is the smallest type that can be read at Q = 2.
_PIXELS_PER_POINT = 1.3
# Pixels above the first line. A judgement.
_TOP_MARGIN_PIXELS = 12.0
# Pixels between lines, beyond their own leading. A judgement.
_LINE_GAP_PIXELS = 5
# Letters on one line. A judgement.
_MAX_LETTERS = 24
_LETTERS = "EFPTOZLDCHNRV"


class PowerLaw(NamedTuple):
    """The power spectrum `(amplitude / f^alpha)²` of Thurman and Fienup's Eq. 8."""

    amplitude: float
    alpha: float


@cache
def eye_chart() -> Array:
    """Draw the chart, with letters of 0 on a ground of 1, finer than the camera's pixels."""
    side = CHART_PIXELS * SAMPLES_PER_PIXEL
    page = Image.new("L", (side, side), 255)
    pen = ImageDraw.Draw(page)
    top = _TOP_MARGIN_PIXELS * SAMPLES_PER_PIXEL
    for line, points in enumerate(_LINE_POINTS):
        type_size = points * _PIXELS_PER_POINT * SAMPLES_PER_PIXEL
        # A letter and its space are about one type size wide, and a line takes 85% of the chart.
        letter_count = min(int(0.85 * side / type_size), _MAX_LETTERS)
        # These strides shuffle the letters differently on each line.
        letters = [_LETTERS[(5 * line + 3 * at) % len(_LETTERS)] for at in range(letter_count)]
        font = ImageFont.load_default(type_size)
        pen.text((side / 2, top), " ".join(letters), fill=0, font=font, anchor="ma")
        # The line's own leading is a tenth of its type size.
        top += 1.1 * type_size + _LINE_GAP_PIXELS * SAMPLES_PER_PIXEL
    return np.asarray(page, np.float32) / 255


@cache
def object_spectrum() -> PowerLaw:
    """Fit the power law of Eq. 8 to the chart at the baseline GSD, with f in cycles per pixel.

    Power is on the scale on which white noise has its variance at every frequency.
    """
    chart = block_means(eye_chart().astype(float), SAMPLES_PER_PIXEL, SAMPLES_PER_PIXEL)
    power = np.abs(np.fft.fft2(chart - chart.mean(), norm="ortho")) ** 2

    # Average the power over rings, each of a whole number of cycles across the chart.
    frequencies = np.fft.fftfreq(CHART_PIXELS)
    radial_frequencies = np.hypot(frequencies[:, None], frequencies)
    rings = np.rint(radial_frequencies * CHART_PIXELS).astype(int).ravel()
    ring_means = np.bincount(rings, power.ravel()) / np.bincount(rings)

    # The fit runs from two cycles across the chart to just below the Nyquist frequency.
    fitted_rings = np.arange(2, CHART_PIXELS // 2)
    log_frequencies = np.log(fitted_rings / CHART_PIXELS)
    slope, intercept = np.polyfit(log_frequencies, np.log(ring_means[fitted_rings]), 1)
    return PowerLaw(amplitude=float(np.exp(intercept / 2)), alpha=float(-slope / 2))
