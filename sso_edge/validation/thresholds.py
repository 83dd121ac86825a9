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
from sso_edge.vision.observer import Observer, with_timing
from sso_edge.vision.reference import pool, run_stages, visibility

# A stimulus is shown to the observer at no more contrast, so that its light stays above zero.
_MAX_SHOWN_CONTRAST = 0.5
# The moments in half a cycle of flicker at which the reading is taken. A judgement.
_PHASE_STEPS = 32


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A pattern whose luminance or XYZ, at a contrast `c`, is `background + c · signal`."""

    signal: Array = field(repr=False)
    ppd: tuple[float, float]  # pixels per degree, as (x, y)
    background: Array | float = field(default=1.0, repr=False)


@dataclass(frozen=True, eq=False)
class Threshold:
    """The contrast at which people just saw a stimulus."""

    dataset: str
    name: str
    luminance: float | None  # of the background, in cd/m²
    contrast: float
    # The stimulus is drawn only when needed, since those of a whole table could fill the memory.
    draw: Callable[[], Stimulus] = field(repr=False)
    is_colour: bool = False
    hertz: float = 0  # of a sinusoidal flicker; 0 if it is still
    # For a grey disc that flickers: its degrees across, and whether it is an edgeless field.
    disc: tuple[float, bool] | None = None


@dataclass(frozen=True)
class Agreement:
    """A summary of errors in dB, which are positive where the observer sees more than people."""

    count: int
    rms: float
    offset: float  # the mean error
    rms_without_offsets: float  # with the mean of each data set removed


def predict(threshold: Threshold, observer: Observer) -> float:
    """The contrast at which a threshold's stimulus reads 1 JND. Infinite if it reads nothing.

    Only the reference masks, so the reading is a power of the contrast, and one reading gives it. A
    flickering grey disc is predicted by `flicker_sensitivity` instead, with nothing drawn.
    """
    if threshold.hertz and threshold.disc:
        size_degrees, is_edgeless = threshold.disc
        luminance = observer.luminance or STANDARD_LUMINANCE
        sensitivity = flicker_sensitivity(
            threshold.hertz, luminance, size_degrees, is_edgeless=is_edgeless
        )
        return 1 / float(sensitivity)

    stimulus = threshold.draw()
    contrast = min(threshold.contrast, _MAX_SHOWN_CONTRAST)
    test = stimulus.background + contrast * stimulus.signal
    test = np.maximum(test, 0)  # Rounding may take a black pixel just below zero.
    reference = np.broadcast_to(stimulus.background, test.shape)
    if threshold.hertz:
        jnd = flickering_jnd(test, reference, stimulus.ppd, threshold.hertz, observer)
    else:
        jnd = visibility(test, reference, stimulus.ppd, observer=observer).jnd
    if not jnd:
        return math.inf
    return contrast / jnd ** (1 / observer.final_power)


def flickering_jnd(
    test: Array, reference: Array, ppd: tuple[float, float], hertz: float, observer: Observer
) -> float:
    """The JND that `video_visibility` settles to, if the images' difference swings as a sine.

    The sustained and the transient channels are linear, so the map of each is made only once. The
    two are then mixed as they would be at each moment of a cycle, and the worst moment counts.
    """
    observer = with_timing(observer)
    beta = observer.beta
    grid = working_grid(test.shape, ppd, observer)
    sustained_map = run_stages(test, reference, grid, observer).map
    transient_map = run_stages(test, reference, grid, observer, remember=_as_all_transient).map
    sustained_energy = sustained_map**beta
    transient_energy = transient_map**beta

    # The sustained channel is the last stage, and the transient is the one before it less the last.
    stage_gains = _stage_gains(observer, hertz)
    sustained_gain = stage_gains[-1]
    transient_gain = stage_gains[-2] - stage_gains[-1]

    jnds = []
    for phase in np.linspace(0, np.pi, _PHASE_STEPS, endpoint=False):
        rotation = np.exp(1j * phase)
        sustained_share = abs((rotation * sustained_gain).real) ** beta
        transient_share = abs((rotation * transient_gain).real) ** beta
        energy = sustained_share * sustained_energy + transient_share * transient_energy
        jnds.append(pool(energy ** (1 / beta), grid, observer))
    return max(jnds)


def _stage_gains(observer: Observer, hertz: float) -> Array:
    """The complex gain, at this frequency, after each of an observer's one-pole stages in time."""
    assert observer.timing
    time_constants = np.array(observer.timing.time_constants(observer.luminance))
    return np.cumprod(1 / (1 + 2j * np.pi * hertz * time_constants))


def _as_all_transient(channel: Channel, difference: Plane) -> dict[Channel, Plane]:
    """Stand in for the stages in time: pass luminance to the transient channel, and no colour."""
    if channel == Channel.LUMINANCE:
        return {Channel.TRANSIENT: difference}
    return {channel: 0 * difference}


def errors_db(thresholds: Sequence[Threshold], predicted: Sequence[float]) -> Array:
    """Each threshold's error in dB: `20 log10(measured contrast / predicted contrast)`."""
    measured = [threshold.contrast for threshold in thresholds]
    return 20 * np.log10(np.divide(measured, predicted))


def without_offsets(errors: Array, groups: Sequence[object]) -> Array:
    """Each error less the mean of its group, since laboratories differ in task and criterion."""
    group_means = {}
    for group in set(groups):
        is_in_group = [other == group for other in groups]
        group_means[group] = errors[is_in_group].mean()
    return errors - [group_means[group] for group in groups]


def agreement(errors: Array, datasets: Sequence[str]) -> Agreement:
    """Sum up some errors in dB. `datasets` names the data set of each."""
    return Agreement(
        count=len(errors),
        rms=_rms(errors),
        offset=float(errors.mean()),
        rms_without_offsets=_rms(without_offsets(errors, datasets)),
    )


def _rms(errors: Array) -> float:
    """The root of the mean square of some errors."""
    return math.sqrt(np.mean(errors**2))
