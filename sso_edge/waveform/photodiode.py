"""Rating the flicker in a record of light against time, such as a photodiode gives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.waveform.components import Components
from sso_edge.waveform.cycle import Cycle, split_cycle, without_noise
from sso_edge.waveform.figures import MIN_CLASSED_AMPLITUDE, percent_flicker
from sso_edge.waveform.flicker import DEFAULT_SIZE_DEGREES, Flicker, hertz_text
from sso_edge.waveform.fundamental import find_fundamental, refine_frequency
from sso_edge.waveform.rating import Depth, Trace, Waveform, rate_waveform
from sso_edge.waveform.record_checks import MIN_SAMPLES, checked_record
from sso_edge.waveform.ripple import MIN_RIPPLE_HZ, find_ripple_hz, without_ripple
from sso_edge.waveform.spectrum import block_means, has_event_at_an_end, segment_spectra

# A record must hold so many cycles of a flicker, to show that it repeats.
_MIN_CYCLES = 2
# A spectrum's peak is sought from so many cycles, since harmonics may pull it low. A judgement.
_MIN_PEAK_CYCLES = 1.8
# Once refined, the frequency must give so many cycles: two, less a tolerance. A judgement.
_MIN_REFINED_CYCLES = 1.95
# A slower change of up to this amplitude, over the mean, is a harmless drift. A judgement.
_MAX_DRIFT_AMPLITUDE = 0.01
# Of a longer record, the worst so many seconds give the JND. A judgement.
_SEGMENT_SECONDS = 4
# An event near an end of the record is sought in means over so many seconds. A judgement.
_EVENT_SECONDS = 0.01
# Flicker under a ripple is sought in means, so many to a cycle of 3 kHz. A judgement.
_BLOCKS_PER_RIPPLE = 4
# The cycles that a plot shows. A judgement.
_PLOTTED_CYCLES = 4
# The most points in a plot. A judgement.
_MAX_PLOTTED_POINTS = 2000


def flicker(
    waveform_cd_m2: ArrayLike, rate_hz: float, size_degrees: float = DEFAULT_SIZE_DEGREES
) -> Flicker:
    """Rate the flicker of a uniform disc, `size_degrees` across, from evenly spaced luminances.

    >>> wave = 100 * (1 + 0.01 * np.sin(2 * np.pi * 10 * np.arange(1000) / 1000))
    >>> result = flicker(wave, 1000, size_degrees=20)
    >>> round(result.frequency_hz, 2), round(result.percent, 2), round(result.jnd, 2)
    (10.0, 1.0, 4.34)
    """
    light = checked_record(waveform_cd_m2)
    return rate_record(light, rate_hz, luminance=float(light.mean()), size_degrees=size_degrees)


def rate_record(
    light: Array, rate_hz: float, *, luminance: float | None, size_degrees: float
) -> Flicker:
    """Rate the flicker in a checked record, on any scale, that has `rate_hz` samples a second.

    `luminance` is the record's mean in cd/m². Without it there is no JND. `size_degrees` is the
    width of the light. A record too short for its flicker is refused.
    """
    if not (is_number(rate_hz) and 0 < rate_hz < math.inf):
        raise InputError(f"the sample rate must be a number above zero, not {rate_hz!r}")
    waveform = _waveform(light, rate_hz)
    return rate_waveform(waveform, luminance=luminance, size_degrees=size_degrees)


def _waveform(light: Array, rate_hz: float) -> Waveform:
    """Measure all that is needed of a checked record, which has `rate_hz` samples a second."""
    frequency = _fundamental_frequency(light, rate_hz)
    cycle = split_cycle(light, frequency)
    has_event_at_end = _has_event_at_end(cycle, rate_hz)
    components = _components(cycle, cycle.residual, rate_hz)
    least_components = None
    if cycle.least_residual is not None:
        least_components = _components(cycle, cycle.least_residual, rate_hz)

    ripple_hz = None
    under_ripple = None
    if cycle.frequency * rate_hz > MIN_RIPPLE_HZ:
        under_ripple = _depth_under_ripple(cycle, rate_hz)
    elif frequency:
        ripple_hz = find_ripple_hz(components.spectral_lines())
    depth_light = light
    if frequency and ripple_hz:
        depth_light = without_ripple(light, ripple_hz / rate_hz, frequency)
        del cycle  # Two at once would take too much memory.
        cycle = split_cycle(depth_light, frequency)
    return Waveform(
        components=components,
        whole_cycles=without_noise(depth_light, cycle),
        trace=_trace(light, rate_hz, frequency),
        band_hz=(_slowest_hz(light, rate_hz), rate_hz / 2),
        has_event_at_end=has_event_at_end,
        least_components=least_components,
        under_ripple=under_ripple,
    )


def _has_event_at_end(cycle: Cycle, rate_hz: float) -> bool:
    """Whether the light changes most near an end of its record, or after its last whole cycle."""
    event_samples = math.ceil(_EVENT_SECONDS * rate_hz)
    residual = cycle.residual if cycle.least_residual is None else cycle.least_residual
    if len(cycle.tail_residual) >= event_samples:
        residual = np.concatenate([residual, cycle.tail_residual])
    return has_event_at_an_end(residual, _segment_samples(rate_hz), event_samples)


def _segment_samples(rate_hz: float) -> int:
    """The most samples in one of the segments, of which the worst gives the JND."""
    return max(MIN_SAMPLES, round(_SEGMENT_SECONDS * rate_hz))


def _components(cycle: Cycle, residual: Array, rate_hz: float) -> Components:
    """The harmonics of a cycle, with the spectrum of each segment of one of its residuals."""
    spectra = segment_spectra(residual, _segment_samples(rate_hz))
    return Components(
        fundamental_hz=cycle.frequency * rate_hz or None,
        harmonics=cycle.harmonics,
        residual_hz=spectra.frequencies * rate_hz,
        residual_power=spectra.power,
        noise_power=spectra.noise_power,
    )


def _depth_under_ripple(ripple: Cycle, rate_hz: float) -> Depth | None:
    """The strongest flicker that is left without a cycle above 3 kHz. None if it is faint."""
    # Means of whole cycles also take out the ripple's swelling and shrinking.
    light = without_ripple(ripple.residual, ripple.frequency, ripple.frequency)
    block_samples = max(1, int(rate_hz / MIN_RIPPLE_HZ / _BLOCKS_PER_RIPPLE))
    light = 1 + block_means(light, block_samples)
    if len(light) < MIN_SAMPLES:
        return None
    peak = find_fundamental(light, _MIN_CYCLES).peak
    if not peak or peak.amplitude < MIN_CLASSED_AMPLITUDE:
        return None
    whole_cycles = without_noise(light, split_cycle(light, peak.frequency))
    return Depth(peak.frequency * rate_hz / block_samples, percent_flicker(whole_cycles))


def _slowest_hz(light: Array, rate_hz: float) -> float:
    """The lowest frequency that a record can show: that of which it holds two cycles."""
    return _MIN_CYCLES * rate_hz / len(light)


def _fundamental_frequency(light: Array, rate_hz: float) -> float | None:
    """The cycles per sample of the strongest flicker in a record, or None if it has none.

    Raises an InputError if the light's greatest change is too slow to repeat within the record.
    """
    peak, drift_amplitude = find_fundamental(light / light.mean(), _MIN_PEAK_CYCLES)
    if peak:
        frequency = refine_frequency(light, peak.frequency)
        drift_dominates = drift_amplitude > max(_MAX_DRIFT_AMPLITUDE, peak.amplitude)
        is_too_short = drift_dominates or frequency * len(light) < _MIN_REFINED_CYCLES
    else:
        frequency = None
        is_too_short = drift_amplitude > _MAX_DRIFT_AMPLITUDE
    if is_too_short:
        slowest = hertz_text(_slowest_hz(light, rate_hz))
        raise InputError(
            f"the record is too short: its {len(light) / rate_hz:.3g} s hold under two cycles of "
            f"a drift, a single event or flicker slower than {slowest}"
        )
    return frequency


def _trace(light: Array, rate_hz: float, frequency: float | None) -> Trace:
    """The points to plot: four cycles at `frequency` cycles per sample, or else all the record."""
    sample_count = len(light)
    if frequency:
        sample_count = min(sample_count, round(_PLOTTED_CYCLES / frequency) + 1)
    stride = sample_count // _MAX_PLOTTED_POINTS + 1
    samples = np.arange(0, sample_count, stride)
    return Trace(seconds=samples / rate_hz, light=light[samples] / light.mean())
