"""The base of the enums whose values are words in JSON, in stored files and in Python's results."""

from enum import StrEnum


class Word(StrEnum):
    """A member equals its word and prints as that word does, also inside a list or a dataclass."""

    def __repr__(self) -> str:
        return repr(self.value)


def plain_text(word: Word | None) -> str | None:
    """An enum's word as a true `str`, which YAML and XML-RPC insist on. None stays None."""
    return None if word is None else word.value
