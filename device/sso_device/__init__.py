"""The instrument: a camera, the live loop and its outputs.

The names in `__all__` are the public interface. docs/python.md describes them.
"""

from typing import TYPE_CHECKING

from sso_edge.common.errors import DeviceError
from sso_edge.common.lazy import lazy_names

if TYPE_CHECKING:
    from sso_device.instrument import calibrate, open_instrument
else:
    __getattr__, __dir__ = lazy_names(
        __name__, calibrate="instrument", open_instrument="instrument"
    )

__all__ = ["DeviceError", "calibrate", "open_instrument"]
