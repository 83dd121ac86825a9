"""What the live loop needs of a camera. `pi`, `simulated` and `replay` each provide it."""

from collections.abc import Callable
from typing import Protocol

from sso_edge.sensor.frame import Frame

# Seconds from one frame to the next. Chosen to be a little off 1/30, so that flicker's bands move
# between frames and can be told from a blemish.
FRAME_SECONDS = 0.035917

# A camera calls this several times a second while it keeps its caller waiting. It may raise, to
# cancel the wait.
OnWait = Callable[[], None]


class Camera(Protocol):
    """A source of frames, running from construction until `close`."""

    @property
    def ppd(self) -> float | None:
        """Sensor pixels per degree of the viewer's visual angle, or None if that is unknown."""

    @property
    def realtime(self) -> bool:
        """True if frames come whether or not they are read, so that old ones should be dropped."""

    def read(self) -> Frame | None:
        """Wait for the next frame, and return None at the end. A fault raises `DeviceError`."""

    def close(self) -> None:
        """Release the source of frames. Closing twice is harmless."""


class Adjustable(Camera, Protocol):
    """A camera whose exposure can be set, and whose frames never end."""

    @property
    def exposure_range(self) -> tuple[float, float]:
        """The shortest and the longest exposure that the camera can take, in seconds."""

    def set_exposure(self, seconds: float) -> None:
        """Set the exposure time. Every frame read after this has it, as its metadata shows."""

    def stretch_frames(self, seconds: float) -> None:
        """Make frames last this much longer than usual, from soon on. The exposure is unchanged."""

    def read(self) -> Frame:
        """Wait for the next frame. A fault raises `DeviceError`."""
