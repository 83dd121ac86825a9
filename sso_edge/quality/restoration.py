"""The eye chart as a simulated camera takes it, and as the Wiener filter restores it."""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.quality.aperture import system_transfer, wiener_filter
from sso_edge.quality.eye_chart import CHART_PIXELS, SAMPLES_PER_PIXEL, eye_chart


class Conditions(NamedTuple):
    """How one picture of the chart is taken."""

    scale: int  # the ground sample distance (GSD), over the baseline's
    q: float  # λ·f/(D·p): the optics pass nothing above 1/Q cycles per pixel
    snr: float  # the chart's step from letter to ground, over a pixel's noise


# Thurman and Fienup's Figures 2 to 5. Each sequence worsens one condition from the baseline.
BASELINE = Conditions(scale=1, q=2.0, snr=500.0)
SEQUENCES = {
    "gsd": [BASELINE._replace(scale=scale) for scale in (1, 2, 4, 8)],
    "q": [BASELINE._replace(q=q) for q in (2.0, 4.0, 8.0, 16.0)],
    "snr": [BASELINE._replace(snr=snr) for snr in (500.0, 6.54, 1.29, 0.25)],
}


def restored_chart(scale: int, q: float, snr: float, seed: int = 0) -> Array:
    """Blur the eye chart, sample it at `scale` times the baseline GSD, add noise, and restore it.

    `q` is wavelength × f-number ÷ pixel pitch, and detail aliases if it is under 2. `snr` is the
    chart's step over a pixel's noise, and `seed` chooses that noise.
    """
    if scale not in (1, 2, 4, 8, 16):
        raise InputError("the GSD's scale must be 1, 2, 4, 8 or 16")
    chart = eye_chart()
    samples_per_pixel = SAMPLES_PER_PIXEL * scale
    # Frequencies are in cycles per pixel of the camera.
    fy = np.fft.fftfreq(len(chart))[:, None] * samples_per_pixel
    fx = np.fft.rfftfreq(len(chart)) * samples_per_pixel
    blurred = np.fft.irfft2(np.fft.rfft2(chart) * system_transfer(fy, fx, q))

    pixel_centres = slice(samples_per_pixel // 2, None, samples_per_pixel)
    picture = blurred[pixel_centres, pixel_centres]
    noisy = picture + np.random.default_rng(seed).standard_normal(picture.shape) / snr

    fy = np.fft.fftfreq(CHART_PIXELS // scale)[:, None]
    fx = np.fft.rfftfreq(CHART_PIXELS // scale)
    return np.fft.irfft2(np.fft.rfft2(noisy) * wiener_filter(fy, fx, q, snr))
