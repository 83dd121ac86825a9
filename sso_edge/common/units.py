"""Numbers and quantities as people type them."""

import math
import re

from sso_edge.common.errors import InputError

INCH = 0.0254  # metres
LUMINANCE_RANGE = (1e-6, 1e6)  # cd/m², of the adapted observer
MID_GREY = 0.18  # of white. Both black and white content show on it.

_METRES = {"um": 1e-6, "µm": 1e-6, "μm": 1e-6, "mm": 0.001, "cm": 0.01, "m": 1.0, "ft": 0.3048}
_METRES |= dict.fromkeys(["in", "inch", "inches", '"', "″", "”"], INCH)
_SECONDS = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 0.001, "s": 1.0}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1000.0}
_PER_INCH = dict.fromkeys(["", "dpi", "ppi"], 1.0)
_LUMINANCE = dict.fromkeys(["", "cd/m2", "cd/m²", "cd/m^2", "nit", "nits"], 1.0)
_ILLUMINANCE = dict.fromkeys(["", "lux", "lx"], 1.0)
_SHARE = {"": 1.0, "%": 0.01}


def count(text: str) -> int:
    """A whole number, 1 or more."""
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def real(text: str) -> float:
    """Any number, `inf` too."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None


def integer(text: str) -> int:
    """Any whole number."""
    try:
        return int(text)
    except ValueError:
        raise InputError(f"{text!r} is not a whole number") from None


def non_negative(text: str) -> float:
    """A finite number, zero or more, with a decimal point or comma."""
    if re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", text):
        raise InputError(f"the comma in {text!r} is ambiguous; use a point or none")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{text!r} is not a finite number, zero or more")
    return value


def positive(text: str) -> float:
    """The same, but not zero."""
    return _above_zero(non_negative(text), text)


def size(text: str) -> tuple[int, int]:
    """`640x480` as (width, height)."""
    parts = re.split("[xX×]", text)
    if len(parts) != 2:
        raise InputError(f"{text!r} is not a size such as 640x480")
    return count(parts[0].strip()), count(parts[1].strip())


def ppd(text: str) -> tuple[float, float]:
    """`60`, or `60x50` for pixels that are not square, as (x, y)."""
    parts = re.split("[xX×]", text, maxsplit=1)
    return positive(parts[0]), positive(parts[-1])


def length(text: str) -> float:
    """A length with its unit, in metres."""
    metres = _above_zero(_quantity(text, _METRES, "50cm, 0.5m or 24in"), text)
    if not 1e-12 <= metres <= 1e9:
        raise InputError(f"{text!r} is no length of anything that can be seen")
    return metres


def duration(text: str) -> float:
    """A time with its unit, in seconds."""
    return _above_zero(_quantity(text, _SECONDS, "16.67ms or 250us"), text)


def dimensions(text: str) -> tuple[float, float]:
    """`154x86mm` or `15.4cm x 8.6cm` as (width, height) in metres."""
    parts = re.split("[xX×]", text)
    if len(parts) != 2:
        raise InputError(f"{text!r} is not a size such as 154x86mm")
    has_own_unit = parts[0].strip()[-1:] not in "0123456789"
    unit = "" if has_own_unit else parts[1].lstrip(" 0123456789.,")
    return length(parts[0] + unit), length(parts[1])


def frequency(text: str) -> float:
    """Hertz."""
    return _above_zero(_quantity(text, _HERTZ, "240Hz"), text)


def dpi(text: str) -> float:
    """Pixels per inch."""
    return _above_zero(_quantity(text, _PER_INCH, "300dpi"), text)


def luminance(text: str) -> float:
    """Candelas per square metre."""
    return _quantity(text, _LUMINANCE, "200cd/m2")


def adapting_luminance(text: str) -> float:
    """The same, in the range that the adapted observer takes."""
    value, (low, high) = luminance(text), LUMINANCE_RANGE
    if not low <= value <= high:
        raise InputError(f"{text!r} is not from {low:g} to {high:g} cd/m²")
    return value


def illuminance(text: str) -> float:
    """Lux."""
    return _quantity(text, _ILLUMINANCE, "300lux")


def share(text: str) -> float:
    """A fraction or a percentage, as 0 to 1."""
    value = _quantity(text, _SHARE, "0.2 or 20%")
    if value > 1:
        raise InputError(f"{text!r} is more than 1; for a percentage, add %")
    return value


def _quantity(text: str, units: dict[str, float], examples: str) -> float:
    match = re.fullmatch(r"\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(.*?)\s*", text.lower())
    if not match or match[2] not in units:
        raise InputError(f"{text!r} is not a number with a known unit, such as {examples}")
    return non_negative(match[1]) * units[match[2]]


def _above_zero(value: float, text: str) -> float:
    if value == 0:
        raise InputError(f"{text!r} is not above zero")
    return value
