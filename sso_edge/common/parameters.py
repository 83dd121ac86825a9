"""Dataclass fields that carry their own description and range."""

import math
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any, get_args

from sso_edge.common.errors import InputError


def number(default: float, low: float, high: float, doc: str, *, or_inf: bool = False) -> Any:
    return field(default=default, metadata={"doc": doc, "range": (low, high), "or_inf": or_inf})


def degrees(default: float, doc: str, *, or_inf: bool = False) -> Any:
    return number(default, 0.001, 90, f"{doc}, degrees", or_inf=or_inf)


def choice(default: str, choices: object, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc, "choices": get_args(choices)})


def switch(default: bool, doc: str) -> Any:
    return field(default=default, metadata={"doc": doc})


def integers(default: tuple[int, ...] | None, doc: str, **minimums: int) -> Any:
    return field(default=default, metadata={"doc": doc, "minimums": minimums})


def parameters_of(kind: Any) -> list[Field[Any]]:
    """The fields of a dataclass that were made by the functions above."""
    return [each for each in fields(kind) if each.metadata]


def check_parameters(instance: Any) -> None:
    """For a frozen dataclass's `__post_init__`."""
    for parameter in parameters_of(instance):
        checked = _checked(parameter, getattr(instance, parameter.name))
        object.__setattr__(instance, parameter.name, checked)


def _checked(parameter: Field[Any], value: Any) -> Any:
    """The value as a plain Python object, so that equal observers are stored alike."""
    rule = parameter.metadata
    if "range" in rule:
        low, high = rule["range"]
        if is_number(value) and (low <= value <= high or (rule["or_inf"] and value == math.inf)):
            return float(value)
        wanted = f"a number from {low:g} to {high:g}" + (", or inf" if rule["or_inf"] else "")
    elif "choices" in rule:
        if isinstance(value, str) and value in rule["choices"]:
            return str(value)
        wanted = "one of " + ", ".join(rule["choices"])
    elif "minimums" in rule:
        if value is None and parameter.default is None:
            return None
        if _are_integers(value, list(rule["minimums"].values())):
            return tuple(int(item) for item in value)
        limits = ", ".join(f"{name} >= {least}" for name, least in rule["minimums"].items())
        wanted = f"whole numbers ({limits})"
    else:
        if isinstance(value, bool):
            return value
        wanted = "True or False"
    raise InputError(f"{parameter.name} must be {wanted}, not {value!r}")


def require_within(least: float, most: float, **values: float | None) -> None:
    """Each that is not None."""
    for name, value in values.items():
        if value is not None and not (is_number(value) and least <= value <= most):
            words = name.replace("_", " ")
            raise InputError(f"{words} must be from {least:g} to {most:g}, not {value!r}")


def is_number(value: object) -> bool:
    """True for Python's and NumPy's real numbers, but not for a bool."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _are_integers(value: object, minimums: list[int]) -> bool:
    return (
        isinstance(value, tuple | list)
        and len(value) == len(minimums)
        and all(
            is_number(item) and isinstance(item, Integral) and int(item) >= least
            for item, least in zip(value, minimums, strict=True)
        )
    )
