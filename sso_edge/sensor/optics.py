"""Pixels per degree from the sensor, the lens, and where camera and viewer stand."""

from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.vision.geometry import pixels_per_degree

_FOCUS_DEPTH = 0.5  # dioptres nearer than its nearest, at which a lens is still sharp


class Module(NamedTuple):
    """A camera as it is sold. Lengths are in metres."""

    across: int = 0  # pixels of the whole sensor
    pitch: float = 0
    focal_length: float | None = None  # None if it takes any lens
    f_number: float = 1.8
    nearest: float = 0  # that it can focus


# From Raspberry Pi's camera hardware specification, by libcamera's model name.
_MODULES = {
    "ov5647": Module(2592, 1.4e-6, 3.60e-3, 2.9, 1.0),
    "imx219": Module(3280, 1.12e-6, 3.04e-3, 2.0, 0.1),
    "imx708": Module(4608, 1.4e-6, 4.74e-3, 1.8, 0.1),
    "imx708_wide": Module(4608, 1.4e-6, 2.75e-3, 2.2, 0.05),
    "imx500": Module(4056, 1.55e-6, 4.74e-3, 1.79, 0.2),
    "imx477": Module(4056, 1.55e-6),
    "imx296": Module(1456, 3.45e-6),
}
_MODULES["demo"] = _MODULES["imx708"]
# Seconds from one row to the next, by sensor and rows, from the kernel's drivers. The Pi does not
# report it. That of the IMX219 varies with the kernel.
_LINES = {("imx708", 1296): 13.36e-6, ("imx477", 1520): 15.17e-6, ("imx219", 1232): 18.90e-6}
DEMO_LINE_SECONDS = 13e-6


@dataclass(frozen=True)
class Setup:
    """What the user says of the geometry, in metres. A distance left out equals the other."""

    camera_distance: float | None = None
    viewing_distance: float | None = None
    focal_length: float | None = None

    @property
    def focus_distance(self) -> float | None:
        """From the lens to the target."""
        return self.camera_distance or self.viewing_distance


def module(sensor: str) -> Module:
    """Nothing is known of one that is not Raspberry Pi's."""
    return _MODULES.get(sensor.removesuffix("_noir").removesuffix("_mono"), Module())


def line_seconds(sensor: str, shape: tuple[int, ...]) -> float | None:
    """Of a rolling shutter, if the mode is known."""
    return (
        DEMO_LINE_SECONDS if sensor == "demo" else _LINES.get((sensor.partition("_")[0], shape[0]))
    )


def has_global_shutter(sensor: str) -> bool:
    """Whether all its rows are exposed at once."""
    return sensor.partition("_")[0] in ("imx296", "ov9281", "ov9282", "ov7251")


def stock_focal_length(sensor: str) -> float | None:
    """The focal length of the lens that a module is sold with."""
    return module(sensor).focal_length


def is_too_close(sensor: str, setup: Setup) -> bool:
    """For the module's own lens. A stated focal length says that it was changed or refocused."""
    distance, nearest = setup.focus_distance, module(sensor).nearest
    if not (distance and nearest) or setup.focal_length:
        return False
    return 1 / distance > 1 / nearest + _FOCUS_DEPTH


def defocus_blur(sensor: str, pixel_pitch: float, setup: Setup, dioptres: float) -> float:
    """σ in pixels, of a lens that is so far out. It is a quarter of the blur circle's width."""
    lens = setup.focal_length or stock_focal_length(sensor) or stock_focal_length("imx708")
    assert lens
    return lens / module(sensor).f_number * dioptres / 4 * lens / pixel_pitch


def focal_length_in_widths(sensor: str, columns: int, stated: float | None) -> float | None:
    """Over the width of a frame. None if the lens is unknown, or the frame may be a crop."""
    across, pitch, *_ = module(sensor)
    if sensor == "demo":  # The middle of a binned imx708, of any size.
        across = 2 * columns
    focal_length = stated or stock_focal_length(sensor)
    return focal_length / (across * pitch) if focal_length and across / columns in (1, 2) else None


def footprint(pixel_pitch: float, focal_length: float, distance: float) -> float:
    """The size of one pixel on a target in focus at `distance`, by the thin-lens equation."""
    if distance < 2 * focal_length:
        raise InputError(
            f"a {focal_length * 1000:g} mm lens cannot measure from {distance * 1000:g} mm; "
            "the camera distance must be at least twice the focal length"
        )
    return pixel_pitch * (distance - focal_length) / focal_length


def sensor_ppd(sensor: str, pixel_pitch: float, setup: Setup) -> float | None:
    """Pixels per degree for the viewer, at the image's centre. None if the lens is unknown.

    With no distance at all, the viewer stands where the camera is, far from the target.
    """
    focal_length = setup.focal_length or stock_focal_length(sensor)
    if focal_length is None:
        return None
    distance = setup.focus_distance
    if distance is None:
        return pixels_per_degree(pixel_pitch, focal_length)
    size = footprint(pixel_pitch, focal_length, distance)
    return pixels_per_degree(size, setup.viewing_distance or distance)
