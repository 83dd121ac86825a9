"""Numbers and quantities as people type them.

Each public function reads one kind of text, and raises an InputError that says what is wrong.
"""

import math
import re

from sso_edge.common.errors import InputError

INCH = 0.0254  # metres, by definition
# The cd/m² that the adapted observer takes: far beyond any display, either way. A judgement.
LUMINANCE_RANGE = (1e-6, 1e6)
# The share of white in a photographer's grey card. Both black and white content show on it.
MID_GREY = 0.18
# Metres. A length outside these is a slip, and could overflow the geometry. A judgement.
_LENGTH_RANGE_METRES = (1e-12, 1e9)

# Each table gives the size of a unit by its name in lower case. "" allows a bare number.
# "µ" is there twice: as the micro sign, and as the Greek letter.
_METRES = {
    "um": 1e-6,
    "µm": 1e-6,
    "μm": 1e-6,
    "mm": 0.001,
    "cm": 0.01,
    "m": 1.0,
    "ft": 0.3048,
    **dict.fromkeys(["in", "inch", "inches", '"', "″", "”"], INCH),
}
_SECONDS = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 0.001, "s": 1.0}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1000.0}
_PER_INCH = dict.fromkeys(["", "dpi", "ppi"], 1.0)
_LUMINANCE = dict.fromkeys(["", "cd/m2", "cd/m²", "cd/m^2", "nit", "nits"], 1.0)
_ILLUMINANCE = dict.fromkeys(["", "lux", "lx"], 1.0)
_SHARE = {"": 1.0, "%": 0.01}

_QUANTITY = re.compile(r"\s*(?P<number>[-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(?P<unit>.*?)\s*")
# As in 1,200, which is over a thousand in some countries and under two in others.
_AMBIGUOUS_COMMA = re.compile(r"\s*[1-9]\d{0,2},\d{3}\s*")
_TIMES_SIGN = re.compile("[xX×]")


def count(text: str) -> int:
    """Read a whole number that is 1 or more."""
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def real(text: str) -> float:
    """Read any number, which may be negative or `inf`."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None


def integer(text: str) -> int:
    """Read any whole number, which may be zero or negative."""
    try:
        return int(text)
    except ValueError:
        raise InputError(f"{text!r} is not a whole number") from None


def non_negative(text: str) -> float:
    """Read a finite number that is zero or more, with a decimal point or a decimal comma."""
    if _AMBIGUOUS_COMMA.fullmatch(text):
        raise InputError(f"the comma in {text!r} is ambiguous; use a point or none")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan  # The test below refuses this too.
    if not 0 <= value < math.inf:
        raise InputError(f"{text!r} is not a finite number, zero or more")
    return value


def positive(text: str) -> float:
    """Read a finite number that is above zero, with a decimal point or a decimal comma."""
    return _above_zero(non_negative(text), text)


def size(text: str) -> tuple[int, int]:
    """Read a size in pixels, such as `640x480`, as (width, height)."""
    parts = _TIMES_SIGN.split(text)
    if len(parts) != 2:
        raise InputError(f"{text!r} is not a size such as 640x480")
    width, height = parts
    return count(width.strip()), count(height.strip())


def ppd(text: str) -> tuple[float, float]:
    """Read pixels per degree as (x, y), from `60`, or `60x50` if the pixels are not square."""
    parts = _TIMES_SIGN.split(text, maxsplit=1)
    return positive(parts[0]), positive(parts[-1])


def length(text: str) -> float:
    """Read a length with its unit, such as `50cm` or `24in`, as metres."""
    metres = _above_zero(_quantity(text, _METRES, "50cm, 0.5m or 24in"), text)
    shortest, longest = _LENGTH_RANGE_METRES
    if not shortest <= metres <= longest:
        raise InputError(f"{text!r} is no length of anything that can be seen")
    return metres


def duration(text: str) -> float:
    """Read a time above zero with its unit, such as `16.67ms`, as seconds."""
    return _above_zero(_quantity(text, _SECONDS, "16.67ms or 250us"), text)


def dimensions(text: str) -> tuple[float, float]:
    """Read a size such as `154x86mm` or `15.4cm x 8.6cm`, as (width, height) in metres."""
    parts = _TIMES_SIGN.split(text)
    if len(parts) != 2:
        raise InputError(f"{text!r} is not a size such as 154x86mm")
    width, height = parts
    width_lacks_unit = width.strip()[-1:] in "0123456789"
    if width_lacks_unit:
        unit_of_height = height.lstrip(" 0123456789.,")
        width += unit_of_height
    return length(width), length(height)


def frequency(text: str) -> float:
    """Read a frequency above zero, such as `240`, `240Hz` or `1.2kHz`, as hertz."""
    return _above_zero(_quantity(text, _HERTZ, "240Hz"), text)


def dpi(text: str) -> float:
    """Read a number of pixels per inch above zero, such as `300` or `300dpi`."""
    return _above_zero(_quantity(text, _PER_INCH, "300dpi"), text)


def luminance(text: str) -> float:
    """Read a luminance of zero or more, such as `200`, `200cd/m2` or `200 nits`, as cd/m²."""
    return _quantity(text, _LUMINANCE, "200cd/m2")


def adapting_luminance(text: str) -> float:
    """Read a luminance as cd/m², which must be in the range that the adapted observer takes."""
    value = luminance(text)
    low, high = LUMINANCE_RANGE
    if not low <= value <= high:
        raise InputError(f"{text!r} is not from {low:g} to {high:g} cd/m²")
    return value


def illuminance(text: str) -> float:
    """Read an illuminance of zero or more, such as `300` or `300lux`, as lux."""
    return _quantity(text, _ILLUMINANCE, "300lux")


def share(text: str) -> float:
    """Read a fraction or a percentage, such as `0.2` or `20%`, as a number from 0 to 1."""
    value = _quantity(text, _SHARE, "0.2 or 20%")
    if value > 1:
        raise InputError(f"{text!r} is more than 1; for a percentage, add %")
    return value


def _quantity(text: str, unit_sizes: dict[str, float], examples: str) -> float:
    """Read a number of zero or more with its unit, and give it in the base unit of `unit_sizes`.

    `unit_sizes` has each unit's size, by its name in lower case. An error shows the `examples`.
    """
    match = _QUANTITY.fullmatch(text.lower())
    if not match or match["unit"] not in unit_sizes:
        raise InputError(f"{text!r} is not a number with a known unit, such as {examples}")
    return non_negative(match["number"]) * unit_sizes[match["unit"]]


def _above_zero(value: float, text: str) -> float:
    """Return `value`, which was read from `text`, or raise an InputError if it is zero."""
    if value == 0:
        raise InputError(f"{text!r} is not above zero")
    return value
