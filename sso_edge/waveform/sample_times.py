"""A record's sample rate, from the notes in its file or from its column of times."""

import re
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.text_tables import NUMBER_PATTERN, parse_number

_SI_PREFIXES = {
    "": 1,
    "m": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,  # the micro sign
    "μ": 1e-6,  # the Greek letter
    "n": 1e-9,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_TIME_UNIT = re.compile(
    r"""(?<![a-z])
    (?: (?P<prefix>[muµμn]?) s (?:ecs?)? | (?P<milli>millis)\w* | (?P<micro>micros)\w* | seconds? )
    (?![a-z])""",
    re.I | re.VERBOSE,
)
_WORD_BREAK = re.compile(r"_|(?<=[a-z]{3})(?=[A-Z])")  # as in `time_ms` and `timeMs`

_INTERVAL_NAMES = r"sampl\w*[ _]*(?:interval|period)|increment|tinc|delta[ _]?[tx]"
_RATE_NAMES = r"sampl\w*[ _]*(?:rate|freq\w*)"
_PUNCTUATION = r"[^\w\n+-]*"
_PREFIX = "[muµμnkKMG]?"
# What follows a setting's name. Its unit may stand before the number, in brackets, or after it.
_SETTING_VALUE = (
    rf"[ _]*{_PUNCTUATION}"
    rf"(?:(?P<prefix_before>{_PREFIX})(?i:s|secs?|hz|sa?/s|sps)\b{_PUNCTUATION})?"
    rf"(?P<number>[1-9]\d{{0,2}}(?:,\d{{3}})+(?= ?(?:Hz|Sa?/s))|{NUMBER_PATTERN})"
    rf" ?(?P<prefix_after>{_PREFIX})(?=[sSH]|\W|$)"
)
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d*(,\d{3})+")

_LENGTH_NAMES = r"record[ _]*length|(?:number|no\.?)[ _]*of[ _]*(?:samples|points)|^\W*points"

# A rate is fitted to at most about so many times. A judgement, for memory.
_MAX_FITTED_TIMES = 2**18
_MAX_STEP_RATIO = 4  # A step of over this many times the usual one is a gap. A judgement.
# Steps that differ by under this share of their mean are even. A judgement.
_EVEN_STEPS_TOLERANCE = 1e-3
# Rounded times stray from even ones by the unit of rounding, which is also the spread of their
# steps. This factor allows for the error of the fitted line. A judgement.
_ROUNDING_MARGIN = 1.05
# That unit, with its margin, must be under this many steps. A judgement.
_MAX_ROUNDING_STEPS = 1.1


class EvenSamples(NamedTuple):
    """Samples at a constant rate."""

    values: Array
    rate: float  # Hz


def seconds_per_unit(heading: str) -> float | None:
    """The seconds in the unit of time that a heading names, such as `Time (ms)`. None if none."""
    unit = _TIME_UNIT.search(_WORD_BREAK.sub(" ", heading))
    if not unit:
        return None
    if unit["milli"]:
        return _SI_PREFIXES["m"]
    if unit["micro"]:
        return _SI_PREFIXES["u"]
    return _SI_PREFIXES[(unit["prefix"] or "").lower()]


def stated_rate(notes: str) -> float | None:
    """The sample rate in Hz that a file's notes give, as an interval or as a rate. None if none."""
    interval_seconds = _stated_setting(notes, _INTERVAL_NAMES, may_be_grouped=False)
    if interval_seconds:
        return 1 / interval_seconds
    return _stated_setting(notes, _RATE_NAMES, may_be_grouped=True)


def stated_length(notes: str) -> float | None:
    """The number of samples that a file's notes say that it holds. None if they do not say."""
    return _stated_setting(notes, _LENGTH_NAMES, may_be_grouped=True)


def _stated_setting(notes: str, names: str, *, may_be_grouped: bool) -> float | None:
    """The value, in seconds or Hz, that follows one of `names` in the notes. None unless over 0.

    If it `may_be_grouped`, `48,000 Hz` is in thousands, though `44,100 kHz` is not. `names` is a
    regular expression.
    """
    setting = re.search(rf"(?i:{names}){_SETTING_VALUE}", notes, re.MULTILINE)
    if not setting:
        return None
    number = setting["number"].rstrip(",")
    is_grouped = _GROUPED_THOUSANDS.fullmatch(setting["number"]) and not setting["prefix_after"]
    value = parse_number(number, decimal_mark="." if may_be_grouped and is_grouped else None)
    value *= _SI_PREFIXES[setting["prefix_after"] or setting["prefix_before"] or ""]
    return value if value > 0 else None


def evenly_spaced(seconds: Array, values: Array) -> EvenSamples:
    """Samples at a constant rate, from samples taken at these times.

    Times that are only rounded are taken as even. A logger's uneven ones are interpolated. Times
    that fall, or that have a gap, are refused.
    """
    steps = np.diff(seconds)
    if len(seconds) < 2 or not seconds[-1] > seconds[0] or not steps.min() >= 0:
        raise InputError("its times do not rise")
    indices = np.arange(0, len(seconds), len(seconds) // _MAX_FITTED_TIMES + 1)
    fitted_step = np.polyfit(indices, seconds[indices] - seconds[0], 1)[0]
    step_spread = np.ptp(steps)
    if step_spread < _EVEN_STEPS_TOLERANCE * fitted_step:
        return EvenSamples(values, 1 / fitted_step)

    has_repeated_times = (steps == 0).any()  # Only rounding gives those.
    del steps  # A long record's memory peaks in the next line.
    _require_no_gap(seconds)
    even_seconds = seconds[0] + fitted_step * np.arange(len(seconds))
    rounding = _ROUNDING_MARGIN * step_spread
    is_rounded = np.ptp(seconds - even_seconds) < rounding < _MAX_ROUNDING_STEPS * fitted_step
    if not (has_repeated_times or is_rounded):
        values = np.interp(even_seconds, seconds, values)
    return EvenSamples(values, 1 / fitted_step)


def _require_no_gap(seconds: Array) -> None:
    """Refuse times among which samples are missing. Rounding may have made some of them alike."""
    distinct_seconds, repeat_counts = np.unique(seconds, return_counts=True)
    intervals = np.diff(distinct_seconds)
    seconds_per_sample = intervals / np.maximum(repeat_counts[:-1], repeat_counts[1:])
    slowest = seconds_per_sample.argmax()
    if seconds_per_sample[slowest] > _MAX_STEP_RATIO * np.median(seconds_per_sample):
        raise InputError(
            f"it has a gap of {intervals[slowest]:.3g} s at {distinct_seconds[slowest]:.6g} s"
        )
