"""One-line errors for numbers that a formula cannot take."""

from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number


def require_within(least: float, most: float, **values: float | None) -> None:
    """Each that is not None."""
    for name, value in values.items():
        if value is not None and not (is_number(value) and least <= value <= most):
            words = name.replace("_", " ")
            raise InputError(f"{words} must be from {least:g} to {most:g}, not {value!r}")
