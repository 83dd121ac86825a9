"""The industry's figures for flicker, which docs/time.md defines.

An amplitude is that of a Fourier component, over the mean light. No figure here depends on the
luminance or on the size of the light.
"""

import math

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.enums import Word

# JEITA's weighting: decibels at each frequency in hertz. Conventions vary.
_JEITA_WEIGHTS_DB = {20: 0, 30: -3, 40: -6, 50: -12, 60: -40}
# A smaller weighted amplitude is only rounding error. A judgement.
_MIN_JEITA_AMPLITUDE = 1e-9
# Noise and aliasing make components of less than this amplitude. A judgement.
MIN_CLASSED_AMPLITUDE = 0.01
# A component below this share of the fundamental's frequency is a separate flicker. A judgement.
_MAX_SLOWER_SHARE = 0.9
# Hertz. The SVM counts no faster component (CIE TN 006).
_MAX_SVM_HZ = 2000
# The exponent of the SVM's Minkowski sum (CIE TN 006).
_SVM_EXPONENT = 3.7


class Ieee1789Class(Word):
    """The classes of IEEE 1789, the recommended practice for lamps, from best to worst."""

    NO_EFFECT = "no effect"
    LOW_RISK = "low risk"
    ABOVE_LOW_RISK = "above low risk"


def percent_flicker(light: Array) -> float:
    """The depth of a waveform, `100 (max − min) / (max + min)`. Light below zero counts as 0."""
    darkest = max(float(light.min()), 0)
    brightest = float(light.max())
    return 100 * (brightest - darkest) / (brightest + darkest)


def flicker_index(light: Array) -> float:
    """The area of a waveform above its mean, over its whole area. `light` holds whole cycles."""
    area_above_mean = np.maximum(light - light.mean(), 0).sum()
    return float(area_above_mean / light.sum())


def jeita_db(hertz: Array, amplitudes: Array) -> float | None:
    """JEITA's figure: the greatest `20 log10(w · a / √2)` of any component. None if there is none.

    `a` is a component's amplitude, and `w` is the weight of its frequency.
    """
    weights_db = np.interp(hertz, list(_JEITA_WEIGHTS_DB), list(_JEITA_WEIGHTS_DB.values()))
    weighted_amplitudes = 10 ** (weights_db / 20) * amplitudes
    greatest = float(weighted_amplitudes.max(initial=0))
    if greatest > _MIN_JEITA_AMPLITUDE:
        return float(20 * np.log10(greatest / np.sqrt(2)))
    return None


def ieee_1789_class(hertz: float, percent: float) -> Ieee1789Class:
    """The class under IEEE 1789 of flicker at one frequency that is `percent` deep.

    The numbers are its limits, in per cent for each hertz, and the frequencies at which they
    change.
    """
    if hertz < 90:
        no_effect_percent = 0.01 * hertz
        low_risk_percent = 0.025 * hertz
    else:
        no_effect_percent = 0.0333 * hertz if hertz <= 3000 else math.inf
        low_risk_percent = 0.08 * hertz if hertz <= 1250 else math.inf

    if percent < no_effect_percent:
        return Ieee1789Class.NO_EFFECT
    if percent < low_risk_percent:
        return Ieee1789Class.LOW_RISK
    return Ieee1789Class.ABOVE_LOW_RISK


def worst_ieee_1789_class(
    fundamental_hz: float, percent: float, hertz: Array, amplitudes: Array
) -> Ieee1789Class:
    """The worst class under IEEE 1789 of a whole waveform, and of each of its slower components.

    The limits are tighter at low frequencies, so a weak slow component can set the class. `percent`
    is the whole waveform's depth. `hertz` and `amplitudes`, over the mean, are its components'.
    """
    classes = [ieee_1789_class(fundamental_hz, percent)]
    is_slower = (hertz > 0) & (hertz < _MAX_SLOWER_SHARE * fundamental_hz)
    is_classed = is_slower & (amplitudes > MIN_CLASSED_AMPLITUDE)
    for component_hz, amplitude in zip(hertz[is_classed], amplitudes[is_classed], strict=True):
        component_percent = min(100 * amplitude, percent)
        classes.append(ieee_1789_class(component_hz, component_percent))
    return max(classes, key=list(Ieee1789Class).index)


def svm(hertz: Array, amplitudes: Array) -> float:
    """The stroboscopic visibility measure of CIE TN 006, `(Σ (a / T)^3.7)^(1/3.7)` up to 2 kHz.

    `a` is a component's amplitude and `T` its threshold. Half of people see 1 on a moving thing.
    """
    is_counted = hertz <= _MAX_SVM_HZ
    over_threshold = amplitudes[is_counted] / _stroboscopic_threshold(hertz[is_counted])
    return float(np.sum(over_threshold**_SVM_EXPONENT) ** (1 / _SVM_EXPONENT))


def _stroboscopic_threshold(hertz: Array) -> Array:
    """The amplitude at which a sine's stroboscopic effect is just seen (CIE TN 006)."""
    return 1 / (1 + np.exp(-0.00518 * (hertz - 306.6))) + 20 * np.exp(-hertz / 10)
