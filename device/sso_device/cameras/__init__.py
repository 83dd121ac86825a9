"""What the live loop needs of a camera. `pi`, `simulated` and `replay` each provide it."""

from dataclasses import dataclass
from typing import Protocol

from sso_edge.images.raster import Raster


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture. It owns its memory, so it stays valid after the next is read."""

    raster: Raster
    source: str  # the camera or file, as the user knows it
    simulated: bool = False
    decoding: str = "linear raw"
    warnings: tuple[str, ...] = ()  # about that decoding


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
