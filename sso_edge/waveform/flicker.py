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
        """
        covers_frequencies = covers_slow_flicker(self.band_hz)
        return self._measurement(self.warnings, covers_frequencies=covers_frequencies)

    @property
    def measurement_in_band(self) -> Measurement | None:
        """The JND, as an answer to "can flicker within `band_hz` be seen?". None if there is none.

        Slower flicker is not asked for, so the warning that it went unseen does not apply.
        """
        warnings = tuple(code for code in self.warnings if code != warning.SLOW_UNSEEN)
        return self._measurement(warnings, covers_frequencies=True)

    def _measurement(
        self, warnings: tuple[str, ...], *, covers_frequencies: bool
    ) -> Measurement | None:
        """The JND with what the record covered, or None without a JND.

        The JND is both bounds, unless there are `alternatives` or there is a `least_jnd`.
        """
        if self.jnd is None:
            return None
        lower, upper = self._bounds_of(lambda flicker: flicker.jnd or 0)
        if self.least_jnd is not None:
            lower = min(lower, self.least_jnd)
        coverage = Coverage(
            {Aspect.FREQUENCIES: covers_frequencies, Aspect.TIME: not self.has_event_at_end},
            gaps=(),
        ).with_gaps(*self.gaps)
        return Measurement(
            jnd=self.jnd,
            lower=lower,
            upper=upper,
            coverage=coverage,
            is_reliable=not warning.blocking(warnings),
            warnings=warnings,
        )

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
        conditions = f"over {self.size_degrees:g}° at {self.luminance:.3g} cd/m²"
        if not covers_slow_flicker(self.band_hz):
            conditions += f", and only from {hertz_text(self.band_hz[0])} up"
        line = f"To a still eye, {conditions}: {self.jnd:.2f} JND, {in_words(self.jnd)}."
        if self.least_jnd is not None:
            line += f" It is {self.least_jnd:.2f} if the pulses only seem to differ in width."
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


def hertz_text(hertz: float) -> str:
    """A frequency in words, such as `240 Hz` or `18.7 kHz`."""
    if hertz < 1000:
        return f"{hertz:.4g} Hz"
    return f"{hertz / 1000:.4g} kHz"
