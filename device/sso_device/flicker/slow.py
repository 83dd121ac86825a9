"""Flicker that is too slow to make bands in one frame, from a run of frames with time stamps.

Each frame gives one sample: the mean light well inside the display. docs/time.md has the method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.

from sso_device.flicker.rows import RowMeans
from sso_device.flicker.sinusoids import find_sinusoids, fit_at, has_aliases
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.vision.flicker import flicker_sensitivity

# The fewest frames in a run. A judgement.
_MIN_FRAMES = 24
# The longest run in seconds, which bounds the search's memory. A judgement.
_MAX_SECONDS = 30
# The run must hold so many cycles of a flicker, as a photodiode's record must.
_MIN_CYCLES = 2
# The run's band ends at this many times the start of the bands', so that they overlap. A judgement.
_OVERLAP = 1.05
# Faster flicker leaks in up to this many times that start, and is fitted too. A judgement.
_LEAK_REACH = 3
# A sample that keeps less than this share of an amplitude cannot be undone. A judgement.
_MIN_RESPONSE = 0.03
# The amplitude of the faintest flicker that is named, over the mean light: 0.1 JND. A judgement.
_MIN_AMPLITUDE = 2e-4
# The standard deviations by which noise may change an amplitude. A judgement.
_NOISE_DEVIATIONS = 3
# The frequencies at which the worst that noise could hide is sought. A judgement.
_BAND_STEPS = 400

# The percentile of the cells' light that stands for the display's level. A judgement.
_DISPLAY_PERCENTILE = 98
# A cell is lit if it has this share of that level. A judgement.
_MIN_LIT_SHARE = 0.4
# Cells that are left out along each edge of the display, which a hand moves. A judgement.
_MARGIN_CELLS = 2
# The fewest rows, and the fewest columns, of cells that must remain. A judgement.
_MIN_INNER_CELLS = 3
# The most that a display's light changes, as a share, when it moves by a whole frame. It is 1.5%
# for each degree of view, as a TN panel has, in a frame of 40°. A judgement.
_MAX_CHANGE_PER_FRAME_MOVED = 0.6
# Motion may change the whole by this many times the difference between its halves. A judgement.
_MAX_CHANGE_OVER_IMBALANCE = 2
# Light is held above this share of its mean, where it is divided by. A judgement.
_MIN_LIGHT = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class SlowFlicker:
    """The sinusoids that a run shows, and how far noise and a moving camera leave them in doubt."""

    hertz: Array
    amplitudes: Array  # complex, over the mean light, with the phase at `start_seconds`
    doubts: Array  # by how much the size of each amplitude may be out
    band_hz: tuple[float, float]
    start_seconds: float  # by the camera's clock
    duration_seconds: float
    # Across the band, the amplitude that a sinusoid would need to be all that is unexplained.
    hidden_amplitudes: Array

    @property
    def certain(self) -> "SlowFlicker":
        """A copy with only the sinusoids that are surely the light's own."""
        is_certain = np.abs(self.amplitudes) > self.doubts + _MIN_AMPLITUDE
        return replace(
            self,
            hertz=self.hertz[is_certain],
            amplitudes=self.amplitudes[is_certain],
            doubts=self.doubts[is_certain],
        )

    def light(self, seconds: Array, exposure_seconds: float = 0) -> Array:
        """The light over its mean, in exposures that end so many `seconds` after the start."""
        waves = np.exp(2j * np.pi * seconds[..., None] * self.hertz)
        amplitudes = self.amplitudes * exposure_response(self.hertz, exposure_seconds)
        return np.asarray(1 + (waves @ amplitudes).real)

    def row_seconds(self, frame: RowMeans, line_seconds: float) -> Array:
        """How long after the start each row of a frame with a time stamp was read."""
        assert frame.clock_seconds is not None
        first_row_seconds = frame.clock_seconds - self.start_seconds
        return first_row_seconds + line_seconds * np.arange(len(frame.levels))

    def noted_in(self, frame: RowMeans, line_seconds: float) -> RowMeans:
        """A frame's rows with this flicker as their `slow_factors`, if it has a time stamp."""
        if frame.clock_seconds is None:
            return frame
        light = self.light(self.row_seconds(frame, line_seconds), frame.seconds).clip(_MIN_LIGHT)
        return replace(frame, slow_factors=light)

    def jnd(self, luminance: float, size_degrees: float) -> float:
        """The visibility of these sinusoids on a disc of `luminance` cd/m², as they were fitted."""
        sensitivities = flicker_sensitivity(self.hertz, luminance, size_degrees)
        return math.hypot(*(np.abs(self.amplitudes) * sensitivities))

    def jnd_bounds(self, luminance: float, size_degrees: float) -> tuple[float, float]:
        """The least and the most JND that the flicker in this band could have.

        For the most, all that is unexplained is taken for flicker at the worst frequency.
        """
        certain = self.certain
        weakest = replace(certain, amplitudes=np.abs(certain.amplitudes) - certain.doubts)
        strongest = replace(self, amplitudes=np.abs(self.amplitudes) + self.doubts)
        band_hz = np.linspace(*self.band_hz, _BAND_STEPS)
        hidden = self.hidden_amplitudes * flicker_sensitivity(band_hz, luminance, size_degrees)
        most = math.hypot(strongest.jnd(luminance, size_degrees), hidden.max())
        return weakest.jnd(luminance, size_degrees), most


class _Run(NamedTuple):
    """The inside of the display, in each frame of a run."""

    seconds: Array  # when each frame's first row was read, from the first frame's
    row_seconds: Array  # when each row of cells was read, from its frame's first row
    exposure_seconds: float
    light: Array  # [frame, row, column], weighted so that it fades towards the display's edges

    def response(self, hertz: Array) -> Array:
        """The complex factor by which a frame's sample differs from the light at its time stamp."""
        row_weights = self.light.sum(axis=(0, 2)) / self.light.sum()
        over_rows = np.exp(2j * np.pi * np.outer(hertz, self.row_seconds)) @ row_weights
        return np.asarray(over_rows * exposure_response(hertz, self.exposure_seconds))


def slow_flicker(
    thumbnails: Sequence[Raster], cell_seconds: float, bands_start_hz: float
) -> SlowFlicker:
    """Measure the flicker in a run, up to the frequency from which single frames show it.

    `cell_seconds` is the time from one row of cells to the next. A run that cannot show that band
    is an InputError, whose words can follow "since".
    """
    run = _run_of(thumbnails, cell_seconds)
    duration_seconds = float(np.ptp(run.seconds))
    band_hz = (_MIN_CYCLES / duration_seconds, bands_start_hz)
    search_hz = (band_hz[0], _LEAK_REACH * bands_start_hz)
    if band_hz[0] >= bands_start_hz:
        raise InputError("the run of frames is too short")
    if has_aliases(run.seconds, search_hz):
        raise InputError("the frames came too evenly to tell it from their own rate")

    found = find_sinusoids(run.seconds, run.light.sum(axis=(1, 2)), search_hz)
    responses = run.response(found.hertz)
    is_slow = (found.hertz < _OVERLAP * bands_start_hz) & (np.abs(responses) > _MIN_RESPONSE)
    # A sinusoid's amplitude is √2 times its RMS.
    unexplained = math.sqrt(2) * found.unexplained_rms
    noise = _NOISE_DEVIATIONS * unexplained / math.sqrt(len(run.seconds))
    band_responses = np.abs(run.response(np.linspace(*band_hz, _BAND_STEPS)))
    slow = SlowFlicker(
        hertz=found.hertz[is_slow],
        amplitudes=found.amplitudes[is_slow] / responses[is_slow],
        doubts=noise / np.abs(responses[is_slow]),
        band_hz=band_hz,
        start_seconds=thumbnails[0].clock_seconds or 0,
        duration_seconds=duration_seconds,
        hidden_amplitudes=unexplained / band_responses.clip(1e-9),
    )
    by_motion = _amplitudes_by_motion(slow, run, thumbnails) / np.abs(responses[is_slow])
    return replace(slow, doubts=slow.doubts + by_motion)


def exposure_response(hertz: Array, exposure_seconds: float) -> Array:
    """The complex factor by which an exposure's mean differs from a sinusoid at its end."""
    cycles = hertz * exposure_seconds
    return np.asarray(np.sinc(cycles) * np.exp(-1j * np.pi * cycles))


def _run_of(thumbnails: Sequence[Raster], cell_seconds: float) -> _Run:
    """The times and the light of a run's frames. Unsuitable ones are an InputError."""
    if len(thumbnails) < _MIN_FRAMES:
        raise InputError(f"the run has {len(thumbnails)} frames, and needs {_MIN_FRAMES}")
    if len({(each.exposure, each.samples.shape) for each in thumbnails}) > 1:
        raise InputError("the run's frames differ in exposure or size")
    seconds = np.array([each.clock_seconds for each in thumbnails], float)
    seconds -= seconds[0]
    if np.diff(seconds).min() <= 0 or seconds[-1] > _MAX_SECONDS:
        raise InputError("the frames' time stamps are not those of one run")
    cells = np.array([each.samples for each in thumbnails], float)
    weights = _inner_weights(cells.mean(axis=0))
    rows = np.flatnonzero(weights.any(axis=1))
    return _Run(
        seconds=seconds,
        row_seconds=(rows + 0.5) * cell_seconds,
        exposure_seconds=thumbnails[0].seconds or 0,
        light=(cells * weights)[:, rows],
    )


def _inner_weights(picture: Array) -> Array:
    """A weight for each cell, which is 1 in the middle of the display and 0 near its edges.

    The fading keeps out both the edges, which a hand moves, and the bands of faster flicker.
    """
    is_lit = picture > _MIN_LIT_SHARE * np.percentile(picture, _DISPLAY_PERCENTILE)
    is_inner = scipy.ndimage.binary_erosion(is_lit, np.ones((3, 3)), iterations=_MARGIN_CELLS)
    tapers = []
    for is_used in (is_inner.any(axis=1), is_inner.any(axis=0)):
        if is_used.sum() < _MIN_INNER_CELLS:
            raise InputError("too little of the frame is lit")
        taper = np.zeros(len(is_used))
        taper[is_used] = np.hanning(is_used.sum() + 2)[1:-1]
        tapers.append(taper)
    return np.asarray(is_inner * np.outer(*tapers))


def _amplitudes_by_motion(slow: SlowFlicker, run: _Run, thumbnails: Sequence[Raster]) -> Array:
    """At each of the flicker's frequencies, the most that a moving camera could put in the samples.

    Motion shows in two ways that flicker does not. The display's outline moves, if it is in view.
    And one half of the display brightens against the other, by more than the rows' times explain.
    """
    signs_of_motion = [
        *(_MAX_CHANGE_PER_FRAME_MOVED * _outline_centres(thumbnails)),
        *(_MAX_CHANGE_OVER_IMBALANCE * _imbalances(slow, run)),
    ]
    amplitudes = [fit_at(slow.hertz, run.seconds, series)[1] for series in signs_of_motion]
    return np.asarray(np.abs(amplitudes).max(axis=0))


def _outline_centres(thumbnails: Sequence[Raster]) -> Array:
    """The middle of what is lit, in shares of the frame, as [down or across, frame]."""
    cells = np.array([each.samples for each in thumbnails], float)
    levels = np.percentile(cells, _DISPLAY_PERCENTILE, axis=(1, 2), keepdims=True)
    lit_shares = (cells / (_MIN_LIT_SHARE * levels).clip(1)).clip(1e-9, 1)
    centres = np.array([scipy.ndimage.center_of_mass(each) for each in lit_shares])
    return np.asarray((centres / cells.shape[1:]).T)


def _imbalances(slow: SlowFlicker, run: _Run) -> Array:
    """How much more one half has than this flicker explains, as [down or across, frame]."""
    flicker = slow.light(run.seconds[:, None] + run.row_seconds, run.exposure_seconds)[..., None]
    picture = run.light.mean(axis=0) / flicker.mean(axis=0).clip(_MIN_LIGHT)
    excess = run.light - picture * flicker
    imbalances = []
    for places, middle in zip(
        np.indices(picture.shape), scipy.ndimage.center_of_mass(picture), strict=True
    ):
        offsets = places - middle
        # For an even slope, this is the difference between the means of the two halves.
        scale = 2 * np.sum(picture * np.abs(offsets)) / picture.sum() / np.sum(picture * offsets**2)
        imbalances.append(scale * np.sum(excess * offsets, axis=(1, 2)))
    return np.array(imbalances)
