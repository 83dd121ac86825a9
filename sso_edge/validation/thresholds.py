"""A measured threshold, what an observer predicts for it, and how far apart the two are."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.observer import Observer
from sso_edge.vision.reference import visibility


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


@dataclass(frozen=True)
class Agreement:
    """Errors in dB. They are positive where the observer is more sensitive than people."""

    count: int
    rms: float
    offset: float  # their mean
    rms_without_offsets: float  # with the mean of each data set removed


def predict(threshold: Threshold, observer: Observer) -> float:
    """The contrast that reads 1 JND. Only the reference masks, so one reading gives it."""
    stimulus, contrast = threshold.draw(), min(threshold.contrast, 0.5)
    test = np.maximum(stimulus.background + contrast * stimulus.signal, 0)  # for rounding
    reference = np.broadcast_to(stimulus.background, test.shape)
    jnd = visibility(test, reference, stimulus.ppd, observer=observer).jnd
    return contrast / jnd ** (1 / observer.final_power) if jnd else math.inf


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
