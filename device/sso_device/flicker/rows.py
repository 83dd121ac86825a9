"""From the rows of some frames to the waveform of the light. docs/time.md has the method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Polynomial

from sso_device.cameras.linearity import BLACK_PLAY
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.waveform import spectrum
from sso_edge.waveform.flicker import Components, Flicker, hertz_text, rated

_LEAST_CYCLES, _LEAST_ROWS = 1.5, 64
_LEAST_KEPT = 0.1  # of an amplitude, by an exposure, for it to be undone
_LONG = 6  # times the shortest exposure. Such a frame is for the picture.
_MOST_HARMONICS, _ROUNDS, _STEPS = 60, 12, 1000
_BLOCK, _MOST_MISFIT = 16, 0.15  # rows; and a share of the bands that were fitted
_LEAST_AMPLITUDE, _SLOW = 0.003, 0.02  # of the mean: the faintest bands, and a change of level


@dataclass(frozen=True, eq=False)
class Rows:
    """One frame: the mean of each row's green pixels, as shares of the range above black."""

    levels: Array = field(repr=False)
    seconds: float  # of the exposure
    exposure: float  # seconds times gain
    is_exact: bool  # that exposure, to 1%


@dataclass(frozen=True, eq=False)
class _Fit:
    frequency: float  # cycles a row
    amplitudes: Array  # complex, of each harmonic, with the exposure undone
    variances: Array  # of those
    models: Array  # what they make of each frame's rows
    signals: Array  # the rows themselves


def flicker_in(
    frames: Sequence[Rows], line: float, luminance: float | None, size_degrees: float
) -> Flicker:
    """`line` is the seconds from one row to the next."""
    rows = np.array([each.seconds for each in frames]) / line  # that each exposure lasts
    is_short = rows < _LONG * rows.min()
    light, picture = _over_the_level(frames, is_short)
    short, long = light[is_short], light[~is_short]
    cycles = np.linspace(0, 0.5, 2000)
    is_lost = np.abs(np.sinc(np.outer(cycles, rows[is_short]))).max(axis=1) < _LEAST_KEPT
    band = _LEAST_CYCLES / len(picture) / line, float(cycles[is_lost.argmax() - 1]) / line

    # With no long exposure, the picture is what the frames share, or failing that what is smooth.
    picture = picture if len(long) else _smooth(picture, 2)
    peak, slow = _bands((short - short.mean(axis=0)) / picture if len(short) > 2 else picture * 0)
    is_varied = bool(peak)
    if len(long):
        peak, slow = _bands(short / picture)
        peak = None if peak and _is_in_picture(peak, long / picture, rows[~is_short]) else peak
    elif not is_varied:
        peak = _bands(short / _smooth(short.mean(axis=0), 4))[0]
    longest = short[rows[is_short] == rows[is_short].max()].mean(axis=1) / picture.mean()
    if max(slow, math.sqrt(2) * longest.std()) > max(_SLOW, 1.5 * peak.amplitude if peak else 0):
        raise _too_slow(band[0])
    if not peak:
        flat = np.arange(len(picture)) * line, short[-1] / picture
        return rated(Components(None, np.zeros(0)), np.ones(1), flat, band, luminance, size_degrees)

    fit = _fitted(short / picture, rows[is_short], peak.frequency)
    if not len(long) or (
        is_varied and np.abs(np.sinc(fit.frequency * rows[~is_short])).mean() > 0.03
    ):
        fit = _with_picture(fit, short, rows[is_short], picture, is_varied)
    if (frequency := float(fit.frequency / line)) < band[0]:
        raise _too_slow(band[0])
    if (len(long) or is_varied) and _has_more(fit, rows[is_short]):
        raise InputError(
            "the bands are not those of one repeating waveform: the light has several frequencies, "
            f"or one below {hertz_text(band[0])}; use a photodiode"
        )
    cycle = _cycle(fit)
    harmonics = 2 * np.abs(np.fft.rfft(cycle)[1:]) / _STEPS
    plotted = np.arange(3 * _STEPS)[::3] / (_STEPS * frequency), np.tile(cycle, 3)[::3]
    found = rated(Components(frequency, harmonics), cycle, plotted, band, luminance, size_degrees)
    codes = [code for code in found.warnings if code != warning.FAST_UNSEEN]
    codes += [warning.PICTURE_UNKNOWN] * (not (len(long) or is_varied))
    return replace(found, warnings=tuple(codes))


def _bands(signals: Array) -> tuple[spectrum.Peak | None, float]:
    peak, slow = spectrum.strongest(signals, _LEAST_CYCLES - 0.2)
    return peak if peak and peak.amplitude >= _LEAST_AMPLITUDE else None, slow


def _with_picture(fit: _Fit, light: Array, exposures: Array, guess: Array, is_varied: bool) -> _Fit:
    """The picture and the flicker are each found from the other in turn, if no frame gives it."""
    for _ in range(_ROUNDS):
        weights = np.sum(fit.models**2, axis=0) + 0.1  # Rows that were always dark keep the guess.
        picture = (np.sum(light * fit.models, axis=0) + 0.1 * guess) / weights
        guess = _smooth(picture, 4, np.sqrt(weights))
        picture = picture.clip(0.2 * guess) if is_varied else guess
        fit = _fitted(light / picture, exposures, fit.frequency)
    return fit


def _too_slow(least: float) -> InputError:
    return InputError(
        "a frame is too short a record: the light changes, but more slowly than "
        f"{hertz_text(least)}, or the camera has a global shutter, or it moved; fill the frame "
        "with light, hold still, or use a photodiode"
    )


def _over_the_level(frames: Sequence[Rows], is_short: Array) -> tuple[Array, Array]:
    """The lit rows of each frame on one scale, and a first guess at the picture in them.

    A short exposure gives a few counts, so its black must be known better than the camera says.
    Where a long one gives the true level, the rest is taken for an error in that black.
    """
    levels = np.array([each.levels for each in frames])
    exposures = np.array([each.exposure for each in frames])[:, None]
    chosen = is_short if is_short.all() else ~is_short
    picture = (levels / exposures)[chosen].mean(axis=0)
    part = (
        _lit(picture)
        if not is_short.all()
        else _lit((levels / exposures).max(axis=0), is_banded=True)
    )
    levels, picture = levels[:, part], picture[part]
    if len(picture) < _LEAST_ROWS:
        raise InputError(f"only {len(picture)} rows are lit; fill the frame with the display")
    means = levels.mean(axis=1, keepdims=True)
    if not (means > 0).any() or picture.mean() <= 0:
        raise InputError("the frames are too dark; add light, or use a longer exposure")
    for exposure in np.unique(exposures[is_short]):
        group = exposures[:, 0] == exposure
        level, expected = means[group].mean(), exposure * picture.mean()
        is_exact = all(each.is_exact for each in frames if each.exposure == exposure)
        if not is_short.all() and is_exact and abs(level - expected) < BLACK_PLAY + 0.3 * expected:
            levels[group] += expected - level
        elif level > 0:
            exposures[group] = level / picture.mean()
    return levels / exposures, picture


def _lit(picture: Array, is_banded: bool = False) -> slice:
    """The longest run of bright rows, less its blurred ends. Dark bands do not end a run."""
    is_lit = np.maximum(picture[:-1], picture[1:]) > 0.3 * np.percentile(picture, 90)
    edges = np.flatnonzero(np.diff(np.r_[False, is_lit, False])).reshape(-1, 2)
    if not edges.size or (is_banded and len(edges) > 1):
        return slice(None)
    start, stop = edges[np.diff(edges).argmax()]
    margin = (stop - start) // 25
    return slice(start + margin * (start > 0), stop + 1 - margin * (stop < len(is_lit)))


def _smooth(picture: Array, degree: int, weights: Array | None = None) -> Array:
    rows = np.arange(len(picture))
    smooth = np.asarray(Polynomial.fit(rows, picture, degree, w=weights)(rows))
    return smooth.clip(0.2 * picture.mean())


def _is_in_picture(peak: spectrum.Peak, long: Array, rows: Array) -> bool:
    """Whether long exposures, which would average flicker out, have it too. Moiré does that."""
    if len(long) < 2 or peak.frequency * rows.min() < 2:
        return False
    basis = spectrum.waves(long.shape[1], peak.frequency, 1)
    _, cosines, sines = np.linalg.lstsq(basis, long.T, rcond=None)[0]
    return bool(np.hypot(cosines, sines).mean() > 0.4 * peak.amplitude)


def _fitted(signals: Array, exposures: Array, frequency: float) -> _Fit:
    """`exposures` are in rows. Each frame's phase is its own, and the waveform is shared."""
    grain = np.median(np.abs(np.diff(signals, 2)), axis=1, keepdims=True)  # Dim frames count less.
    frequency, count = spectrum.refined(signals / grain.clip(1e-3), frequency), signals.shape[1]
    orders = np.arange(1, max(1, min(_MOST_HARMONICS, int(0.49 / frequency), count // 8)) + 1)
    basis = spectrum.waves(count, frequency, len(orders))
    terms = np.linalg.lstsq(basis, signals.T, rcond=None)[0]
    noises = np.mean((signals.T - basis @ terms) ** 2, axis=0).clip(1e-10)
    seen = (terms[1 : len(orders) + 1] - 1j * terms[len(orders) + 1 :]).T
    kept = np.sinc(frequency * np.outer(exposures, orders))  # [frame, harmonic]
    turns = np.exp(1j * np.outer(np.angle(seen[:, 0] * kept[:, 0]), orders))
    weights = (count / 4 / noises * (np.abs(kept[:, 0]) > np.abs(kept[:, 0]).max() / 4))[:, None]
    variances = 1 / np.sum(weights * kept**2, axis=0).clip(1e-9)
    amplitudes = variances * np.sum(weights * kept * seen / turns, axis=0)
    phases = np.exp(2j * np.pi * frequency * np.outer(orders, np.arange(count)))
    models = 1 + ((amplitudes * kept * turns) @ phases).real
    return _Fit(frequency, amplitudes, variances, models, signals)


def _has_more(fit: _Fit, exposures: Array) -> bool:
    """Whether the fit leaves plain bands in the longest of the short frames, which are cleanest."""
    chosen, count = exposures == exposures.max(), fit.models.shape[1] // _BLOCK * _BLOCK
    signals, models = (
        each[chosen, :count].reshape(chosen.sum(), -1, _BLOCK).mean(axis=2)
        for each in (fit.signals, fit.models)
    )
    signals, models = (each - each.mean(axis=1, keepdims=True) for each in (signals, models))
    left = signals - models * np.sum(signals * models) / max(np.sum(models**2), 1e-12)
    smooth = np.mean(left[:, 1:] * left[:, :-1])  # Noise adds nothing to this.
    return bool(smooth > max(_SLOW, _MOST_MISFIT * models.std()) ** 2)


def _cycle(fit: _Fit) -> Array:
    """One cycle, over its mean. It is a usual shape if one fits, as harmonics alone ring."""
    orders, steps = np.arange(1, len(fit.amplitudes) + 1), (np.arange(_STEPS) + 0.5) / _STEPS - 0.5
    weights = 1 / (fit.variances + (0.01 * abs(fit.amplitudes[0])) ** 2)
    is_clear = np.abs(fit.amplitudes) ** 2 > 9 * fit.variances
    is_clear[0] = True
    # Pulses of every duty, and a rectified sine.
    shapes = np.vstack([np.abs(steps) < steps[_STEPS // 2 + 1 :, None], np.cos(np.pi * steps)])
    shapes -= shapes.mean(axis=1, keepdims=True)
    waves = np.exp(2j * np.pi * np.outer(orders, steps))
    harmonics = shapes @ waves.real.T * (2 / _STEPS)
    heights = (harmonics * weights) @ fit.amplitudes.real / (harmonics**2 @ weights)
    misfits = np.abs(heights[:, None] * harmonics - fit.amplitudes) ** 2 @ weights
    misfits[heights * shapes.min(axis=1) < -1.1] = np.inf  # Light cannot go below zero.
    best, as_sine = int(misfits.argmin()), np.abs(fit.amplitudes[1:]) ** 2 @ weights[1:]
    if misfits[best] < min(as_sine - 9, 2 * len(orders) + 0.05 * as_sine):
        cycle = 1 + heights[best] * shapes[best]
    else:
        cycle = 1 + (fit.amplitudes[is_clear] @ waves[is_clear]).real
    cycle = cycle.clip(0)
    return cycle / cycle.mean()
