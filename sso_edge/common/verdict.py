"""Pass, fail or cannot tell. Every verdict that the product gives is decided here."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.enums import Word


class Verdict(Word):
    """How a measurement stands against a limit."""

    PASS = "pass"
    CANNOT_TELL = "cannot tell"
    FAIL = "fail"


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """A reading in JND, with its bounds and with what it covered. No field has a default."""

    jnd: float
    lower: float  # the least that the true reading could be, in JND
    upper: float  # the most; infinite if nothing bounds it
    coverage: Coverage
    is_reliable: bool  # False if the bounds may not hold, as when the camera was moving
    warnings: tuple[str, ...]  # codes from `sso_edge.common.warning`

    def with_warnings(self, *codes: str) -> "Measurement":
        """A copy with more warnings, which is unreliable if any of them blocks every verdict."""
        return replace(
            self,
            warnings=tuple(dict.fromkeys((*self.warnings, *codes))),
            is_reliable=self.is_reliable and not warning.blocking(codes),
        )


def bounds_hold(warnings: Iterable[str], coverage: Coverage) -> bool:
    """Whether a reading's bounds can be trusted, given its warnings.

    Clipping does not rule that out if the coverage says that the light was not all measured, since
    the lower bound has then allowed for it.
    """
    blocking = set(warning.blocking(warnings))
    if not coverage.is_measured.get(Aspect.LIGHT, True):
        blocking.discard(warning.CLIPPED)
    return not blocking


def decide(measurement: Measurement | None, limit: float) -> Verdict:
    """Judge a measurement against a limit in JND. `None` means that nothing was measured.

    One that is unreliable is always "cannot tell". Otherwise it fails if even its lower bound is
    over the limit, or if a warning fails the unit outright. It passes only if its upper bound is
    within the limit and all that was asked for was measured. Anything else, such as a bound that is
    NaN, is "cannot tell".
    """
    if measurement is None or not measurement.is_reliable:
        return Verdict.CANNOT_TELL
    if measurement.lower > limit or warning.failing(measurement.warnings):
        return Verdict.FAIL
    coverage = measurement.coverage.without(*warning.aspects_left_out(measurement.warnings))
    if measurement.upper <= limit and coverage.is_whole:
        return Verdict.PASS
    return Verdict.CANNOT_TELL


def severity(verdict: str | None) -> int:
    """A key for sorting: 0 for a pass or for no verdict, 1 for "cannot tell", 2 for a failure."""
    if verdict is None:
        return 0
    return list(Verdict).index(Verdict(verdict))


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on a whole, from those on its parts. With no parts it is "cannot tell"."""
    return max(verdicts, key=severity, default=Verdict.CANNOT_TELL)
