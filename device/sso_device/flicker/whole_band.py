"""One result from a camera's two views of flicker: the bands in frames, and a run of frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sso_device.flicker.bands import band_of_rows_hz, waveform_in_rows
from sso_device.flicker.overtones import with_overtones
from sso_device.flicker.rows import RowMeans
from sso_device.flicker.slow import SlowFlicker, slow_flicker
from sso_device.flicker.thumbnails import rows_per_cell
from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.waveform.components import Components, SpectralLines
from sso_edge.waveform.flicker import DEFAULT_SIZE_DEGREES, Flicker, hertz_text
from sso_edge.waveform.rating import Trace, Waveform, rate_waveform

# The cycles of a slow flicker that a plot shows. A judgement.
_PLOTTED_CYCLES = 3
# The points in that plot. A judgement.
_PLOTTED_POINTS = 1000
# The levels that stand for a slow flicker, in its depth and its index. A judgement.
_SLOW_LEVELS = 200
# The moments of the run from which those are drawn. A judgement.
_SLOW_MOMENTS = 20_000


@dataclass(frozen=True)
class Viewer:
    """How bright and how large a display looks, which its flicker's JND depends on."""

    luminance: float | None = None  # the mean, in cd/m²; without it there is no JND
    size_degrees: float = DEFAULT_SIZE_DEGREES


def rate_frames(
    frames: Sequence[RowMeans], run: Sequence[Raster], line_seconds: float, viewer: Viewer
) -> Flicker:
    """Rate the flicker in frames whose rows were exposed `line_seconds` apart, and in a `run`.

    That is of thumbnails. Without a sound one, only the flicker that makes bands is measured.
    Bands that cannot be read are an InputError, unless the run shows flicker that may yet fail.
    """
    if not run:
        return _rate_bands(frames, line_seconds, viewer)
    start_hz, _ = band_of_rows_hz(frames, line_seconds)
    unmeasured = f"Flicker slower than {hertz_text(start_hz)} was not measured"
    try:
        slow = slow_flicker(run, line_seconds * rows_per_cell(len(frames[0].levels)), start_hz)
    except InputError as error:
        sentence = f"{unmeasured}, since {error}. Measure it again, or use a photodiode."
        gap = Gap(Aspect.FREQUENCIES, sentence)
        return _rate_bands(frames, line_seconds, viewer).with_gaps(gap)

    try:
        return _rate_both(frames, line_seconds, slow, slow.certain, viewer)
    except InputError:
        if not slow.certain.hertz.size:
            raise
    try:
        whole_shape = with_overtones(slow.certain, frames, line_seconds)
        return _rate_both(frames, line_seconds, slow, whole_shape, viewer)
    except InputError:
        return _rate_run_alone(slow, viewer)


def _rate_both(
    frames: Sequence[RowMeans],
    line_seconds: float,
    slow: SlowFlicker,
    known: SlowFlicker,
    viewer: Viewer,
) -> Flicker:
    """Rate the sinusoids that are `known`, with any bands that they leave in the frames.

    The doubt in the result is that of the run's `slow` flicker.
    """
    noted = [known.noted_in(frame, line_seconds) for frame in frames]
    fast, codes = waveform_in_rows(noted, line_seconds)
    return _with_bounds(_rate(_joined(fast, known), viewer).with_warnings(*codes), slow)


def _rate_bands(frames: Sequence[RowMeans], line_seconds: float, viewer: Viewer) -> Flicker:
    """Rate only the flicker that is fast enough to make bands in a frame."""
    waveform, codes = waveform_in_rows(frames, line_seconds)
    return _rate(waveform, viewer).with_warnings(*codes)


def _rate_run_alone(slow: SlowFlicker, viewer: Viewer) -> Flicker:
    """Rate only a slow flicker, whose frames' bands could not be read."""
    steady = Waveform(
        components=Components(fundamental_hz=None, harmonics=np.zeros(0)),
        whole_cycles=np.ones(1),
        trace=Trace(np.zeros(1), np.ones(1)),
        band_hz=slow.band_hz,
    )
    flicker = _with_bounds(_rate(_joined(steady, slow.certain), viewer), slow)
    sentence = (
        f"Flicker faster than {hertz_text(slow.band_hz[1])} was not measured, since the frames' "
        "bands are not those of one repeating waveform. Use a photodiode."
    )
    # This takes the place of the band's own gap, whose advice is for a record.
    return replace(flicker, gaps=()).with_gaps(Gap(Aspect.FREQUENCIES, sentence))


def _rate(waveform: Waveform, viewer: Viewer) -> Flicker:
    """Rate a waveform that a camera measured, as this viewer would see it."""
    flicker = rate_waveform(waveform, luminance=viewer.luminance, size_degrees=viewer.size_degrees)
    if not flicker.frequency_hz:
        return flicker
    # The peaks come from a fitted shape and not from samples, so few samples do not hide them.
    codes = tuple(code for code in flicker.warnings if code != warning.FAST_UNSEEN)
    return replace(flicker, warnings=codes)


def _joined(fast: Waveform, slow: SlowFlicker) -> Waveform:
    """The waveform of a light that has both flickers. The stronger gives its frequency and plot."""
    band_hz = (slow.band_hz[0], fast.band_hz[1])
    if not slow.hertz.size:
        return replace(fast, band_hz=band_hz)
    slow_light = slow.light(np.linspace(0, slow.duration_seconds, _SLOW_MOMENTS)).clip(0)
    slow_levels = np.quantile(slow_light, np.linspace(0, 1, _SLOW_LEVELS))
    whole_cycles = np.outer(slow_levels, fast.whole_cycles).ravel()
    both = replace(fast, whole_cycles=whole_cycles, band_hz=band_hz)

    amplitudes = np.abs(slow.amplitudes)
    if amplitudes.max() <= fast.components.harmonics.max(initial=0):
        others = SpectralLines(slow.hertz, amplitudes)
        return replace(both, components=replace(fast.components, others=others))

    strongest = amplitudes.argmax()
    hertz = float(slow.hertz[strongest])
    others = SpectralLines(
        np.append(np.delete(slow.hertz, strongest), fast.components.harmonic_hz),
        np.append(np.delete(amplitudes, strongest), fast.components.harmonics),
    )
    seconds = np.linspace(0, _PLOTTED_CYCLES / hertz, _PLOTTED_POINTS)
    return replace(
        both,
        components=Components(
            fundamental_hz=hertz, harmonics=amplitudes[[strongest]], others=others
        ),
        trace=Trace(seconds, slow.light(seconds).clip(0)),
    )


def _with_bounds(flicker: Flicker, slow: SlowFlicker) -> Flicker:
    """A copy of a result, with the bounds that the doubt in its slow flicker puts on any JND."""
    if flicker.jnd is None or flicker.luminance is None:
        return flicker
    disc = (flicker.luminance, flicker.size_degrees)
    fast_jnd = math.sqrt(max(flicker.jnd**2 - slow.certain.jnd(*disc) ** 2, 0))
    least, most = slow.jnd_bounds(*disc)
    return replace(flicker, jnd_range=(math.hypot(fast_jnd, least), math.hypot(fast_jnd, most)))
