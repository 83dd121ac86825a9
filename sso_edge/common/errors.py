"""Expected failures. Each message is one line that names the cause and, if there is one, a cure."""

from importlib import import_module
from typing import Any


class InputError(ValueError):
    """An image, file or parameter cannot be used. The command exits 2."""


class DeviceError(RuntimeError):
    """The camera is missing or has failed. The command exits 3."""


def one_line(error: BaseException) -> str:
    """An exception's message on one printable line, or its type's name if it has no message."""
    message = " ".join(str(error).splitlines())
    return printable(message) or type(error).__name__


def printable(text: str) -> str:
    """Replace with `?` each character of `text` that a terminal would obey or could not show."""
    return "".join(character if character.isprintable() else "?" for character in text)


def require_extra(module: str, purpose: str, extra: str = "formats") -> Any:
    """Import and return a module that the base install leaves out.

    If it is missing, raise an InputError that says that `purpose` needs sso-edge's `extra`.
    """
    try:
        return import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise InputError(
            f"{purpose} needs the {package} package; install sso-edge with the extra [{extra}]"
        ) from None
