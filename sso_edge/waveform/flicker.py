"""The result of measuring flicker: its figures, its visibility, its verdict and its words."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.coverage import Aspect, Coverage, Gap
from sso_edge.common.errors import InputError
from sso_edge.common.meaning import in_words
from sso_edge.common.verdict import Measurement, Verdict, decide
from sso_edge.waveform.figures import Ieee1789Class

# Degrees across the flickering light, unless the user says. A judgement.
DEFAULT_SIZE_DEGREES = 20
# Hertz. A band that starts higher misses slow flicker that people see. It is that of a record of
# one second, with a tolerance. A judgement.
_MAX_BAND_START_HZ = 2.1
# The SVM at which half of people see a stroboscopic effect (CIE TN 006).
LIKELY_SVM = 1
# The SVM from which some people may see it. A judgement.
POSSIBLE_SVM = 0.4
# A range of JND that is narrower than this is not worth a sentence. A judgement.
_MIN_STATED_RANGE_JND = 0.1
# Nor is one whose ends are within this share of the greater. A judgement.
_MIN_STATED_RANGE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Flicker:
    """A light's flicker: how visible it is, and the industry's figures. See docs/time.md."""

    frequency_hz: float | None  # of the strongest flicker; None if none was found in the band
    percent: float  # 100 (max − min) / (max + min)
    index: float  # the area above the mean, over the whole area
    jeita_db: float | None  # None if the band starts too high, or the light is steady
    ieee_1789: Ieee1789Class | None  # None if no flicker was found
    svm: float  # the stroboscopic visibility measure, whose threshold is 1
    jnd: float | None  # to a still eye; None if the luminance is not known
    band_hz: tuple[float, float]  # the lowest and the highest frequency that could be seen
    luminance: float | None  # the mean, in cd/m²
    size_degrees: float  # across the light
    warnings: tuple[str, ...]
    seconds: Array = field(repr=False)  # the times of a few cycles, for a plot
    light: Array = field(repr=False)  # at those times, over the mean
    # Whether the light changed most near an end of the record, where the taper hides it.
    has_event_at_end: bool = field(default=False, repr=False)
    # If the scale of time is in doubt, the result on each other scale, or None where there is none.
    alternatives: tuple["Flicker | None", ...] = field(default=(), repr=False)
    # What was not measured, where no warning's own words say it.
    gaps: tuple[Gap, ...] = field(default=(), repr=False)
    # The JND without what may only be the aliasing of sharp edges. None if nothing is in doubt.
    least_jnd: float | None = field(default=None, repr=False)
    # The least and the most that the JND could be, for a camera's noise and motion.
    jnd_range: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def not_measured(self) -> list[str]:
        """A sentence for each gap, which says what was not measured and what to do."""
        return [gap.sentence for gap in self.gaps]

    @property
    def svm_bounds(self) -> tuple[float, float]:
        """The least and the most that the SVM could be, given any `alternatives`."""
        return self._bounds_of(lambda flicker: flicker.svm)

    @property
    def measurement(self) -> Measurement | None:
        """The JND, as an answer to "can any flicker be seen?". None if there is no JND.

        The frequencies are covered only if the band runs from 2 Hz or lower to 100 Hz or higher.
        The JND is both bounds, unless there are `alternatives`, a `least_jnd` or a `jnd_range`.
        """
        if self.jnd is None:
            return None
        lower, _ = self._bounds_of(lambda flicker: flicker._own_jnd_bounds[0])
        _, upper = self._bounds_of(lambda flicker: flicker._own_jnd_bounds[1])
        covers_frequencies = covers_slow_flicker(self.band_hz)
        coverage = Coverage(
            {Aspect.FREQUENCIES: covers_frequencies, Aspect.TIME: not self.has_event_at_end},
            gaps=(),
        ).with_gaps(*self.gaps)
        return Measurement(
            jnd=self.jnd,
            lower=lower,
            upper=upper,
            coverage=coverage,
            is_reliable=not warning.blocking(self.warnings),
            warnings=self.warnings,
        )

    @property
    def _own_jnd_bounds(self) -> tuple[float, float]:
        """The least and the most that the JND could be on this scale of time."""
        jnd = self.jnd or 0
        return self.jnd_range or (jnd if self.least_jnd is None else self.least_jnd, jnd)

    def held_against(self, limit: float) -> "Flicker":
        """A copy that has a gap, to say what to do, if its `jnd_range` lies across this limit."""
        least, most = self.jnd_range or (0, 0)
        if not least <= limit < most:
            return self
        sentence = (
            f"Flicker of up to {most:.2f} JND could not be told from noise or the camera's motion. "
            "Rest the camera on something, or use a photodiode if the flicker is irregular."
        )
        return self.with_gaps(Gap(Aspect.LIGHT, sentence))

    def _bounds_of(self, figure: Callable[["Flicker"], float]) -> tuple[float, float]:
        """The least and the most of a figure here and in the `alternatives`, which may lack it."""
        figures = [figure(each) for each in (self, *self.alternatives) if each]
        return min(figures), max(figures) if all(self.alternatives) else math.inf

    def verdict(self, limit: float) -> Verdict:
        """Judge the flicker against a limit in JND. A pass needs all that people see measured.

        It is an InputError if there is no JND, for want of the luminance.
        """
        if self.jnd is None:
            raise InputError("--limit is in JND, which needs --luminance")
        return decide(self.measurement, limit)

    def with_warnings(self, *codes: str) -> "Flicker":
        """A copy of the result that has these warnings after its own."""
        return replace(self, warnings=(*self.warnings, *codes))

    def with_gaps(self, *gaps: Gap) -> "Flicker":
        """A copy of the result that has these gaps too, and so cannot pass if there are any."""
        if not gaps:
            return self
        warnings = tuple(dict.fromkeys((*self.warnings, warning.UNMEASURED)))
        return replace(self, gaps=(*self.gaps, *gaps), warnings=warnings)

    def to_dict(self) -> dict[str, Any]:
        """The figures and the warnings, as `sso-edge flicker --json` prints them."""
        return {
            "frequency_hz": self.frequency_hz,
            "percent": self.percent,
            "index": self.index,
            "jeita_db": self.jeita_db,
            "ieee_1789": self.ieee_1789.value if self.ieee_1789 else None,
            "svm": self.svm,
            "jnd": self.jnd,
            "band_hz": list(self.band_hz),
            "luminance": self.luminance,
            "size_degrees": self.size_degrees,
            "warnings": list(self.warnings),
            "not_measured": self.not_measured,
        }

    def lines(self) -> list[str]:
        """The result in words, which never claim "no flicker", only a band in which none showed."""
        lowest_hz, highest_hz = self.band_hz
        band = f"from {hertz_text(lowest_hz)} to {hertz_text(highest_hz)}"
        if self.frequency_hz is None:
            return [f"No regular flicker was found {band}.", self._visibility_line()]
        jeita = "not measured" if self.jeita_db is None else f"{self.jeita_db:.1f} dB"
        return [
            f"Flicker at {hertz_text(self.frequency_hz)}, {self.percent:.3g}% deep.",
            self._visibility_line(),
            self._stroboscopic_line(),
            f"Flicker index {self.index:.3f}. IEEE 1789: {self.ieee_1789}. JEITA: {jeita}.",
            f"Only flicker {band} could be seen.",
        ]

    def _visibility_line(self) -> str:
        """A sentence that gives the JND and its conditions, or that asks for the luminance."""
        if self.jnd is None:
            return "For its visibility in JND, give the mean luminance."
        conditions = f"over {self.size_degrees:g}° at {_three_figures(self.luminance or 0)} cd/m²"
        if not covers_slow_flicker(self.band_hz):
            conditions += f", and only from {hertz_text(self.band_hz[0])} up"
        line = f"To a still eye, {conditions}: {self.jnd:.2f} JND, {in_words(self.jnd)}."
        if self.least_jnd is not None:
            line += f" It is {self.least_jnd:.2f} if the pulses only seem to differ in width."
        least, most = self.jnd_range or (0, 0)
        if most - least > max(_MIN_STATED_RANGE_JND, _MIN_STATED_RANGE_SHARE * most):
            line += f" It lies between {least:.2f} and {most:.2f}."
        return line

    def _stroboscopic_line(self) -> str:
        """A sentence that gives the SVM, and says how likely a stroboscopic effect is."""
        if self.svm >= LIKELY_SVM:
            likelihood = "likely"
        elif self.svm >= POSSIBLE_SVM:
            likelihood = "possible"
        else:
            likelihood = "unlikely"
        return (
            f"On things that move, a stroboscopic effect is {likelihood}: "
            f"SVM {self.svm:.2f}, where 1 is the threshold."
        )

    def __str__(self) -> str:
        return "\n  ".join(self.lines() + warning.lines(self.warnings, self.gaps))


def covers_slow_flicker(band_hz: tuple[float, float]) -> bool:
    """Whether a band starts low enough to hold the slow flicker that people see most."""
    return band_hz[0] <= _MAX_BAND_START_HZ


def _three_figures(number: float) -> str:
    """A number to three significant figures, with no exponent below a million."""
    return f"{float(f'{number:.3g}'):g}"


def hertz_text(hertz: float) -> str:
    """A frequency in words, such as `240 Hz` or `18.7 kHz`."""
    if hertz < 1000:
        return f"{hertz:.4g} Hz"
    return f"{hertz / 1000:.4g} kHz"
