"""A reading in plain words, the same at the desk, on the meter and on the dashboard."""

import re

# The words for a reading from each of these JND upwards. Only 1 comes from the model, and the
# rest are a rough guide.
MEANINGS = {
    0: "unlikely to be seen",
    0.5: "below threshold, though a careful viewer may see it",
    1: "just visible: at least three viewers in four would notice it",
    2: "clearly visible",
    4: "obvious",
}


def in_words(jnd: float) -> str:
    """Say how a viewer who looks straight at the place would find a difference of `jnd`."""
    levels_reached = [level for level in MEANINGS if level <= jnd]
    return MEANINGS[max(levels_reached, default=0)]


def headline(words: str) -> str:
    """The first clause of a reading's `words`, up to any comma or colon: "just visible"."""
    return re.split("[,:]", words)[0]
