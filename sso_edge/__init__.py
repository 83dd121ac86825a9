"""How visible a blemish or a difference is to a person, in just-noticeable differences (JND).

The names in `__all__` are the public interface, with those of `quality`. The rest is internal.
"""

from typing import TYPE_CHECKING

from sso_edge.common.errors import InputError
from sso_edge.common.lazy import lazy_names
from sso_edge.vision.observer import Observer

if TYPE_CHECKING:
    from sso_edge.desk.assess import compare, inspect
    from sso_edge.desk.assessment import Assessment
    from sso_edge.images.reader import read_luminance
    from sso_edge.models.model import load_model
    from sso_edge.vision.reading import Reading
    from sso_edge.vision.reference import visibility
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        Assessment="desk.assessment",
        Reading="vision.reading",
        compare="desk.assess",
        inspect="desk.assess",
        load_model="models.model",
        read_luminance="images.reader",
        visibility="vision.reference",
    )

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
