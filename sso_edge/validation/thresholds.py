"""A measured threshold, what an observer predicts for it, and how far apart the two are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.lazy import Plane
from sso_edge.vision.adaptation import STANDARD_LUMINANCE
from sso_edge.vision.channels import Channel
from sso_edge.vision.flicker import flicker_sensitivity
from sso_edge.vision.geometry import working_grid
from sso_edge.vision.observer import Observer, in_time
from sso_edge.vision.reference import pool, run_stages, visibility


@dataclass(frozen=True, eq=False)
class Stimulus:
    """At a contrast `c`, the luminance or XYZ is `background + c * signal`."""

    signal: Array = field(repr=False)
    ppd: tuple[float, float]  # (x, y)
    background: Array | float = field(default=1.0, repr=False)


@dataclass(frozen=True, eq=False)
class Threshold:
    """The contrast at which people just saw a stimulus."""

    dataset: str
    name: str
    luminance: float | None  # cd/m²
    contrast: float
    draw: Callable[[], Stimulus] = field(repr=False)  # Together they could fill the memory.
    is_colour: bool = False
    hertz: float = 0  # of a sinusoidal flicker
    disc: tuple[float, bool] | None = None  # if it flickers: degrees across, and whether edgeless


@dataclass(frozen=True)
class Agreement:
    """Errors in dB. They are positive where the observer is more sensitive than people."""

    count: int
    rms: float
    offset: float  # their mean
    rms_without_offsets: float  # with the mean of each data set removed


def predict(threshold: Threshold, observer: Observer) -> float:
    """The contrast that reads 1 JND. Only the reference masks, so one reading gives it."""
    if threshold.hertz and threshold.disc:
        degrees, is_edgeless = threshold.disc
        light = observer.luminance or STANDARD_LUMINANCE
        return 1 / float(
            flicker_sensitivity(threshold.hertz, light, degrees, is_edgeless=is_edgeless)
        )
    stimulus, contrast = threshold.draw(), min(threshold.contrast, 0.5)
    test = np.maximum(stimulus.background + contrast * stimulus.signal, 0)  # for rounding
    reference = np.broadcast_to(stimulus.background, test.shape)
    if threshold.hertz:
        jnd = flickering_jnd(test, reference, stimulus.ppd, threshold.hertz, observer)
    else:
        jnd = visibility(test, reference, stimulus.ppd, observer=observer).jnd
    return contrast / jnd ** (1 / observer.final_power) if jnd else math.inf


def flickering_jnd(
    test: Array, reference: Array, ppd: tuple[float, float], hertz: float, observer: Observer
) -> float:
    """What `video_visibility` settles to, when the difference is a sine in time at any frame rate.

    The sustained and the transient channels are linear, so the map of each need be made only once.
    """
    observer = in_time(observer)
    assert observer.timing
    gains = np.cumprod(
        1 / (1 + 2j * np.pi * hertz * np.array(observer.timing.time_constants(observer.luminance)))
    )
    grid = working_grid(test.shape, ppd, observer)

    def transient(channel: Channel, difference: Plane) -> dict[Channel, Plane]:
        return (
            {Channel.TRANSIENT: difference}
            if channel == Channel.LUMINANCE
            else {channel: 0 * difference}
        )

    sustained = run_stages(test, reference, grid, observer).map
    changing = run_stages(test, reference, grid, observer, remember=transient).map
    energies = sustained**observer.beta, changing**observer.beta
    turns = np.exp(1j * np.linspace(0, np.pi, 32, endpoint=False))
    shares = np.abs(np.outer(turns, [gains[-1], gains[-2] - gains[-1]]).real) ** observer.beta
    maps = ((a * energies[0] + b * energies[1]) ** (1 / observer.beta) for a, b in shares)
    return max(pool(each, grid, observer) for each in maps)


def errors_db(thresholds: Sequence[Threshold], predicted: Sequence[float]) -> Array:
    """Measured over predicted contrast."""
    return 20 * np.log10(np.divide([each.contrast for each in thresholds], predicted))


def without_offsets(errors: Array, groups: Sequence[object]) -> Array:
    """Each less the mean of its group. Laboratories differ in task, timing and criterion."""
    means = {group: errors[[other == group for other in groups]].mean() for group in set(groups)}
    return errors - [means[group] for group in groups]


def agreement(errors: Array, datasets: Sequence[str]) -> Agreement:
    """`datasets` names that of each error."""
    rms, centred = (math.sqrt(np.mean(e**2)) for e in (errors, without_offsets(errors, datasets)))
    return Agreement(len(errors), rms, float(errors.mean()), centred)
