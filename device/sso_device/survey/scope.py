"""What a survey's verdict covers, and what it leaves out, as phrases for a list."""

from collections.abc import Sequence

from sso_device.survey.sequence import PATTERNS, Pattern, Step
from sso_device.survey.step_result import StepResult, titles
from sso_edge.common.verdict import Verdict
from sso_edge.waveform.flicker import Flicker, hertz_text


def judged(results: Sequence[StepResult]) -> list[str]:
    """What the steps that passed or failed were judged on."""
    decided = [result for result in results if result.verdict != Verdict.CANNOT_TELL]
    stills = [result for result in decided if not result.flicker]
    with_minimum = [result for result in stills if _has_brightness_judged(result)]
    phrases = []
    if stills:
        phrases.append(f"the evenness of {titles(stills)}")
    if with_minimum:
        phrases.append(f"the brightness of {titles(with_minimum)}")
    for result in decided:
        if result.flicker:
            phrases.append(_flicker_phrase(result.step, result.flicker))
    return phrases


def not_judged(results: Sequence[StepResult]) -> list[str]:
    """The steps that gave no verdict, and what else a reader might take the unit's to cover."""
    undecided = [result for result in results if result.verdict == Verdict.CANNOT_TELL]
    phrases = [titles(undecided)] if undecided else []
    steps = [result.step for result in results]
    shown_codes = {step.code for step in steps if not step.is_flicker}
    unshown = [
        name.replace("-", " ")
        for name, code in PATTERNS.items()
        if code not in shown_codes and name not in (Pattern.FLICKER, Pattern.WHITE_AGAIN)
    ]
    if unshown:
        phrases.append(", ".join(unshown))
    if not any(step.is_flicker for step in steps):
        phrases.append("flicker")
    for result in results:
        if result.flicker:
            phrases += _flicker_left_out(result.flicker)

    if not any(step.least_luminance for step in steps):
        phrases.append("brightness")
    phrases.append("contrast ratio and accuracy of colour")
    unconfirmed = _unconfirmed(results)
    if unconfirmed:
        phrases.append(f"whether {titles(unconfirmed)} had the right level")
    return phrases


def _has_brightness_judged(result: StepResult) -> bool:
    """Whether a step has a least luminance, and cd/m² to hold against it."""
    return bool(result.step.least_luminance and result.luminance)


def _flicker_phrase(step: Step, flicker: Flicker) -> str:
    """The band in which flicker was judged, and its SVM beside that limit."""
    lowest_hz, highest_hz = flicker.band_hz
    return (
        f"flicker from {hertz_text(lowest_hz)} to {hertz_text(highest_hz)}, with its stroboscopic "
        f"effect (SVM {flicker.svm:.2f}, limit {step.most_svm:g})"
    )


def _flicker_left_out(flicker: Flicker) -> list[str]:
    """The figures of any flicker that was found which have no limit."""
    if not flicker.frequency_hz:
        return []
    return [f"flicker's depth ({flicker.percent:.3g}%) and IEEE 1789 class ({flicker.ieee_1789})"]


def _unconfirmed(results: Sequence[StepResult]) -> list[StepResult]:
    """The measured steps whose level is unknown, or has no other pattern's to be compared with."""
    lights = [result.light for result in results if result.light]
    known_codes = {light.code for light in lights if light.level is not None}
    return [
        result
        for result in results
        if result.light and (result.light.level is None or len(known_codes) < 2)
    ]
