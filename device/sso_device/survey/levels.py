"""Whether patterns are as bright, beside one another, as their codes say."""

from collections.abc import Iterable
from typing import NamedTuple

from sso_device.cameras.stage import Code
from sso_device.survey.confirming import PatternLight
from sso_device.survey.sequence import MIN_LIT_CODE, code_title, is_grey
from sso_edge.common.coverage import Aspect, Gap

# The flattest exponent from code to light that a usual display has. A judgement.
_MIN_GAMMA = 1.6
# The steepest. A judgement.
_MAX_GAMMA = 3.0
# The most that black may give, as a share of white. Code 32 gives as much at a gamma of 2.2.
_MAX_BLACK_SHARE = 0.01
# The factor by which two greys' measured ratio may be out. A judgement.
_GREY_TOLERANCE = 1.05
# The same, where the lighter is under mid grey, as displays differ most near black. A judgement.
_SHADOW_TOLERANCE = 1.5
_MIN_MID_CODE = 128  # that of mid grey
# The factor by which a primary alone may differ from its part of white, for the gamut, a limiter of
# power and the camera's colours. Mid grey in place of white makes it 4.6. A judgement.
_COLOUR_TOLERANCE = 3.0
# The most that a colour may give, over a grey that has all its primaries as high. A judgement.
_MAX_COLOUR_OVER_GREY = 1.25


class _Comparison(NamedTuple):
    """One pattern's light over another's, and the range in which that is likely."""

    ratio: float
    least: float
    most: float
    measure: str = ""  # what was compared, in words, if it is not the luminance


def level_gaps(light: PatternLight, others: Iterable[PatternLight]) -> list[Gap]:
    """The gap left by a pattern whose level does not fit that of one of the `others`, or none.

    The exposures cannot say which of the two is wrong, so the sentence names both.
    """
    for other in others:
        darker, lighter = sorted((light, other), key=lambda each: (max(each.code), sum(each.code)))
        for comparison in _comparisons(darker, lighter):
            if not comparison.least <= comparison.ratio <= comparison.most:
                return [Gap(Aspect.PATTERNS, _sentence(darker.code, lighter.code, comparison))]
    return []


def _comparisons(darker: PatternLight, lighter: PatternLight) -> list[_Comparison]:
    """What can be compared between two patterns, of which `darker` has the lower code.

    There is nothing if a level is unknown, if both are dark, or if they are the same pattern, whose
    drift is judged more closely elsewhere.
    """
    if darker.level is None or not lighter.level:
        return []
    if darker.code == lighter.code or max(lighter.code) < MIN_LIT_CODE:
        return []
    ratio = darker.level / lighter.level
    least, most = _likely_ratios(max(darker.code), max(lighter.code))
    if is_grey(darker.code) and is_grey(lighter.code):
        tolerance = _GREY_TOLERANCE if max(lighter.code) >= _MIN_MID_CODE else _SHADOW_TOLERANCE
        return [_Comparison(ratio, least / tolerance, most * tolerance)]

    comparisons = []
    if is_grey(lighter.code):
        comparisons.append(_Comparison(ratio, 0, most * _MAX_COLOUR_OVER_GREY))
    if darker.rgb and lighter.rgb:
        darker_level = darker.rgb[_strongest_primary(darker.code, lighter.code)]
        lighter_level = lighter.rgb[_strongest_primary(lighter.code, darker.code)]
        by_primary = _Comparison(
            ratio=darker_level / lighter_level,
            least=least / _COLOUR_TOLERANCE,
            most=most * _COLOUR_TOLERANCE,
            measure=", primary for primary",
        )
        comparisons.append(by_primary)
    return comparisons


def _likely_ratios(darker_level: int, lighter_level: int) -> tuple[float, float]:
    """The least and the most light of one 8-bit level over a lit one's, on usual displays."""
    if darker_level >= MIN_LIT_CODE:
        code_ratio = darker_level / lighter_level
        return code_ratio**_MAX_GAMMA, code_ratio**_MIN_GAMMA
    # A dark pattern has no lower bound, since an OLED's may be anything down to nothing.
    most_over_white = max((darker_level / 255) ** _MIN_GAMMA, _MAX_BLACK_SHARE)
    return 0, most_over_white / (lighter_level / 255) ** _MAX_GAMMA


def _strongest_primary(code: Code, other_code: Code) -> int:
    """The index of a code's highest primary. Among equals it is the highest in `other_code`."""
    return max(range(3), key=lambda primary: (code[primary], other_code[primary]))


def _sentence(darker_code: Code, lighter_code: Code, comparison: _Comparison) -> str:
    """What is unlikely about two patterns' levels, and what to do."""
    if comparison.ratio > comparison.most:
        bound = f"at most {comparison.most:.2g}"
    else:
        bound = f"at least {comparison.least:.2g}"
    return (
        f"{code_title(darker_code).capitalize()} is {comparison.ratio:.2g} times as bright as "
        f"{code_title(lighter_code)}{comparison.measure}, where {bound} is likely, so one of them "
        "may not have been shown. Check both patterns, the display's settings and the room's "
        "light, and take them again."
    )
