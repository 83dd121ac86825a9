"""ModelFest (Carney et al. 1999): the mean thresholds of 16 observers, and its stimuli.

They are drawn from their published definitions. Stimulus 35 is another sample of the same noise,
and stimulus 43, a photograph, has no definition and is left out.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import j0

from sso_edge.common.arrays import Array
from sso_edge.validation.thresholds import Stimulus, Threshold

PPD, LUMINANCE, SIDE = 120.0, 30.0, 256

# The mean of log10(1 / threshold contrast), by the stimulus's number.
_SENSITIVITIES = (
    *(1.821, 1.96, 2.063, 2.106, 1.992, 1.844, 1.621, 1.298, 0.959, 0.567),
    *(1.769, 1.619, 1.193, 0.513, 2.002, 1.685, 1.06, 1.773, 1.844, 1.755),
    *(1.81, 1.948, 1.882, 1.914, 1.826, 1.636, 1.526, 1.208, 0.83, 1.936),
    *(0.934, 0.626, 1.389, 1.357, 1.33, 1.604, 1.658, 1.426, 1.486, 1.626),
    *(1.548, 2.065),
)

_Y, _X = (np.mgrid[:SIDE, :SIDE] - SIDE // 2) / PPD


def modelfest() -> list[Threshold]:
    """Stimuli 1 to 42."""
    return [
        Threshold(
            "ModelFest",
            f"{number} {name}",
            LUMINANCE,
            10**-sensitivity,
            partial(Stimulus, signal, (PPD, PPD)),
        )
        for number, ((name, signal), sensitivity) in enumerate(
            zip(_stimuli(), _SENSITIVITIES, strict=True), 1
        )
    ]


def _stimuli() -> Iterator[tuple[str, Array]]:
    """Each has a peak of 1. Bars are horizontal, and lengths are in degrees."""
    window = _gaussian(0.5)
    for f in (1.12, 2, 2.83, 4, 5.66, 8, 11.3, 16, 22.6, 30):
        yield f"Gabor, {f} c/deg", window * _wave(f)
    for f in (2, 4, 8, 16):
        yield f"one-octave Gabor, {f} c/deg", _gaussian(0.56 / f) * _wave(f)
    long = [(4, 0.5, 0.28), (8, 0.5, 0.14), (16, 0.5, 0.07)]
    long += [(4, 0.28, 0.14), (4, 0.5, 0.14), (4, 0.14, 0.28), (4, 0.14, 0.5)]
    for f, width, height in long:
        yield f"Gabor, {f} c/deg, σ {width}° by {height}°", _gaussian(width, height) * _wave(f)
    for f, g in ((2, 2.83), (2, 4), (4, 5.66), (4, 8)):
        yield f"compound, {f} and {g} c/deg", window * (_wave(f) + _wave(g)) / 2
    for minutes in (30, 8.43, 2.106, 1.05):
        yield f"Gaussian, σ {minutes} arcmin", _gaussian(minutes / 60)

    row = np.rint(_Y * PPD)
    yield "edge", window * np.where(row < 0, 1, -1)
    yield "line", window * (row == 0)
    yield "dipole", window * row * (abs(row) == 1)
    for name, sign in (("in phase", 1), ("out of phase", -1)):
        string = sum(sign ** abs(n) * _gaussian(0.07, x=0.35 * n) for n in range(-2, 3))
        yield f"five Gabors {name}", string * _wave(8)
    cells = np.random.default_rng(0).integers(0, 2, (SIDE // 2, SIDE // 2))
    yield "binary noise", window * np.kron(2 * cells - 1, np.ones((2, 2)))
    for angle in (45, 90):
        yield f"Gabor turned {angle}°", _gaussian(0.14) * _wave(4, angle)
    for angle in (90, 45):
        yield f"plaid at {angle}°", _gaussian(0.14) * (_wave(4) + _wave(4, angle)) / 2
    yield "disc", 1.0 * (np.hypot(_X, _Y) < 0.125)
    yield "Bessel", window * j0(2 * np.pi * 4 * np.hypot(_X, _Y))
    # Its fundamental, 4 c/deg, runs along the checks' diagonals, which are level.
    checks = [np.sin(2 * np.pi * 2 * (_X + sign * _Y + 0.5 / PPD)) for sign in (1, -1)]
    yield "checkerboard", window * np.sign(checks[0] * checks[1])


def _gaussian(width: float, height: float | None = None, x: float = 0) -> Array:
    return np.exp(-(((_X - x) / width) ** 2 + (_Y / (height or width)) ** 2) / 2)


def _wave(frequency: float, angle: float = 0) -> Array:
    turn = math.radians(angle)
    return np.cos(2 * np.pi * frequency * (_Y * math.cos(turn) + _X * math.sin(turn)))
