"""A reading in plain words, the same at the desk, on the meter and on the dashboard."""

import re

# The words for a reading from each of these JND upwards. Only 1 comes from the model, and the
# rest are a rough guide.
MEANINGS = {
    0: "unlikely to be seen",
    0.5: "below threshold, though a careful viewer may see it",
    1: "just visible, to a viewer who knows where to look",
    2: "clearly visible",
    4: "obvious",
}
# The words for the viewers, from each of these shares of them upwards.
_VIEWERS = {
    0: "hardly any viewer",
    0.05: "a few viewers",
    0.2: "some viewers",
    0.4: "about half of viewers",
    0.6: "most viewers",
    0.9: "nearly every viewer",
}


def in_words(jnd: float) -> str:
    """Say how a viewer who looks straight at the place would find a difference of `jnd`."""
    levels_reached = [level for level in MEANINGS if level <= jnd]
    return MEANINGS[max(levels_reached, default=0)]


def share_in_words(share: float) -> str:
    """Say how many viewers would notice a difference, given their share from 0 to 1."""
    levels_reached = [level for level in _VIEWERS if level <= share]
    return f"{_VIEWERS[max(levels_reached, default=0)]} would notice it"


def headline(words: str) -> str:
    """The first clause of a reading's `words`, up to any comma or colon: "just visible"."""
    return re.split("[,:]", words)[0]
