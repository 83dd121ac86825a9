"""How visible a blemish or a difference is to a person, in just-noticeable differences (JND).

The names in `__all__` are the public interface, with those of `quality`. The rest is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sso_edge.errors import InputError
from sso_edge.observer import Observer

if TYPE_CHECKING:
    from sso_edge.desk.assess import compare, inspect
    from sso_edge.desk.assessment import Assessment
    from sso_edge.images import read_luminance
    from sso_edge.model import load_model
    from sso_edge.reading import Reading
    from sso_edge.reference import visibility

__all__ = [
    "Assessment",
    "InputError",
    "Observer",
    "Reading",
    "compare",
    "inspect",
    "load_model",
    "read_luminance",
    "visibility",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "Assessment": "desk.assessment",
    "Reading": "reading",
    "compare": "desk.assess",
    "inspect": "desk.assess",
    "load_model": "model",
    "read_luminance": "images",
    "visibility": "reference",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'sso_edge' has no attribute {name!r}")
        return getattr(import_module(f"sso_edge.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
