"""One picture from a camera, or from a file that stands in for one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.images.picture import Image
from sso_edge.images.raster import Raster

# The share by which a pixel's height may differ from its width, and count as square. A judgement.
_SQUARE_PIXEL_TOLERANCE = 0.02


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
    is_last: bool = False  # whether it is known that no frame will follow
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)  # libcamera's


def frame_of(image: Image, name: str) -> Frame:
    """A decoded picture as a camera would give it, with `name` as its source.

    It gains a warning if its pixels are not square.
    """
    warnings = image.warnings
    if abs(image.aspect - 1) > _SQUARE_PIXEL_TOLERANCE:
        warnings += (warning.PIXEL_SHAPE,)
    return Frame(
        image.raster,
        name,
        simulated=image.raster.sensor == "demo",
        decoding=image.decoding,
        candelas=1 if image.is_absolute else None,
        encoding=image.used_encoding,
        warnings=warnings,
    )
