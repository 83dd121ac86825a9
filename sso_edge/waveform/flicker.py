"""Flicker's figures and its visibility, from a record of light against time."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy  # Its parts load when first used, so `live` starts without them.
from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.errors import InputError
from sso_edge.common.meaning import in_words
from sso_edge.common.parameters import is_number
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.common.verdict import Measurement, Verdict, decide
from sso_edge.vision.flicker import flicker_sensitivity
from sso_edge.waveform import figures, spectrum

MAX_SAMPLES = 20_000_000
SIZE_DEGREES, SIZE_RANGE = 20, (0.1, 180)
_LEAST_SAMPLES, _LEAST_CYCLES = 16, 2
_STRETCH_SECONDS = 4  # of a longer record, that are weighed at once
_SLOWEST_SEEN, _FASTEST_SEEN = 20, 100  # Hz. A band that misses these misses what shows most.
_JEITA_FROM = 30  # Hz
_FULL_SCALES = (255, 1023, 4095, 65535)  # of usual converters
_EVENT_SECONDS = 0.01
_DRIFT = 0.01  # A slow change of less than this amplitude is not taken for flicker.


@dataclass(frozen=True, eq=False)
class Flicker:
    """docs/time.md explains each field. `frequency_hz` is None if none was found in the band."""

    frequency_hz: float | None
    percent: float
    index: float
    jeita_db: float | None
    ieee_1789: str | None
    svm: float
    jnd: float | None  # None if the luminance is not known
    band_hz: tuple[float, float]
    luminance: float | None  # cd/m²
    size_degrees: float
    warnings: tuple[str, ...]
    seconds: Array = field(repr=False)  # of a few cycles, for a plot
    light: Array = field(repr=False)  # then, over the mean
    # Whether the light changed most near an end of the record, where the taper hides it.
    has_event_at_end: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        found = {
            name: value
            for name, value in vars(self).items()
            if name not in ("seconds", "light", "has_event_at_end")
        }
        return found | {"band_hz": list(self.band_hz), "warnings": list(self.warnings)}

    @property
    def measurement(self) -> Measurement | None:
        """The JND, as an answer to "can any flicker be seen?". None if there is no JND.

        The frequencies are covered only if the band starts at 20 Hz or lower.
        """
        covers_frequencies = self.band_hz[0] <= _SLOWEST_SEEN
        return self._measurement(covers_frequencies, self.warnings)

    @property
    def measurement_in_band(self) -> Measurement | None:
        """The JND, as an answer to "can flicker within `band_hz` be seen?". None if there is none.

        Slower flicker is not asked for, so the warning that it went unseen does not apply.
        """
        warnings = tuple(code for code in self.warnings if code != warning.SLOW_UNSEEN)
        return self._measurement(True, warnings)

    def _measurement(
        self, covers_frequencies: bool, warnings: tuple[str, ...]
    ) -> Measurement | None:
        """The JND with what the record covered, or None without a JND. The JND is both bounds."""
        if self.jnd is None:
            return None
        coverage = Coverage(
            {Aspect.FREQUENCIES: covers_frequencies, Aspect.TIME: not self.has_event_at_end}
        )
        return Measurement(
            jnd=self.jnd,
            lower=self.jnd,
            upper=self.jnd,
            coverage=coverage,
            is_reliable=not warning.blocking(warnings),
            warnings=warnings,
        )

    def verdict(self, limit: float) -> Verdict:
        """Judge the flicker against a limit in JND. A pass needs a band that holds slow flicker."""
        if self.jnd is None:
            raise InputError("--limit is in JND, which needs --luminance")
        return decide(self.measurement, limit)

    def lines(self) -> list[str]:
        """In words. It never says that there is no flicker, but only where none was found."""
        band = "from {} to {}".format(*map(hertz_text, self.band_hz))
        if self.frequency_hz is None:
            said = [f"No regular flicker was found {band}."]
        else:
            said = [f"Flicker at {hertz_text(self.frequency_hz)}, {self.percent:.3g}% deep."]
        if self.jnd is None:
            said.append("For its visibility in JND, give the mean luminance.")
        else:
            where = f"over {self.size_degrees:g}° at {self.luminance:.3g} cd/m²"
            where += f", and only from {hertz_text(self.band_hz[0])} up" * (
                warning.SLOW_UNSEEN in self.warnings
            )
            said.append(f"To a still eye, {where}: {self.jnd:.2f} JND, {in_words(self.jnd)}.")
        if self.frequency_hz is None:
            return said
        strobe = (
            "is likely" if self.svm >= 1 else "is possible" if self.svm >= 0.4 else "is unlikely"
        )
        jeita = "not measured" if self.jeita_db is None else f"{self.jeita_db:.1f} dB"
        return [
            *said,
            f"On things that move, a stroboscopic effect {strobe}: "
            f"SVM {self.svm:.2f}, where 1 is the threshold.",
            f"Flicker index {self.index:.3f}. IEEE 1789: {self.ieee_1789}. JEITA: {jeita}.",
            f"Only flicker {band} could be seen.",
        ]

    def __str__(self) -> str:
        return "\n  ".join([*self.lines(), *map(warning.line, self.warnings)])


def hertz_text(hertz: float) -> str:
    """Such as `240 Hz` or `18.7 kHz`."""
    return f"{hertz:.4g} Hz" if hertz < 1000 else f"{hertz / 1000:.4g} kHz"


def flicker(
    waveform_cd_m2: ArrayLike, rate_hz: float, size_degrees: float = SIZE_DEGREES
) -> Flicker:
    """Rate the flicker of a uniform disc, `size_degrees` across, from evenly spaced luminances.

    >>> wave = 100 * (1 + 0.01 * np.sin(2 * np.pi * 10 * np.arange(1000) / 1000))
    >>> found = flicker(wave, 1000, size_degrees=20)
    >>> round(found.frequency_hz, 2), round(found.percent, 2), round(found.jnd, 2)
    (10.0, 1.0, 4.34)
    """
    light = checked_record(waveform_cd_m2)
    return rate_record(light, rate_hz, float(light.mean()), size_degrees)


def checked_record(waveform: ArrayLike) -> Array:
    """As floats that are proportional to light, but for a little noise below zero."""
    try:
        light = np.asarray(waveform)
    except ValueError:
        light = np.asarray(None)
    if light.ndim != 1 or light.dtype.kind not in "biuf":
        raise InputError("the record must be one row of real numbers")
    if len(light) > MAX_SAMPLES:
        raise InputError(f"the record is over the limit of {MAX_SAMPLES:,} samples")
    if len(light) < _LEAST_SAMPLES:
        raise InputError(f"the record is too short: it has {len(light)} samples")
    light = light.astype(float)
    if not np.isfinite(light).all():
        raise InputError("the record holds NaN or infinite values")
    if light.mean() <= 0 or np.maximum(-light, 0).mean() > 0.1 * light.mean():
        raise InputError(
            "the record goes below zero, so it has lost its mean; record it DC-coupled, and give "
            "any dark level with --dark"
        )
    if _is_clipped(light):
        raise InputError("the record is clipped at its top; use less light or a wider range")
    return light


def _is_clipped(light: Array) -> bool:
    """PWM has a flat top too, but its bottom is then as flat, or both are as noisy."""
    levels, counts = np.unique(light, return_counts=True)
    if len(counts) < 4 or counts[-1] < 0.03 * len(light):
        return False
    is_piled = counts[-1] > 5 * counts[-4:-1].max()
    if levels[-1] in _FULL_SCALES and is_piled:
        return True
    is_two_level = counts[0] > counts[-1] / 30 and counts[0] > 5 * counts[1:4].max()
    is_apart = levels[-1] - levels[-2] > 0.9 * np.ptp(levels)  # from a noisy bottom
    return bool(((is_piled and len(counts) > 12) or is_apart) and not is_two_level)


def rate_record(
    light: Array, rate_hz: float, luminance: float | None, size_degrees: float
) -> Flicker:
    """The same for a checked record on any scale, whose mean is `luminance` if that is known."""
    if not (is_number(rate_hz) and 0 < rate_hz < math.inf):
        raise InputError(f"the sample rate must be a number above zero, not {rate_hz!r}")
    peak, slow = spectrum.strongest(light / light.mean(), _LEAST_CYCLES - 0.2)
    frequency = spectrum.refined(light, peak.frequency) if peak else None
    band = _LEAST_CYCLES * rate_hz / len(light), rate_hz / 2
    if slow > max(_DRIFT, peak.amplitude if peak else 0) or (frequency or 1) * len(light) < 1.95:
        raise InputError(
            f"the record is too short: its {len(light) / rate_hz:.3g} s hold under two cycles of "
            f"a drift, a single event or flicker slower than {hertz_text(band[0])}"
        )
    if frequency:
        cycle = spectrum.split(light, frequency)
    else:
        cycle = spectrum.Cycle(np.ones(1), np.zeros(0), light / light.mean() - 1)
    stretch = max(_LEAST_SAMPLES, round(_STRETCH_SECONDS * rate_hz))
    places, power = spectrum.spectra(cycle.rest, stretch)
    shown = min(len(light), round(4 / frequency) + 1) if frequency else len(light)
    kept = slice(0, shown, shown // 2000 + 1)
    found = rated(
        Components(frequency and frequency * rate_hz, cycle.harmonics, places * rate_hz, power),
        _without_noise(light, cycle, frequency or 0),
        (np.arange(len(light))[kept] / rate_hz, light[kept] / light.mean()),
        band,
        luminance,
        size_degrees,
    )
    is_cut = spectrum.has_event_at_an_end(cycle.rest, stretch, math.ceil(_EVENT_SECONDS * rate_hz))
    return replace(
        found, warnings=found.warnings + (warning.EVENT_AT_END,) * is_cut, has_event_at_end=is_cut
    )


def _without_noise(light: Array, cycle: spectrum.Cycle, frequency: float) -> Array:
    """Whole cycles, since noise would pass for their extremes."""
    rest = np.fft.rfft(cycle.rest)
    power = np.abs(rest) ** 2
    noise = spectrum.noise_power(power)
    steps = np.abs(np.diff(light, 2))
    if frequency and min(
        math.sqrt(noise / len(light)), np.median(steps) / light.mean()
    ) < 0.002 * np.ptp(cycle.shape):
        return light[: len(cycle.rest)] / light.mean()
    shape = scipy.ndimage.median_filter(cycle.shape, len(cycle.shape) // 80 * 2 + 1, mode="wrap")
    phases = np.arange(len(cycle.rest)) * frequency % 1
    clear = np.fft.irfft(rest * (power > (math.log(len(light)) + 8) * noise), len(cycle.rest))
    return shape[np.minimum((phases * len(shape)).astype(int), len(shape) - 1)] + clear


@dataclass(frozen=True, eq=False)
class Components:
    """A flicker's Fourier components, over its mean."""

    fundamental: float | None  # Hz
    harmonics: Array  # amplitudes
    hertz: Array = field(default_factory=lambda: np.zeros(0))  # of all else
    power: Array = field(default_factory=lambda: np.zeros((1, 0)))  # a row for each stretch

    @property
    def harmonic_hertz(self) -> Array:
        """Of `harmonics`."""
        return (self.fundamental or 0) * np.arange(1, len(self.harmonics) + 1)

    def lines(self) -> tuple[Array, Array]:
        """The frequency and the amplitude of each peak. A harmonic that drifts is one peak."""
        hertz, power = self.harmonic_hertz, self.harmonics**2
        if self.hertz.size:
            nearest = np.rint(hertz / self.hertz[0] - 1).astype(int).clip(0, len(self.hertz) - 1)
            rest = self.power.mean(axis=0).clip(0)
            total = rest + np.bincount(nearest, power, len(rest))
            moment = rest * self.hertz + np.bincount(nearest, power * hertz, len(rest))
            smooth = scipy.ndimage.gaussian_filter1d(total, 0.5)
            starts = np.flatnonzero(
                np.r_[True, (smooth[1:-1] <= smooth[:-2]) & (smooth[1:-1] < smooth[2:])]
            )
            power = np.add.reduceat(total, starts)
            hertz = np.add.reduceat(moment, starts) / np.maximum(power, 1e-300)
        return hertz, np.sqrt(power)


def rated(
    components: Components,
    clean: Array,
    plotted: tuple[Array, Array],
    band: tuple[float, float],
    luminance: float | None,
    size_degrees: float,
) -> Flicker:
    """However it was measured. `clean` is whole cycles, and `plotted` is seconds and light."""
    if not (is_number(size_degrees) and SIZE_RANGE[0] <= size_degrees <= SIZE_RANGE[1]):
        raise InputError(
            f"the size must be from {SIZE_RANGE[0]}° to {SIZE_RANGE[1]}°, not {size_degrees!r}"
        )
    jnd, frequency = None, components.fundamental
    if luminance is not None:
        if not LUMINANCE_RANGE[0] <= luminance <= LUMINANCE_RANGE[1]:
            raise InputError(f"a mean of {luminance:.3g} cd/m² is absurd; check the record's unit")
        own, others = (
            flicker_sensitivity(hertz, luminance, size_degrees) ** 2
            for hertz in (components.harmonic_hertz, components.hertz)
        )
        jnd = math.sqrt(components.harmonics**2 @ own + max((components.power @ others).max(), 0))
    percent, lines = figures.percent_flicker(clean), components.lines()
    codes = {
        warning.SLOW_UNSEEN: band[0] > _SLOWEST_SEEN,
        warning.FAST_UNSEEN: band[1] < _FASTEST_SEEN or (frequency or 0) > band[1] / 3,
    }
    return Flicker(
        frequency_hz=frequency,
        percent=percent,
        index=figures.flicker_index(clean),
        jeita_db=figures.jeita_db(*lines) if band[0] <= _JEITA_FROM else None,
        ieee_1789=figures.worst_ieee_1789(frequency, percent, *lines) if frequency else None,
        svm=figures.svm(*lines),
        jnd=jnd,
        band_hz=band,
        luminance=luminance,
        size_degrees=size_degrees,
        warnings=tuple(code for code, applies in codes.items() if applies),
        seconds=plotted[0],
        light=plotted[1],
    )
