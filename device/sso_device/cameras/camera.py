"""What the live loop needs of a camera. `pi`, `simulated` and `replay` each provide it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sso_edge.common.arrays import Array
from sso_edge.images.raster import Raster

# A little off 1/30, so that flicker's bands move between frames and can be told from a blemish.
FRAME_SECONDS = 0.035917

# A camera calls this several times a second while it keeps its caller waiting. It may raise.
OnWait = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture. It owns its memory, so it stays valid after the next is read."""

    raster: Raster
    source: str  # the camera or file, as the user knows it
    simulated: bool = False
    decoding: str = "linear raw"
    encoding: str = "linear"  # the name of the one used
    warnings: tuple[str, ...] = ()
    focus: float | None = None  # dioptres, if the lens says
    shading: Array | None = field(default=None, repr=False)  # coarse gains against vignetting
    defocus: float = 0  # σ in pixels, of the blur that an unchecked focus may have left
    candelas: float | None = None  # the cd/m² of a value of 1, if a file says
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)  # libcamera's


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
