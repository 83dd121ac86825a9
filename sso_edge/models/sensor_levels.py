"""What a sensor's 16-bit words mean to a model that takes them."""

from dataclasses import dataclass

from sso_edge.common.errors import InputError

MAX_WORD = 2**16 - 1  # the greatest value of a uint16
FLAT_GAIN = "flat_gain"  # the name of the constant in which a model holds its flat field


@dataclass(frozen=True, kw_only=True)
class SensorLevels:
    """How a sensor's words stand for light. They are linear, from black to white."""

    black_level: float
    white_level: float
    bayer: str = ""  # the colours of the top-left 2×2 tile, row by row; empty for a grey sensor
    has_flat_field: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.black_level < self.white_level <= MAX_WORD:
            raise InputError(
                f"the black level must be under the white level, and both from 0 to {MAX_WORD}, "
                f"not {self.black_level:g} and {self.white_level:g}"
            )
        if self.bayer and sorted(self.bayer) != sorted("RGGB"):
            raise InputError(f"{self.bayer!r} is no order of a Bayer tile")

    @property
    def span(self) -> float:
        """The words from black to white."""
        return self.white_level - self.black_level

    def __str__(self) -> str:
        parts = [self.bayer, f"{self.black_level:g} to {self.white_level:g}"]
        if self.has_flat_field:
            parts.append("flat field")
        return ", ".join(part for part in parts if part)
