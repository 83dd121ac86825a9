"""From the bands in a rolling shutter's rows to the flicker of the light.

docs/time.md has the method. Frequencies are cycles per row, unless their names say hertz.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sso_device.flicker.cycle_shape import cycle_shape
from sso_device.flicker.harmonic_fit import (
    HarmonicFit,
    fit_harmonics,
    leaves_bands,
    refit_with_picture,
)
from sso_device.flicker.profiles import SHADING_DEGREE, Profiles, profiles_of, smoothed
from sso_device.flicker.rows import RowMeans
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.waveform.components import Components
from sso_edge.waveform.flicker import hertz_text
from sso_edge.waveform.fundamental import Peak, PeakSearch, find_fundamental, harmonic_basis
from sso_edge.waveform.rating import Trace, Waveform

# The lit rows must hold so many cycles of a flicker. A judgement.
_MIN_CYCLES = 1.5
# A spectrum's peak is sought from so many cycles, since harmonics may pull it low. A judgement.
_MIN_PEAK_CYCLES = 1.3
# An exposure that keeps less than this share of an amplitude cannot be undone. A judgement.
_MIN_RESPONSE = 0.1
# The frequencies, from 0 to Nyquist, at which that is tested. A judgement.
_RESPONSE_STEPS = 2000
# The amplitude of the faintest bands that count, over the mean light. A judgement.
_MIN_BAND_AMPLITUDE = 0.003
# The fewest short frames whose mean can stand for what does not move. A judgement.
_MIN_FRAMES_FOR_MOTION = 3
# A slow change of up to this amplitude, over the mean light, is harmless. A judgement.
_MAX_DRIFT_AMPLITUDE = 0.02
# So is one of up to this many times the amplitude of the bands. A judgement.
_MAX_DRIFT_OVER_BANDS = 1.5
# An exposure of at least so many cycles averages most of a flicker away. A judgement.
_MIN_AVERAGED_CYCLES = 2
# Bands that keep over this share of their amplitude in it are part of the picture. A judgement.
_MIN_PICTURE_BAND_SHARE = 0.4
# Long frames that keep over this share of a flicker do not give a clean picture. A judgement.
_MAX_LONG_RESPONSE = 0.03
# A fitted picture that deepens the bands by over this factor has run away. A judgement.
_MAX_DEEPENING = 2
# The cycles that a plot shows. A judgement.
_PLOTTED_CYCLES = 3


class _Bands(NamedTuple):
    """What a first look at the short frames shows."""

    peak: Peak | None  # the fundamental of the bands; None if there are none
    drift_amplitude: float  # of any change down a frame that is too slow to make bands
    do_move: bool  # Bands differ from frame to frame, so they can be told from the picture.


def band_of_rows_hz(frames: Sequence[RowMeans], line_seconds: float) -> tuple[float, float]:
    """The lowest and the highest frequency, in hertz, that bands in these frames can show."""
    return _measurable_band_hz(profiles_of(frames, line_seconds), line_seconds)


def hertz_of_bands(frames: Sequence[RowMeans], line_seconds: float) -> float | None:
    """The frequency of the strongest bands, whatever else the light does. None if it has none."""
    profiles = profiles_of(frames, line_seconds)
    bands = _find_bands(profiles)
    if bands.peak is None:
        return None
    fit = _fit_bands(profiles, bands.peak.frequency, bands_move=bands.do_move)
    hertz = float(fit.frequency / line_seconds)
    return hertz if hertz >= _measurable_band_hz(profiles, line_seconds)[0] else None


def waveform_in_rows(
    frames: Sequence[RowMeans], line_seconds: float
) -> tuple[Waveform, tuple[str, ...]]:
    """The waveform in frames whose rows were exposed `line_seconds` apart, and its warnings.

    Raises an InputError if the light changes too slowly for a frame, or is not one repeating
    waveform.
    """
    profiles = profiles_of(frames, line_seconds)
    band_hz = _measurable_band_hz(profiles, line_seconds)
    bands = _find_bands(profiles)
    if _changes_too_slowly(profiles, bands):
        raise _too_slow_error(band_hz[0])
    if bands.peak is None:
        return _steady_waveform(profiles, line_seconds, band_hz), ()

    fit = _fit_bands(profiles, bands.peak.frequency, bands_move=bands.do_move)
    frequency_hz = float(fit.frequency / line_seconds)
    if frequency_hz < band_hz[0]:
        if bands.peak.amplitude > _MAX_DRIFT_AMPLITUDE:
            raise _too_slow_error(band_hz[0])
        return _steady_waveform(profiles, line_seconds, band_hz), ()
    is_picture_known = profiles.has_long or bands.do_move
    if is_picture_known and leaves_bands(fit, profiles):
        raise InputError(
            "the bands are not those of one repeating waveform: the light has several frequencies, "
            f"or one below {hertz_text(band_hz[0])}; use a photodiode"
        )

    waveform = _repeating_waveform(cycle_shape(fit), frequency_hz, band_hz)
    return waveform, () if is_picture_known else (warning.PICTURE_UNKNOWN,)


def _measurable_band_hz(profiles: Profiles, line_seconds: float) -> tuple[float, float]:
    """The lowest and the highest frequency, in hertz, that some profiles can show.

    The lowest makes 1.5 cycles in the lit rows. The highest is Nyquist, or else the last before
    one that every short exposure averages away.
    """
    lowest = _MIN_CYCLES / len(profiles.picture)
    # These are cycles per row, up to Nyquist. An exposure scales each by a sinc.
    frequencies = np.linspace(0, 0.5, _RESPONSE_STEPS)
    responses = np.abs(np.sinc(np.outer(frequencies, profiles.short_exposure_lines)))
    lost_steps = np.flatnonzero(responses.max(axis=1) < _MIN_RESPONSE)
    highest = frequencies[lost_steps[0] - 1] if lost_steps.size else frequencies[-1]
    return lowest / line_seconds, float(highest) / line_seconds


def _find_bands(profiles: Profiles) -> _Bands:
    """Look for bands in the short frames, against the best picture that there is.

    That is the long frames'. With none, it is what the short frames share; and if they are all
    alike, it is whatever is smooth in them.
    """
    mean_short = profiles.short.mean(axis=0)
    moving = PeakSearch(None, 0)
    if len(profiles.short) >= _MIN_FRAMES_FOR_MOTION:
        moving = _search_for_bands((profiles.short - mean_short) / profiles.picture)
    do_move = moving.peak is not None

    if profiles.has_long:
        peak, drift_amplitude = _search_for_bands(profiles.short / profiles.picture)
        if peak and _is_in_picture(peak, profiles):
            peak = None
        return _Bands(peak, drift_amplitude, do_move)
    if do_move:
        return _Bands(moving.peak, moving.drift_amplitude, do_move)
    still = _search_for_bands(profiles.short / smoothed(mean_short, SHADING_DEGREE))
    return _Bands(still.peak, moving.drift_amplitude, do_move)


def _search_for_bands(relative_profiles: Array) -> PeakSearch:
    """Find the fundamental in profiles that are over the picture. One too faint counts as none."""
    search = find_fundamental(relative_profiles, _MIN_PEAK_CYCLES)
    if search.peak and search.peak.amplitude >= _MIN_BAND_AMPLITUDE:
        return search
    return PeakSearch(None, search.drift_amplitude)


def _is_in_picture(peak: Peak, profiles: Profiles) -> bool:
    """Whether the long frames, which would average flicker out, have these bands too, as moiré."""
    averaged_cycles = peak.frequency * profiles.long_exposure_lines.min()
    if len(profiles.long) < 2 or averaged_cycles < _MIN_AVERAGED_CYCLES:
        return False
    relative_profiles = profiles.long / profiles.picture
    basis = harmonic_basis(len(profiles.picture), peak.frequency, harmonic_count=1)
    _, cosines, sines = np.linalg.lstsq(basis, relative_profiles.T, rcond=None)[0]
    mean_amplitude = np.hypot(cosines, sines).mean()
    return bool(mean_amplitude > _MIN_PICTURE_BAND_SHARE * peak.amplitude)


def _changes_too_slowly(profiles: Profiles, bands: _Bands) -> bool:
    """Whether a slow change, down a frame or from one frame to the next, outweighs any bands."""
    cleanest = profiles.short[profiles.is_longest_short]
    frame_levels = cleanest.mean(axis=1) / profiles.picture.mean()
    amplitude_between_frames = math.sqrt(2) * frame_levels.std()  # that of a sine with this RMS
    slow_amplitude = max(bands.drift_amplitude, amplitude_between_frames)

    band_amplitude = bands.peak.amplitude if bands.peak else 0
    return bool(slow_amplitude > max(_MAX_DRIFT_AMPLITUDE, _MAX_DRIFT_OVER_BANDS * band_amplitude))


def _too_slow_error(lowest_hz: float) -> InputError:
    """The error for a light that changes more slowly than a frame can show."""
    return InputError(
        "a frame is too short a record: the light changes, but more slowly than "
        f"{hertz_text(lowest_hz)}, or the camera has a global shutter, or it moved; fill the frame "
        "with light, hold still, or use a photodiode"
    )


def _fit_bands(profiles: Profiles, rough_frequency: float, *, bands_move: bool) -> HarmonicFit:
    """Fit a waveform to the bands, and fit the picture too unless long frames give a clean one.

    `rough_frequency` is in cycles per row. With long frames, the picture is fitted only if the
    bands move from frame to frame and those frames keep some of the flicker.
    """
    fit = fit_harmonics(profiles, profiles.picture, rough_frequency)
    if profiles.has_long:
        long_response = np.abs(np.sinc(fit.frequency * profiles.long_exposure_lines)).mean()
        can_improve_picture = bands_move and long_response > _MAX_LONG_RESPONSE
        if not can_improve_picture:
            return fit
    refit = refit_with_picture(fit, profiles, bands_move=bands_move)
    has_run_away = profiles.has_long and refit.measured.std() > _MAX_DEEPENING * fit.measured.std()
    return fit if has_run_away else refit


def _steady_waveform(
    profiles: Profiles, line_seconds: float, band_hz: tuple[float, float]
) -> Waveform:
    """The waveform of a light that made no bands. Its trace is the last short frame's rows."""
    row_seconds = np.arange(len(profiles.picture)) * line_seconds
    return Waveform(
        components=Components(fundamental_hz=None, harmonics=np.zeros(0)),
        whole_cycles=np.ones(1),
        trace=Trace(row_seconds, profiles.short[-1] / profiles.picture),
        band_hz=band_hz,
    )


def _repeating_waveform(
    cycle: Array, frequency_hz: float, band_hz: tuple[float, float]
) -> Waveform:
    """The waveform of a light that repeats one `cycle`, which is over its mean, and no more."""
    step_count = len(cycle)
    harmonics = 2 * np.abs(np.fft.rfft(cycle)[1:]) / step_count
    # The plot of several cycles has as many points as one cycle has steps.
    steps = _PLOTTED_CYCLES * np.arange(step_count)
    trace = Trace(seconds=steps / (step_count * frequency_hz), light=cycle[steps % step_count])
    return Waveform(
        components=Components(fundamental_hz=frequency_hz, harmonics=harmonics),
        whole_cycles=cycle,
        trace=trace,
        band_hz=band_hz,
    )
