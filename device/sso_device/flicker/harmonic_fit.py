"""Fitting one waveform to the bands in several frames, in each of which its phase is free.

Frequencies are cycles per row. An exposure of `t` line times scales a harmonic at frequency `f` by
`sinc(f·t)`, which the fit undoes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sso_device.flicker.profiles import SHADING_DEGREE, Profiles, smoothed
from sso_edge.common.arrays import Array
from sso_edge.waveform.fundamental import harmonic_basis, refine_frequency
from sso_edge.waveform.spectrum import block_means

# The most harmonics that are fitted. A judgement, for speed.
_MAX_HARMONICS = 60
# Cycles per row. No fitted harmonic is faster, since Nyquist is at 0.5.
_MAX_HARMONIC_FREQUENCY = 0.49
# The fewest rows for each fitted harmonic. A judgement.
_MIN_ROWS_PER_HARMONIC = 8
# No frame is taken to be less rough than this share of the mean light. A judgement.
_MIN_ROUGHNESS = 1e-3
# A frame's phase is trusted if its exposure keeps over this share of the fundamental that the best
# exposure keeps. A judgement.
_MIN_RESPONSE_SHARE = 1 / 4
# The rounds in which the picture and the waveform are each found from the other. A judgement.
_PICTURE_ROUNDS = 12
# The weight of the smooth guess at the picture, where a frame has about 1. A judgement.
_GUESS_WEIGHT = 0.1
# A fitted picture is held above this share of the smooth one, as it is divided by. A judgement.
_MIN_PICTURE_SHARE = 0.2
# Bands that a fit leaves are sought in means of so many rows. A judgement.
_BLOCK_ROWS = 16
# Such bands matter if their RMS is over this share of the mean light. A judgement.
_MIN_LEFTOVER_RMS = 0.02
# They must also be over this share of the RMS of the fitted bands. A judgement.
_MIN_LEFTOVER_SHARE = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class HarmonicFit:
    """A waveform's harmonics, and the bands that they were fitted to. Light is over its mean."""

    frequency: float  # of the fundamental
    amplitudes: Array  # complex, of each harmonic, with the exposure undone; the first is real
    variances: Array  # of each of those
    measured: Array  # [frame, row]: the short profiles, over the picture
    modelled: Array  # [frame, row]: what the waveform would give


class _FrameHarmonics(NamedTuple):
    """The harmonics of the bands in each frame, fitted with no regard to the other frames."""

    amplitudes: Array  # complex, as [frame, harmonic]
    weights: Array  # for each frame: 1 over the variance of any one of its amplitudes


def fit_harmonics(profiles: Profiles, picture: Array, rough_frequency: float) -> HarmonicFit:
    """Fit one waveform, of about `rough_frequency`, to the short profiles over the `picture`.

    Each frame's harmonics are turned so that its fundamental has a phase of 0. They are then
    averaged by least squares, allowing for each frame's exposure and its noise.
    `rough_frequency` is in cycles per row.
    """
    measured = profiles.short / picture
    row_count = measured.shape[1]
    frequency = refine_frequency(_over_roughness(measured), rough_frequency)
    orders = np.arange(1, _harmonic_count(frequency, row_count) + 1)
    in_frames = _frame_harmonics(measured, frequency, len(orders))

    # These two are [frame, harmonic]: what the exposure and the frame's phase do to an amplitude.
    responses = np.sinc(frequency * np.outer(profiles.short_exposure_lines, orders))
    frame_phases = np.angle(in_frames.amplitudes[:, 0] * responses[:, 0])
    rotations = np.exp(1j * np.outer(frame_phases, orders))

    fundamental_responses = np.abs(responses[:, 0])
    has_phase = fundamental_responses > _MIN_RESPONSE_SHARE * fundamental_responses.max()
    weights = np.where(has_phase, in_frames.weights, 0)[:, None]
    variances = 1 / np.sum(weights * responses**2, axis=0).clip(1e-9)
    weighted_sums = np.sum(weights * responses * in_frames.amplitudes / rotations, axis=0)
    amplitudes = variances * weighted_sums

    unit_waves = np.exp(2j * np.pi * frequency * np.outer(orders, np.arange(row_count)))
    modelled = 1 + ((amplitudes * responses * rotations) @ unit_waves).real
    return HarmonicFit(
        frequency=frequency,
        amplitudes=amplitudes,
        variances=variances,
        measured=measured,
        modelled=modelled,
    )


def _over_roughness(bands: Array) -> Array:
    """Each frame's bands over its median second difference, so that noisy frames count less."""
    roughness = np.median(np.abs(np.diff(bands, 2)), axis=1, keepdims=True)
    return bands / roughness.clip(_MIN_ROUGHNESS)


def _harmonic_count(frequency: float, row_count: int) -> int:
    """How many harmonics of `frequency`, in cycles per row, so many rows can fit: at least one."""
    below_nyquist = int(_MAX_HARMONIC_FREQUENCY / frequency)
    allowed_by_rows = row_count // _MIN_ROWS_PER_HARMONIC
    return max(1, min(_MAX_HARMONICS, below_nyquist, allowed_by_rows))


def _frame_harmonics(bands: Array, frequency: float, harmonic_count: int) -> _FrameHarmonics:
    """Fit harmonics to each frame's bands by least squares, and take what is left for its noise.

    `bands` is [frame, row], and `frequency` is the fundamental's, in cycles per row.
    """
    row_count = bands.shape[1]
    basis = harmonic_basis(row_count, frequency, harmonic_count)
    coefficients = np.linalg.lstsq(basis, bands.T, rcond=None)[0]
    cosines = coefficients[1 : harmonic_count + 1]
    sines = coefficients[harmonic_count + 1 :]
    row_variances = np.mean((bands.T - basis @ coefficients) ** 2, axis=0).clip(1e-10)
    # The cosine and the sine each have 2 / N of a row's variance, so an amplitude has 4 / N.
    weights = row_count / 4 / row_variances
    return _FrameHarmonics((cosines - 1j * sines).T, weights)


def refit_with_picture(fit: HarmonicFit, profiles: Profiles, *, bands_move: bool) -> HarmonicFit:
    """Improve a fit whose picture was in doubt, by finding each from the other in turn.

    Detail in the picture can be told from bands only if they move from frame to frame. If they do
    not, the picture is taken to be smooth.
    """
    guess = profiles.picture
    for _ in range(_PICTURE_ROUNDS):
        # This is least squares for each row. One that was dark in every frame keeps the guess.
        row_weights = np.sum(fit.modelled**2, axis=0) + _GUESS_WEIGHT
        weighted_light = np.sum(profiles.short * fit.modelled, axis=0) + _GUESS_WEIGHT * guess
        detailed = weighted_light / row_weights
        guess = smoothed(detailed, SHADING_DEGREE, np.sqrt(row_weights))
        picture = detailed.clip(_MIN_PICTURE_SHARE * guess) if bands_move else guess
        fit = fit_harmonics(profiles, picture, fit.frequency)
    return fit


def leaves_bands(fit: HarmonicFit, profiles: Profiles) -> bool:
    """Whether plain bands remain in the cleanest short frames, when the fitted ones are removed."""
    measured = _coarse_bands(fit.measured[profiles.is_longest_short])
    modelled = _coarse_bands(fit.modelled[profiles.is_longest_short])
    # The model is scaled to fit, so that an error in its depth alone leaves nothing.
    best_scale = np.sum(measured * modelled) / max(np.sum(modelled**2), 1e-12)
    leftover = measured - best_scale * modelled
    # Noise is not shared by neighbouring blocks, so it adds nothing to the mean of their product.
    leftover_power = np.mean(leftover[:, 1:] * leftover[:, :-1])
    max_rms = max(_MIN_LEFTOVER_RMS, _MIN_LEFTOVER_SHARE * modelled.std())
    return bool(leftover_power > max_rms**2)


def _coarse_bands(bands: Array) -> Array:
    """Each frame's bands in means of 16 rows, less that frame's own mean."""
    blocks = block_means(bands, _BLOCK_ROWS)
    return blocks - blocks.mean(axis=1, keepdims=True)
