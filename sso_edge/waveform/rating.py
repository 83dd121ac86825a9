"""From a waveform, whether a photodiode or a camera measured it, to its figures and its JND."""

from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.waveform import figures
from sso_edge.waveform.components import Components
from sso_edge.waveform.flicker import Flicker, covers_slow_flicker, hertz_text

# The smallest disc that is rated, in degrees across. A judgement.
_MIN_SIZE_DEGREES = 0.1
# The largest disc that is rated, in degrees across: the whole of the view ahead.
_MAX_SIZE_DEGREES = 180
# Hertz. A band that ends lower misses flicker that people can see. It is that of 200 samples a
# second, with a tolerance. A judgement.
_MIN_BAND_END_HZ = 99
# Aliasing that may account for less than this share of the JND is no doubt. A judgement.
_MIN_DOUBTFUL_SHARE = 0.1
# Nor is aliasing that may account for less than so many JND. A judgement.
_MIN_DOUBTFUL_JND = 0.05
# A band that ends below this harmonic, at six samples a cycle, may miss the peaks. A judgement.
_MIN_HARMONICS_IN_BAND = 3
# Hertz. A band that starts higher misses what JEITA's figure weights most. A judgement.
_MAX_JEITA_BAND_START_HZ = 30


class Trace(NamedTuple):
    """A few cycles of a waveform, to be plotted."""

    seconds: Array
    light: Array  # over its mean


class Depth(NamedTuple):
    """How deep a flicker of one fundamental frequency is."""

    hertz: float
    percent: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveform:
    """All that was measured of a light's change in time."""

    components: Components
    whole_cycles: Array  # of the light over its mean, without noise or a weaker ripple
    trace: Trace
    band_hz: tuple[float, float]  # the lowest and the highest frequency that could be seen
    has_event_at_end: bool = False  # The light changed most where the record is tapered.
    # The components without what may only be aliasing. None if nothing is in that doubt.
    least_components: Components | None = None
    under_ripple: Depth | None = None  # of any slower flicker, if the strongest is above 3 kHz


def rate_waveform(waveform: Waveform, *, luminance: float | None, size_degrees: float) -> Flicker:
    """Work out a waveform's figures, and its JND on a disc that is `size_degrees` across.

    `luminance` is the mean in cd/m². Without it there is no JND.
    """
    _check_disc(luminance, size_degrees)
    components = waveform.components
    frequency_hz = components.fundamental_hz
    percent = figures.percent_flicker(waveform.whole_cycles)
    hertz, amplitudes = components.spectral_lines()

    jeita_db = None
    if waveform.band_hz[0] <= _MAX_JEITA_BAND_START_HZ:
        jeita_db = figures.jeita_db(hertz, amplitudes)
    ieee_1789 = None
    if frequency_hz:
        ieee_1789 = figures.worst_ieee_1789_class(frequency_hz, percent, hertz, amplitudes)
        if waveform.under_ripple:
            slower_class = figures.ieee_1789_class(*waveform.under_ripple)
            ieee_1789 = max(ieee_1789, slower_class, key=list(figures.Ieee1789Class).index)
    gaps = _band_gaps(waveform.band_hz)
    jnd = None
    least_jnd = None
    if luminance is not None:
        jnd, least_jnd = _jnd_and_least(waveform, luminance, size_degrees)
        unaliased = waveform.least_components or components
        gaps += _noise_gaps(jnd, unaliased.jnd_hidden_by_noise(luminance, size_degrees))

    flicker = Flicker(
        frequency_hz=frequency_hz,
        percent=percent,
        index=figures.flicker_index(waveform.whole_cycles),
        jeita_db=jeita_db,
        ieee_1789=ieee_1789,
        svm=figures.svm(hertz, amplitudes),
        jnd=jnd,
        band_hz=waveform.band_hz,
        luminance=luminance,
        size_degrees=size_degrees,
        warnings=_warnings(waveform, may_be_aliased=least_jnd is not None),
        seconds=waveform.trace.seconds,
        light=waveform.trace.light,
        has_event_at_end=waveform.has_event_at_end,
        least_jnd=least_jnd,
    )
    return flicker.with_gaps(*gaps)


def _jnd_and_least(
    waveform: Waveform, luminance: float, size_degrees: float
) -> tuple[float, float | None]:
    """The JND, and that without what may only be aliasing, or None if it is about the same."""
    jnd = waveform.components.jnd(luminance, size_degrees)
    if not waveform.least_components:
        return jnd, None
    least_jnd = waveform.least_components.jnd(luminance, size_degrees)
    if jnd - least_jnd > max(_MIN_DOUBTFUL_SHARE * jnd, _MIN_DOUBTFUL_JND):
        return jnd, least_jnd
    # Aliasing that is taken off as noise can take true flicker with it.
    return max(jnd, least_jnd), None


def _noise_gaps(jnd: float, hidden_jnd: float) -> list[Gap]:
    """The gap that noise leaves, if it could hide a visible flicker that is over the reading."""
    if hidden_jnd <= max(jnd, 1):
        return []
    sentence = (
        f"Flicker of up to {hidden_jnd:.2g} JND could be lost in the record's noise, so was not "
        "measured. Use more light or a narrower range, or sample faster."
    )
    return [Gap(Aspect.LIGHT, sentence)]


def _band_gaps(band_hz: tuple[float, float]) -> list[Gap]:
    """The gap that a band leaves if it ends below the fastest flicker that people see."""
    if band_hz[1] >= _MIN_BAND_END_HZ:
        return []
    sentence = (
        f"Flicker faster than {hertz_text(band_hz[1])} was not measured, though people see it up "
        "to 100 Hz. Record 200 samples a second or more with a photodiode."
    )
    return [Gap(Aspect.FREQUENCIES, sentence)]


def _check_disc(luminance: float | None, size_degrees: float) -> None:
    """Raise an InputError if the size of the flickering disc, or its mean in cd/m², is absurd."""
    if not (is_number(size_degrees) and _MIN_SIZE_DEGREES <= size_degrees <= _MAX_SIZE_DEGREES):
        raise InputError(
            f"the size must be from {_MIN_SIZE_DEGREES}° to {_MAX_SIZE_DEGREES}°, "
            f"not {size_degrees!r}"
        )
    min_luminance, max_luminance = LUMINANCE_RANGE
    if luminance is not None and not min_luminance <= luminance <= max_luminance:
        raise InputError(f"a mean of {luminance:.3g} cd/m² is absurd; check the record's unit")


def _warnings(waveform: Waveform, *, may_be_aliased: bool) -> tuple[str, ...]:
    """The codes that say what a waveform may have missed: slow or fast flicker, or an event."""
    codes = []
    if not covers_slow_flicker(waveform.band_hz):
        codes.append(warning.SLOW_UNSEEN)
    band_end_hz = waveform.band_hz[1]
    fundamental_hz = waveform.components.fundamental_hz or 0
    may_miss_peaks = fundamental_hz > band_end_hz / _MIN_HARMONICS_IN_BAND
    if band_end_hz < _MIN_BAND_END_HZ or may_miss_peaks or may_be_aliased:
        codes.append(warning.FAST_UNSEEN)
    if waveform.has_event_at_end:
        codes.append(warning.EVENT_AT_END)
    return tuple(codes)
