"""Export the observer as a fixed-size model, and check it against the NumPy reference.

The names in `__all__` are the public interface. docs/python.md describes them.
"""

from typing import TYPE_CHECKING

from sso_edge.common.lazy import lazy_names

if TYPE_CHECKING:
    from sso_export.checking import check_parity
    from sso_export.exporting import ParityError, export_model
else:
    __getattr__, __dir__ = lazy_names(
        __name__, ParityError="exporting", check_parity="checking", export_model="exporting"
    )

__all__ = ["ParityError", "check_parity", "export_model"]
