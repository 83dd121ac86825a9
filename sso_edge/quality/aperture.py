"""A perfect circular aperture whose image is restored by a Wiener filter (Thurman and Fienup).

Frequencies are cycles per pixel. Q is λ·f/(D·p), so that the optics end at 1/Q.
"""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.parameters import require_within
from sso_edge.quality.eye_chart import object_spectrum
from sso_edge.quality.mtf import edge_response, overshoot, relative_edge_response

_CAUTION = 0.2  # c of Eq. 7


@dataclass(frozen=True)
class Restored:
    """The GIQE's terms after restoration."""

    rer: float
    gain: float
    overshoot: float


def system_transfer(fy: Array, fx: Array, q: float) -> Array:
    """The aperture's, times a square pixel's."""
    share = np.minimum(np.hypot(fy, fx) * q, 1)
    optics = 2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))
    return optics * np.sinc(fy) * np.sinc(fx)


def wiener_filter(fy: Array, fx: Array, q: float, snr: float) -> Array:
    """Eq. 7, with the power law of Eq. 8 fitted to the eye chart. The mean passes unchanged."""
    transfer, (amplitude, alpha) = system_transfer(fy, fx, q), object_spectrum()
    noise_over_object = np.hypot(fy, fx) ** (2 * alpha) / (amplitude * snr) ** 2
    return transfer / (transfer**2 + _CAUTION * noise_over_object)


def wiener_terms(q: float, snr: float) -> Restored:
    """`snr` is the step from 7% to 15% reflectance, over a pixel's noise before restoration."""
    require_within(0.1, 100, q=q)
    require_within(0.01, 1e9, snr=snr)
    cutoff, zero = min(1 / q, 0.5), np.zeros(1)
    response = edge_response(
        lambda f: system_transfer(zero, f, q) * wiener_filter(zero, f, q, snr), cutoff
    )
    f = (np.arange(600) + 0.5) * cutoff / 600
    gain = 2 * cutoff * math.sqrt(np.mean(wiener_filter(f[:, None], f, q, snr) ** 2))
    return Restored(relative_edge_response(response), gain, overshoot(response, max(q, 1)))
