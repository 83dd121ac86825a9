"""The base of the enums whose values are words in JSON, in stored files and in Python's results."""

from enum import StrEnum


class Word(StrEnum):
    """A member equals its word and prints as that word does, also inside a list or a dataclass."""

    def __repr__(self) -> str:
        return repr(self.value)
