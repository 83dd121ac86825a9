"""A blur as the two numbers of exp(−(f/scale)^power), with f in cycles per binned pixel."""

import math
from functools import lru_cache

import numpy as np

from sso_edge.common.arrays import Array

Blur = tuple[float, float]  # scale, power
FREQUENCIES = np.linspace(0.01, 0.4, 40)  # Above these, aliasing matters more than blur.
USEFUL = 0.2  # Below this the gain is capped, so a fit need not hold.


def fit_blur(values: Array) -> tuple[Blur, float]:
    """The nearest to an MTF at `FREQUENCIES`, and its worst relative error."""
    is_used = np.minimum.accumulate(values) > USEFUL
    scales, powers = np.geomspace(0.02, 2, 800), np.linspace(0.8, 4, 33)
    logs = -((FREQUENCIES[is_used] / scales[:, None, None]) ** powers[:, None])
    misfits = logs - np.log(values[is_used])
    best = np.unravel_index((misfits**2).sum(axis=2).argmin(), misfits.shape[:2])
    blur = round(float(scales[best[0]]), 4), round(float(powers[best[1]]), 1)
    return blur, float(np.abs(misfits[best]).max(initial=0))


def antialias_sigma(step: float) -> float:
    """Of the Gaussian that goes before taking every `step`-th pixel."""
    return 0.45 * math.sqrt(step**2 - 1) if step > 1.2 else 0


@lru_cache(8)
def after_resampling(blur: Blur, step: float) -> Blur:
    """With that Gaussian's blur, and that of OpenCV's cubic, which is Keys's with a = −0.75."""
    x = np.linspace(0, 2, 400, endpoint=False) + 1 / 400
    kernel = np.where(x < 1, 1 - 2.25 * x**2 + 1.25 * x**3, -0.75 * (x - 1) * (x - 2) ** 2)
    cubic = np.cos(2 * np.pi * np.outer(FREQUENCIES, x)) @ kernel / kernel.sum()
    loss = (FREQUENCIES / blur[0]) ** blur[1] + 2 * (
        np.pi * antialias_sigma(step) * FREQUENCIES
    ) ** 2
    return fit_blur(cubic * np.exp(-loss))[0]
