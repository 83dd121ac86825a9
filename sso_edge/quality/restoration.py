"""The eye chart as a simulated camera takes it, and as the Wiener filter restores it."""

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.quality.aperture import system_transfer, wiener_filter
from sso_edge.quality.eye_chart import FINER, PIXELS, eye_chart

# The paper's Figures 2 to 5, as (GSD over the baseline's, Q, SNR).
BASELINE = 1, 2.0, 500.0
SEQUENCES = {
    "gsd": [BASELINE, *((scale, 2.0, 500.0) for scale in (2, 4, 8))],
    "q": [BASELINE, *((1, q, 500.0) for q in (4.0, 8.0, 16.0))],
    "snr": [BASELINE, *((1, 2.0, snr) for snr in (6.54, 1.29, 0.25))],
}


def restored_chart(scale: int, q: float, snr: float, seed: int = 0) -> Array:
    """At `scale` times the baseline GSD. It is sampled, so detail aliases if Q is under 2."""
    if scale not in (1, 2, 4, 8, 16):
        raise InputError("the GSD's scale must be 1, 2, 4, 8 or 16")
    chart, step = eye_chart(), FINER * scale
    fy, fx = np.fft.fftfreq(len(chart))[:, None] * step, np.fft.rfftfreq(len(chart)) * step
    taken = np.fft.irfft2(np.fft.rfft2(chart) * system_transfer(fy, fx, q))[
        step // 2 :: step, step // 2 :: step
    ]
    taken = taken + np.random.default_rng(seed).standard_normal(taken.shape) / snr
    fy, fx = np.fft.fftfreq(PIXELS // scale)[:, None], np.fft.rfftfreq(PIXELS // scale)
    return np.fft.irfft2(np.fft.rfft2(taken) * wiener_filter(fy, fx, q, snr))
