"""The ways in which the station turns a request down."""

from sso_edge.common.errors import DeviceError, InputError


class BusyError(InputError):
    """The request cannot be met now, but may be in a moment."""


class CancelledError(BusyError):
    """The user has called the action off."""

    def __init__(self) -> None:
        super().__init__("it was cancelled, and nothing was stored or changed")


class StoppedError(DeviceError):
    """The station was closed, or an error or Ctrl-C has ended its thread."""

    def __init__(self) -> None:
        super().__init__("the instrument has stopped; open it again")
