"""A reading in plain words, the same at the desk, on the meter and on the dashboard."""

# From each of these JND upwards. Only 1 comes from the model; the rest are a rough guide.
MEANINGS = {
    0: "unlikely to be seen",
    0.5: "below threshold, though a careful viewer may see it",
    1: "just visible: at least three viewers in four would notice it",
    2: "clearly visible",
    4: "obvious",
}


def in_words(jnd: float) -> str:
    """How a viewer who looks straight at the place would find it."""
    return MEANINGS[max((least for least in MEANINGS if least <= jnd), default=0)]


def headline(words: str) -> str:
    """Their first clause."""
    return words.replace(",", ":").partition(":")[0]
