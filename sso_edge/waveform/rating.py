"""From a waveform, whether a photodiode or a camera measured it, to its figures and its JND."""

from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.waveform import figures
from sso_edge.waveform.components import Components
from sso_edge.waveform.flicker import Flicker, covers_slow_flicker

# The smallest disc that is rated, in degrees across. A judgement.
_MIN_SIZE_DEGREES = 0.1
# The largest disc that is rated, in degrees across: the whole of the view ahead.
_MAX_SIZE_DEGREES = 180
# Hertz. A band that ends lower misses flicker that people can see. A judgement.
_MIN_BAND_END_HZ = 100
# A band that ends below this harmonic, at six samples a cycle, may miss the peaks. A judgement.
_MIN_HARMONICS_IN_BAND = 3
# Hertz. A band that starts higher misses what JEITA's figure weights most. A judgement.
_MAX_JEITA_BAND_START_HZ = 30


class Trace(NamedTuple):
    """A few cycles of a waveform, to be plotted."""

    seconds: Array
    light: Array  # over its mean


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveform:
    """All that was measured of a light's change in time."""

    components: Components
    whole_cycles: Array  # of the light over its mean, without noise
    trace: Trace
    band_hz: tuple[float, float]  # the lowest and the highest frequency that could be seen
    has_event_at_end: bool = False  # The light changed most where the record is tapered.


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

    return Flicker(
        frequency_hz=frequency_hz,
        percent=percent,
        index=figures.flicker_index(waveform.whole_cycles),
        jeita_db=jeita_db,
        ieee_1789=ieee_1789,
        svm=figures.svm(hertz, amplitudes),
        jnd=None if luminance is None else components.jnd(luminance, size_degrees),
        band_hz=waveform.band_hz,
        luminance=luminance,
        size_degrees=size_degrees,
        warnings=_warnings(waveform),
        seconds=waveform.trace.seconds,
        light=waveform.trace.light,
        has_event_at_end=waveform.has_event_at_end,
    )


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


def _warnings(waveform: Waveform) -> tuple[str, ...]:
    """The codes that say what a waveform may have missed: slow or fast flicker, or an event."""
    codes = []
    if not covers_slow_flicker(waveform.band_hz):
        codes.append(warning.SLOW_UNSEEN)
    band_end_hz = waveform.band_hz[1]
    fundamental_hz = waveform.components.fundamental_hz or 0
    if band_end_hz < _MIN_BAND_END_HZ or fundamental_hz > band_end_hz / _MIN_HARMONICS_IN_BAND:
        codes.append(warning.FAST_UNSEEN)
    if waveform.has_event_at_end:
        codes.append(warning.EVENT_AT_END)
    return tuple(codes)
