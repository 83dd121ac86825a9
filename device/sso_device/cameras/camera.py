"""What the live loop needs of a camera. `pi`, `simulated` and `replay` each provide it."""

from collections.abc import Callable
from typing import Protocol

from sso_edge.sensor.frame import Frame

# A little off 1/30, so that flicker's bands move between frames and can be told from a blemish.
FRAME_SECONDS = 0.035917

# A camera calls this several times a second while it keeps its caller waiting. It may raise.
OnWait = Callable[[], None]


class Camera(Protocol):
    """A source of frames, running from construction until `close`."""

    @property
    def ppd(self) -> float | None:
        """Its pixels per degree of the viewer's visual angle, if it knows."""

    @property
    def realtime(self) -> bool:
        """True if frames come whether or not they are read, so that old ones should be dropped."""

    def read(self) -> Frame | None:
        """Wait for the next frame; None at the end. A fault raises `DeviceError`."""

    def close(self) -> None:
        """Release the source. Closing twice is harmless."""


class Adjustable(Camera, Protocol):
    """A camera whose exposure can be set. It never ends."""

    @property
    def exposure_range(self) -> tuple[float, float]:
        """Seconds."""

    def set_exposure(self, seconds: float) -> None:
        """Every frame read after this has that exposure, as its metadata shows."""

    def read(self) -> Frame: ...
