"""Dataclass fields that carry their own description and range, and the checks of their values.

A field's metadata has its description under "doc". It also has a "range" if it is a number,
"choices" if it is a word, or "minimums" if it is a tuple of integers. A switch has none of those.
"""

import math
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any, NoReturn, get_args

from sso_edge.common.errors import InputError

# Degrees of visual angle, from far below what the eye resolves to a right angle. A judgement.
_ANGLE_RANGE_DEGREES = (0.001, 90)


def number(default: float, low: float, high: float, doc: str, *, or_inf: bool = False) -> Any:
    """Declare a field that is a number from `low` to `high`, or infinite if `or_inf` allows it."""
    return field(default=default, metadata={"doc": doc, "range": (low, high), "or_inf": or_inf})


def degrees(default: float, doc: str, *, or_inf: bool = False) -> Any:
    """Declare a field that is a visual angle in degrees, or infinite if `or_inf` allows it."""
    low, high = _ANGLE_RANGE_DEGREES
    return number(default, low, high, f"{doc}, degrees", or_inf=or_inf)


def choice(default: str, choices: object, doc: str) -> Any:
    """Declare a field that is one of the words of `choices`, which is a `Literal` type."""
    return field(default=default, metadata={"doc": doc, "choices": get_args(choices)})


def switch(default: bool, doc: str) -> Any:
    """Declare a field that is True or False."""
    return field(default=default, metadata={"doc": doc})


def integers(default: tuple[int, ...] | None, doc: str, **minimums: int) -> Any:
    """Declare a field that is a tuple of integers. Each keyword names one and gives its minimum."""
    return field(default=default, metadata={"doc": doc, "minimums": minimums})


def parameters_of(kind: Any) -> list[Field[Any]]:
    """The fields of a dataclass that were declared by this module's `number`, `choice` and such."""
    return [member for member in fields(kind) if member.metadata]


def check_parameters(instance: Any) -> None:
    """Check each parameter of a frozen dataclass, from its `__post_init__`, or raise InputError.

    Each value is made a plain Python object, so that equal observers are stored alike.
    """
    for parameter in parameters_of(instance):
        value = getattr(instance, parameter.name)
        if "range" in parameter.metadata:
            value = _checked_number(parameter, value)
        elif "choices" in parameter.metadata:
            value = _checked_choice(parameter, value)
        elif "minimums" in parameter.metadata:
            value = _checked_integers(parameter, value)
        elif not isinstance(value, bool):
            _refuse(parameter, value, wanted="True or False")
        object.__setattr__(instance, parameter.name, value)


def _checked_number(parameter: Field[Any], value: Any) -> float:
    """Return `value` as a float if it is within the parameter's range, or raise InputError."""
    low, high = parameter.metadata["range"]
    allows_infinity = parameter.metadata["or_inf"]
    if is_number(value) and (low <= value <= high or (allows_infinity and value == math.inf)):
        return float(value)
    wanted = f"a number from {low:g} to {high:g}"
    if allows_infinity:
        wanted += ", or inf"
    _refuse(parameter, value, wanted=wanted)


def _checked_choice(parameter: Field[Any], value: Any) -> str:
    """Return `value` as a str if it is one of the parameter's choices, or raise InputError."""
    choices = parameter.metadata["choices"]
    if isinstance(value, str) and value in choices:
        return str(value)
    _refuse(parameter, value, wanted=f"one of {', '.join(choices)}")


def _checked_integers(parameter: Field[Any], value: Any) -> tuple[int, ...] | None:
    """Return `value` as a tuple of ints that meet their minimums, or raise InputError.

    None is allowed where it is the parameter's default.
    """
    if value is None and parameter.default is None:
        return None
    minimums = parameter.metadata["minimums"]
    if _are_integers(value, list(minimums.values())):
        return tuple(int(item) for item in value)
    limits = ", ".join(f"{name} >= {minimum}" for name, minimum in minimums.items())
    _refuse(parameter, value, wanted=f"whole numbers ({limits})")


def _are_integers(value: object, minimums: list[int]) -> bool:
    """Whether `value` is a tuple or list with one integer at or above each of `minimums`."""
    if not isinstance(value, tuple | list) or len(value) != len(minimums):
        return False
    return all(
        is_number(item) and isinstance(item, Integral) and int(item) >= minimum
        for item, minimum in zip(value, minimums, strict=True)
    )


def _refuse(parameter: Field[Any], value: object, *, wanted: str) -> NoReturn:
    """Raise the InputError that says that a parameter must be what is `wanted`, not `value`."""
    raise InputError(f"{parameter.name} must be {wanted}, not {value!r}")


def require_within(low: float, high: float, /, **values: float | None) -> None:
    """Raise an InputError, naming its keyword, for a value that is no number from `low` to `high`.

    A value of None was not given, and is allowed.
    """
    for name, value in values.items():
        if value is not None and not (is_number(value) and low <= value <= high):
            words = name.replace("_", " ")
            raise InputError(f"{words} must be from {low:g} to {high:g}, not {value!r}")


def is_number(value: object) -> bool:
    """Whether `value` is a real number, of Python's or NumPy's. A bool is not."""
    return isinstance(value, Real) and not isinstance(value, bool)
