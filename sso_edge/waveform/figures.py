"""The figures of flicker that the industry files. docs/time.md defines them.

An amplitude is that of a Fourier component, over the mean. None knows the luminance or the size.
"""

import numpy as np

from sso_edge.common.arrays import Array

_PLAIN = 0.01  # of the mean. Noise and aliasing make weaker components.
_JEITA_DB = {20: 0, 30: -3, 40: -6, 50: -12, 60: -40}  # by hertz
_SVM_HZ, _SVM_POWER = 2000, 3.7


def percent_flicker(light: Array) -> float:
    """The Michelson contrast of its extremes, times 100."""
    low, high = max(float(light.min()), 0), float(light.max())
    return 100 * (high - low) / (high + low)


def flicker_index(light: Array) -> float:
    """The area above the mean over the whole area, in whole cycles."""
    return float(np.maximum(light - light.mean(), 0).sum() / light.sum())


def jeita_db(hertz: Array, amplitudes: Array) -> float | None:
    """The greatest weighted component. None if there is none."""
    weights = 10 ** (np.interp(hertz, list(_JEITA_DB), list(_JEITA_DB.values())) / 20)
    greatest = float((weights * amplitudes).max(initial=0))
    return float(20 * np.log10(greatest / np.sqrt(2))) if greatest > 1e-9 else None


def ieee_1789(hertz: float, percent: float) -> str:
    """Its class under the recommended practice for lamps."""
    no_effect = 0.01 * hertz if hertz < 90 else 0.0333 * hertz if hertz <= 3000 else np.inf
    low_risk = 0.025 * hertz if hertz < 90 else 0.08 * hertz if hertz <= 1250 else np.inf
    return (
        "no effect"
        if percent < no_effect
        else "low risk"
        if percent < low_risk
        else "above low risk"
    )


def worst_ieee_1789(fundamental: float, percent: float, hertz: Array, amplitudes: Array) -> str:
    """Of the whole waveform, and of each plain component that is slower than its fundamental."""
    is_slower = (hertz > 0) & (hertz < 0.9 * fundamental) & (amplitudes > _PLAIN)
    parts = zip(hertz[is_slower], np.minimum(100 * amplitudes[is_slower], percent), strict=True)
    classes = {ieee_1789(*each) for each in [(fundamental, percent), *parts]}
    return next(each for each in ("above low risk", "low risk", "no effect") if each in classes)


def svm(hertz: Array, amplitudes: Array) -> float:
    """The stroboscopic visibility measure of CIE TN 006. Half of people see 1 on a moving thing."""
    hertz, amplitudes = hertz[hertz <= _SVM_HZ], amplitudes[hertz <= _SVM_HZ]
    threshold = 1 / (1 + np.exp(-0.00518 * (hertz - 306.6))) + 20 * np.exp(-hertz / 10)
    return float(np.sum((amplitudes / threshold) ** _SVM_POWER) ** (1 / _SVM_POWER))
