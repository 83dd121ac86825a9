"""A measurement of flicker as the page gives it: first whether it would bother a person."""

from sso_device.web.advice import in_page_terms, warning_advice
from sso_edge.common import warning
from sso_edge.common.verdict import Verdict, decide
from sso_edge.waveform.figures import Ieee1789Class
from sso_edge.waveform.flicker import LIKELY_SVM, POSSIBLE_SVM, Flicker

# JND: the threshold of visibility.
_VISIBLE_JND = 1


def flicker_words(result: Flicker) -> dict[str, str | list[str]]:
    """The `answer` in one sentence, and the `words` that give the figures and any warnings."""
    sentences = [in_page_terms(line) for line in (*result.lines(), *result.not_measured)]
    codes = [code for code in result.warnings if code != warning.UNMEASURED]
    return {"answer": _answer(result), "words": [*sentences, *map(warning_advice, codes)]}


def _answer(result: Flicker) -> str:
    """Whether a flicker would bother a person. It is "unlikely" only if every figure agrees."""
    if warning.blocking(result.warnings):
        return "Cannot tell whether it would bother people. The warnings say why."
    to_still_eye = decide(result.measurement, _VISIBLE_JND)
    least_svm, most_svm = result.svm_bounds
    if to_still_eye == Verdict.FAIL:
        return "It would bother people: they would see it flicker."
    if least_svm >= LIKELY_SVM:
        return "It would bother many people: things that move would look jerky."
    if least_svm >= POSSIBLE_SVM:
        return "It may bother some people: things that move may look jerky."
    if result.ieee_1789 == Ieee1789Class.ABOVE_LOW_RISK:
        return "It may bother sensitive people: it is deeper than IEEE 1789 advises."
    if result.jnd is None:
        return "Cannot tell whether people would see it. Under Calibrate, do the luminance step."
    if to_still_eye == Verdict.PASS and most_svm < POSSIBLE_SVM:
        return "It is unlikely to bother anyone."
    return "Cannot tell whether it would bother people. The lines below say what is in doubt."
