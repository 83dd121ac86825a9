"""Command-line values and flags that several commands share."""

import argparse
import math
import re
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from sso_edge.observer import Observer

_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048}
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 0.001, "s": 1.0}


def count(text: str) -> int:
    """A whole number, 1 or more."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def positive(text: str) -> float:
    """A finite number above zero, with a decimal point or comma."""
    if re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", text):
        raise argparse.ArgumentTypeError(f"the comma in {text!r} is ambiguous; use a point or none")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return value


def size(text: str) -> tuple[int, int]:
    """`640x480` as (width, height)."""
    parts = re.split("[xX×]", text)
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 640x480")
    return count(parts[0].strip()), count(parts[1].strip())


def ppd(text: str) -> tuple[float, float]:
    """`60`, or `60x50` for pixels that are not square, as (x, y)."""
    parts = re.split("[xX×]", text, maxsplit=1)
    return positive(parts[0]), positive(parts[-1])


def length(text: str) -> float:
    """A length with its unit, in metres."""
    return _quantity(text, _METRES)


def duration(text: str) -> float:
    """A time with its unit, in seconds."""
    return _quantity(text, _SECONDS)


def _quantity(text: str, units: dict[str, float]) -> float:
    match = re.fullmatch(r"\s*([-+\d.,]+)\s*([^\d\s.,]+)\s*", text.lower())
    if not match or match[2] not in units:
        raise argparse.ArgumentTypeError(f"{text!r} needs a number and a unit ({', '.join(units)})")
    return positive(match[1]) * units[match[2]]


def add_transfer_flag(parser: argparse._ActionsContainer) -> None:
    """`--transfer`, for the commands that read pictures."""
    parser.add_argument(
        "--transfer",
        metavar="srgb|linear|GAMMA",
        help="how a picture's values encode luminance (default: srgb, or linear for floats)",
    )


def add_observer_flags(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    """One flag for each parameter of `Observer`."""
    group = parser.add_argument_group("observer", "The defaults are the standard observer.")
    for parameter in fields(Observer):
        if parameter.name in without:
            continue
        rule, default = parameter.metadata, parameter.default
        options: dict[str, Any]
        if "range" in rule:
            options = {"type": float, "metavar": "N"}
        elif "choices" in rule:
            options = {"choices": rule["choices"]}
        elif "minimums" in rule:
            names = tuple(name.upper() for name in rule["minimums"])
            options = {"type": int, "nargs": len(names), "metavar": names}
        else:
            options = {"action": argparse.BooleanOptionalAction}
        group.add_argument(
            "--" + parameter.name.replace("_", "-"),
            default=argparse.SUPPRESS,
            help=rule["doc"] + ("" if default is None else f" (default: {default})"),
            **options,
        )


def observer_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parameters of `Observer` that were given on the command line."""
    names = {parameter.name for parameter in fields(Observer)}
    return {name: value for name, value in vars(arguments).items() if name in names}
