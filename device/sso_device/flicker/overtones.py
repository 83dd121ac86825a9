"""The fast harmonics of a slow flicker, such as a dip at each refresh of a display.

A frame holds too few of its cycles to show that they repeat. But the run gives the frequency, and
the time stamps then give the phase of every row in the short frames.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sso_device.flicker.profiles import profiles_of
from sso_device.flicker.rows import RowMeans
from sso_device.flicker.slow import SlowFlicker, exposure_response

# The most harmonics that are fitted. A judgement, for speed.
_MAX_ORDER = 60
# The fundamental is the slowest sinusoid with this share of the strongest's amplitude. A judgement.
_MIN_FUNDAMENTAL_SHARE = 0.5
# A harmonic counts if it has so many standard deviations of its noise. A judgement.
_NOISE_DEVIATIONS = 3


def with_overtones(
    slow: SlowFlicker, frames: Sequence[RowMeans], line_seconds: float
) -> SlowFlicker:
    """A copy of a slow flicker, with those of its harmonics above its band that the frames show."""
    if any(frame.clock_seconds is None for frame in frames):
        return slow
    sizes = np.abs(slow.amplitudes)
    fundamental_hz = slow.hertz[sizes >= _MIN_FUNDAMENTAL_SHARE * sizes.max()].min()
    hertz = fundamental_hz * np.arange(2, _MAX_ORDER + 1)
    hertz = hertz[hertz > max(slow.band_hz[1], slow.hertz.max() + fundamental_hz / 2)]
    if not hertz.size:
        return slow

    profiles = profiles_of([slow.noted_in(frame, line_seconds) for frame in frames], line_seconds)
    bases = []
    excesses = []
    for frame, profile in zip(profiles.short_frames, profiles.short, strict=True):
        seconds = slow.row_seconds(frame, line_seconds)[profiles.lit_rows]
        waves = np.exp(2j * np.pi * np.outer(seconds, hertz))
        waves *= exposure_response(hertz, frame.seconds)
        excess = (profile / profiles.picture - 1) * frame.slow_factors[profiles.lit_rows]
        # A short exposure's noise is mostly the sensor's own, so it weighs by its length.
        bases.append(frame.seconds * np.hstack([waves.real, -waves.imag]))
        excesses.append(frame.seconds * excess)

    basis = np.vstack(bases)
    measured = np.concatenate(excesses)
    inverse = np.linalg.pinv(basis.T @ basis)
    coefficients = inverse @ (basis.T @ measured)
    variances = np.var(measured - basis @ coefficients) * np.diag(inverse)
    real, imaginary = coefficients.reshape(2, -1)
    amplitudes = real + 1j * imaginary
    doubts = _NOISE_DEVIATIONS * np.sqrt(variances.reshape(2, -1).mean(axis=0))
    return replace(
        slow,
        hertz=np.append(slow.hertz, hertz),
        amplitudes=np.append(slow.amplitudes, amplitudes),
        doubts=np.append(slow.doubts, doubts),
    ).certain
