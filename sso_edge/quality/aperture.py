"""A perfect circular aperture whose image is restored by a Wiener filter (Thurman and Fienup).

Equation numbers are their paper's. Frequencies are cycles per pixel. Q is λ·f/(D·p), from the
wavelength, focal length, aperture and pixel pitch, so that the optics pass nothing above 1/Q.
"""

import math
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.parameters import require_within
from sso_edge.quality.eye_chart import object_spectrum
from sso_edge.quality.mtf import edge_response, overshoot, relative_edge_response

# The c of their Eq. 7: the weight of noise against sharpness in the Wiener filter.
_NOISE_WEIGHT = 0.2
# The Nyquist frequency, in cycles per pixel.
_NYQUIST = 0.5
# Frequencies along each axis, over which the noise gain is averaged. A judgement.
_GAIN_SAMPLES = 600


@dataclass(frozen=True)
class Restored:
    """The terms that the GIQE takes, for an image that has been restored."""

    rer: float  # the relative edge response
    gain: float  # the noise after restoration, over that before
    overshoot: float  # H: the height of the edge response beyond the edge, where the step is 1


def system_transfer(fy: Array, fx: Array, q: float) -> Array:
    """The MTF of a perfect circular aperture and a square pixel, at (fy, fx) cycles per pixel.

    `q` is λ·f/(D·p), so that the optics pass nothing above 1/`q` cycles per pixel.
    """
    of_cutoff = np.minimum(np.hypot(fy, fx) * q, 1)  # the frequency, as a share of the cutoff
    optics = 2 / np.pi * (np.arccos(of_cutoff) - of_cutoff * np.sqrt(1 - of_cutoff**2))
    return optics * np.sinc(fy) * np.sinc(fx)


def wiener_filter(fy: Array, fx: Array, q: float, snr: float) -> Array:
    """Eq. 7: the gain of the restoring filter at (fy, fx) cycles per pixel, which is 1 at zero.

    The scene's spectrum is the power law of Eq. 8, fitted to the eye chart. The optics pass nothing
    above 1/`q` cycles per pixel, and `snr` is the chart's step over a pixel's noise.
    """
    transfer = system_transfer(fy, fx, q)
    scene = object_spectrum()
    noise_over_scene = np.hypot(fy, fx) ** (2 * scene.alpha) / (scene.amplitude * snr) ** 2
    return transfer / (transfer**2 + _NOISE_WEIGHT * noise_over_scene)


def wiener_terms(q: float, snr: float) -> Restored:
    """Predict the GIQE's terms for a perfect aperture, after Wiener restoration.

    `q` is wavelength × f-number ÷ pixel pitch. `snr` is the step from 7% to 15% reflectance, over a
    pixel's noise before restoration.
    """
    require_within(0.1, 100, q=q)
    require_within(0.01, 1e9, snr=snr)
    cutoff = min(1 / q, _NYQUIST)

    def restored_transfer(fx: Array) -> Array:
        """The MTF of the camera and the filter together, across a vertical edge."""
        fy = np.zeros(1)
        return system_transfer(fy, fx, q) * wiener_filter(fy, fx, q, snr)

    response = edge_response(restored_transfer, cutoff)
    # The noise gain is the filter's RMS over all frequencies, and it is zero beyond the cutoff.
    frequencies = (np.arange(_GAIN_SAMPLES) + 0.5) * cutoff / _GAIN_SAMPLES
    gains = wiener_filter(frequencies[:, None], frequencies, q, snr)
    noise_gain = cutoff / _NYQUIST * math.sqrt(np.mean(gains**2))
    return Restored(
        rer=relative_edge_response(response),
        gain=noise_gain,
        overshoot=overshoot(response, max(q, 1)),
    )
