"""ModelFest (Carney et al. 1999): the mean thresholds of 16 observers, and its stimuli.

The stimuli are drawn from their published definitions, each with a peak of 1. Stimulus 35 is
another sample of the same noise, and stimulus 43, a photograph, has no definition and is left out.
Lengths are degrees, frequencies are cycles per degree, and bars are horizontal unless turned.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from sso_edge.common.arrays import Array
from sso_edge.validation.thresholds import Stimulus, Threshold

PPD = 120.0  # pixels per degree, in ModelFest
LUMINANCE = 30.0  # cd/m², of ModelFest's background
_SIDE_PIXELS = 256  # of ModelFest's square pictures
_WINDOW_SIGMA = 0.5  # degrees, of the Gaussian window in which ModelFest has most stimuli

# The observers' mean of log10(1 / threshold contrast), in the order of the stimuli.
_LOG_SENSITIVITIES = (
    *(1.821, 1.96, 2.063, 2.106, 1.992, 1.844, 1.621, 1.298, 0.959, 0.567),  # 1 to 10
    *(1.769, 1.619, 1.193, 0.513, 2.002, 1.685, 1.06, 1.773, 1.844, 1.755),  # 11 to 20
    *(1.81, 1.948, 1.882, 1.914, 1.826, 1.636, 1.526, 1.208, 0.83, 1.936),  # 21 to 30
    *(0.934, 0.626, 1.389, 1.357, 1.33, 1.604, 1.658, 1.426, 1.486, 1.626),  # 31 to 40
    *(1.548, 2.065),  # 41 and 42
)

# The degrees of each pixel from the middle of the picture, downwards and to the right.
_Y, _X = (np.mgrid[:_SIDE_PIXELS, :_SIDE_PIXELS] - _SIDE_PIXELS // 2) / PPD


class _NamedSignal(NamedTuple):
    """A stimulus's name, and its contrast at each pixel."""

    name: str
    signal: Array


def modelfest() -> list[Threshold]:
    """The measured thresholds of ModelFest's stimuli 1 to 42, in order."""
    stimuli = [*_gabors(), *_blobs_and_lines(), *_strings_and_noise(), *_turned_and_radial()]
    thresholds = []
    for index, stimulus in enumerate(stimuli):
        threshold = Threshold(
            dataset="ModelFest",
            name=f"{index + 1} {stimulus.name}",
            luminance=LUMINANCE,
            contrast=10 ** -_LOG_SENSITIVITIES[index],
            draw=partial(Stimulus, stimulus.signal, (PPD, PPD)),
        )
        thresholds.append(threshold)
    return thresholds


def _gabors() -> Iterator[_NamedSignal]:
    """Stimuli 1 to 25: Gabors of one size, of one octave, elongated, and of two frequencies."""
    window = _gaussian(_WINDOW_SIGMA)
    for frequency in (1.12, 2, 2.83, 4, 5.66, 8, 11.3, 16, 22.6, 30):
        yield _NamedSignal(f"Gabor, {frequency} c/deg", window * _grating(frequency))

    for frequency in (2, 4, 8, 16):
        # A σ of 0.56 cycles gives a bandwidth of one octave.
        signal = _gaussian(0.56 / frequency) * _grating(frequency)
        yield _NamedSignal(f"one-octave Gabor, {frequency} c/deg", signal)

    for frequency, sigma_x, sigma_y in (
        (4, 0.5, 0.28),
        (8, 0.5, 0.14),
        (16, 0.5, 0.07),
        (4, 0.28, 0.14),
        (4, 0.5, 0.14),
        (4, 0.14, 0.28),
        (4, 0.14, 0.5),
    ):
        signal = _gaussian(sigma_x, sigma_y) * _grating(frequency)
        yield _NamedSignal(f"Gabor, {frequency} c/deg, σ {sigma_x}° by {sigma_y}°", signal)

    for lower, higher in ((2, 2.83), (2, 4), (4, 5.66), (4, 8)):
        signal = window * (_grating(lower) + _grating(higher)) / 2
        yield _NamedSignal(f"compound, {lower} and {higher} c/deg", signal)


def _blobs_and_lines() -> Iterator[_NamedSignal]:
    """Stimuli 26 to 32: four Gaussian blobs, an edge, a line one pixel wide, and a dipole."""
    for sigma_arcmin in (30, 8.43, 2.106, 1.05):
        yield _NamedSignal(f"Gaussian, σ {sigma_arcmin} arcmin", _gaussian(sigma_arcmin / 60))

    window = _gaussian(_WINDOW_SIGMA)
    row = np.rint(_Y * PPD)  # counted from the middle
    yield _NamedSignal("edge", window * np.where(row < 0, 1, -1))
    yield _NamedSignal("line", window * np.where(row == 0, 1, 0))
    yield _NamedSignal("dipole", window * np.where(abs(row) == 1, row, 0))


def _strings_and_noise() -> Iterator[_NamedSignal]:
    """Stimuli 33 to 35: two rows of five small Gabors, and noise in cells of 2×2 pixels."""
    for phases, sign_of_neighbour in (("in phase", 1), ("out of phase", -1)):
        envelope = np.zeros_like(_X)
        for position in range(-2, 3):
            sign = sign_of_neighbour ** abs(position)
            envelope += sign * _gaussian(0.07, centre_x=0.35 * position)
        yield _NamedSignal(f"five Gabors {phases}", envelope * _grating(8))

    cells_across = _SIDE_PIXELS // 2
    bits = np.random.default_rng(0).integers(0, 2, (cells_across, cells_across))
    noise = np.kron(2 * bits - 1, np.ones((2, 2)))
    yield _NamedSignal("binary noise", _gaussian(_WINDOW_SIGMA) * noise)


def _turned_and_radial() -> Iterator[_NamedSignal]:
    """Stimuli 36 to 42: turned Gabors, plaids, a disc, a Bessel function and a checkerboard."""
    small_window = _gaussian(0.14)
    for angle in (45, 90):
        yield _NamedSignal(f"Gabor turned {angle}°", small_window * _grating(4, angle))
    for angle in (90, 45):
        plaid = small_window * (_grating(4) + _grating(4, angle)) / 2
        yield _NamedSignal(f"plaid at {angle}°", plaid)

    window = _gaussian(_WINDOW_SIGMA)
    radius = np.hypot(_X, _Y)
    yield _NamedSignal("disc", np.where(radius < 0.125, 1.0, 0.0))
    yield _NamedSignal("Bessel", window * j0(2 * np.pi * 4 * radius))

    # The checkerboard's fundamental, 4 c/deg, runs along the checks' diagonals, which are level.
    half_pixel = 0.5 / PPD  # so that no pixel lies on an edge
    rising_bars = np.sin(2 * np.pi * 2 * (_X + _Y + half_pixel))
    falling_bars = np.sin(2 * np.pi * 2 * (_X - _Y + half_pixel))
    yield _NamedSignal("checkerboard", window * np.sign(rising_bars * falling_bars))


def _gaussian(sigma_x: float, sigma_y: float | None = None, *, centre_x: float = 0) -> Array:
    """A Gaussian of peak 1, `centre_x` degrees right of the middle.

    Each σ is in degrees. With no `sigma_y` it is round.
    """
    x_in_sigmas = (_X - centre_x) / sigma_x
    y_in_sigmas = _Y / (sigma_y or sigma_x)
    return np.exp(-(x_in_sigmas**2 + y_in_sigmas**2) / 2)


def _grating(frequency: float, angle_degrees: float = 0) -> Array:
    """A cosine of `frequency` cycles per degree, with a bright bar in the middle.

    Its bars are turned `angle_degrees` from horizontal.
    """
    angle = math.radians(angle_degrees)
    across_bars = _Y * math.cos(angle) + _X * math.sin(angle)
    return np.cos(2 * np.pi * frequency * across_bars)
