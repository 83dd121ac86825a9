"""Hypothesis strategies for geometry and for every option of `Observer`."""

import math
import re

from hypothesis import strategies as st

from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.observer import PARAMETERS

PRIMES = (2, 3, 5, 7, 13, 31, 53, 61, 89)
sides = st.integers(1, 96) | st.sampled_from(PRIMES)
shapes = st.tuples(sides, sides)
ppds = st.floats(5, 150).flatmap(lambda x: st.sampled_from([(x, x), (x, 0.7 * x), (x, 1.5 * x)]))


@st.composite
def observer_options(draw, shape):
    """Any choice or switch, and numbers within a factor of two of the standard ones."""
    options = {}
    for parameter in PARAMETERS:
        rule, default = parameter.metadata, parameter.default
        if "choices" in rule:
            options[parameter.name] = st.sampled_from(rule["choices"])
        elif "range" in rule:
            usual = default if 0 < default < math.inf else 2
            low, high = rule["range"]
            numbers = st.floats(max(low, usual / 2), min(high, usual * 2))
            options[parameter.name] = numbers | st.just(math.inf) if rule["or_inf"] else numbers
        elif isinstance(default, bool):
            options[parameter.name] = st.booleans()
    chosen = draw(st.fixed_dictionaries({}, optional=options))
    height, width = shape
    if draw(st.booleans()):
        x, y = draw(st.integers(0, width // 2)), draw(st.integers(0, height // 2))
        width, height = draw(st.integers(1, width - x)), draw(st.integers(1, height - y))
        chosen["crop"] = x, y, width, height
    if draw(st.booleans()):
        chosen["downsample"] = tuple(draw(st.integers(1, min(4, n))) for n in (width, height))
    if draw(st.booleans()):
        chosen["adaptation"] = Adaptation(luminance=10 ** draw(st.floats(-3, 5)))
        if draw(st.booleans()):
            chosen = {k: v for k, v in chosen.items() if not re.match("mgain|mscale|mask_[abs]", k)}
            chosen["chroma"] = Chroma()
    return chosen
