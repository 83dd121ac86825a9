"""Pixels per degree from the sensor, the lens, and where camera and viewer stand.

Lengths are in metres, and a sensor is named as libcamera names it, such as "imx708_wide".
"""

from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.vision.geometry import pixels_per_degree

# Dioptres nearer than its nearest focus at which a lens still counts as sharp. A judgement.
_DEPTH_OF_FOCUS_DIOPTRES = 0.5


class Module(NamedTuple):
    """A camera as it is sold. The defaults stand for one of which nothing is known."""

    across: int = 0  # columns of the whole sensor
    pixel_pitch: float = 0  # metres, without binning
    focal_length: float | None = None  # metres. None if it takes any lens
    f_number: float = 1.8
    nearest_focus: float = 0  # metres


# From Raspberry Pi's camera hardware specification.
_MODULES = {
    "ov5647": Module(2592, 1.4e-6, focal_length=3.60e-3, f_number=2.9, nearest_focus=1.0),
    "imx219": Module(3280, 1.12e-6, focal_length=3.04e-3, f_number=2.0, nearest_focus=0.1),
    "imx708": Module(4608, 1.4e-6, focal_length=4.74e-3, f_number=1.8, nearest_focus=0.1),
    "imx708_wide": Module(4608, 1.4e-6, focal_length=2.75e-3, f_number=2.2, nearest_focus=0.05),
    "imx500": Module(4056, 1.55e-6, focal_length=4.74e-3, f_number=1.79, nearest_focus=0.2),
    "imx477": Module(4056, 1.55e-6),
    "imx296": Module(1456, 3.45e-6),
}
_MODULES["demo"] = _MODULES["imx708"]

# Seconds from one row to the next in a binned IMX708, which its driver fixes: 7824 pixels at
# 585.6 MHz. Other drivers let it vary with the kernel and the board, so it must be measured.
_BINNED_IMX708_LINE_SECONDS = 13.36e-6
_BINNED_IMX708_ROWS = 1296  # in that mode, by the same driver
# Seconds from one row to the next in the simulated camera: about the IMX708's.
DEMO_LINE_SECONDS = 13e-6
_GLOBAL_SHUTTER_SENSORS = ("imx296", "ov9281", "ov9282", "ov7251")


@dataclass(frozen=True)
class Setup:
    """What the user says of the geometry, in metres. A distance left out equals the other."""

    camera_distance: float | None = None
    viewing_distance: float | None = None
    focal_length: float | None = None

    @property
    def focus_distance(self) -> float | None:
        """The metres from the lens to the target, or None if neither distance was given."""
        return self.camera_distance or self.viewing_distance


def module(sensor: str) -> Module:
    """What is known of the camera module with this sensor: nothing, unless it is Raspberry Pi's."""
    name = sensor.removesuffix("_noir").removesuffix("_mono")  # These have the same optics.
    return _MODULES.get(name, Module())


def fixed_line_seconds(sensor: str, rows: int) -> float | None:
    """The seconds from row to row in frames of so many rows, or None unless it can never vary."""
    if sensor == "demo":
        return DEMO_LINE_SECONDS
    if (chip_name(sensor), rows) == ("imx708", _BINNED_IMX708_ROWS):
        return _BINNED_IMX708_LINE_SECONDS
    return None


def has_global_shutter(sensor: str) -> bool:
    """Whether a sensor exposes all its rows at once."""
    return chip_name(sensor) in _GLOBAL_SHUTTER_SENSORS


def chip_name(sensor: str) -> str:
    """A sensor's name without the variant of its module: "imx708" for "imx708_wide_noir"."""
    return sensor.partition("_")[0]


def stock_focal_length(sensor: str) -> float | None:
    """The focal length in metres of the lens that a module is sold with, if it has one."""
    return module(sensor).focal_length


def is_too_close(sensor: str, setup: Setup) -> bool:
    """Whether the target is nearer than the module's own lens can focus.

    False if a focal length is stated, or if the distance or the nearest focus is unknown.
    """
    if setup.focal_length:  # Stating one says that the lens was changed or refocused.
        return False
    distance = setup.focus_distance
    nearest_focus = module(sensor).nearest_focus
    if not (distance and nearest_focus):
        return False
    return 1 / distance > 1 / nearest_focus + _DEPTH_OF_FOCUS_DIOPTRES


def defocus_blur(sensor: str, pixel_pitch: float, setup: Setup, dioptres: float) -> float:
    """The σ, in pixels, of the blur from a lens whose focus is wrong by so many dioptres.

    The blur circle subtends aperture × dioptres radians, and a disc's σ is a quarter of its width.
    An unknown lens is taken for that of a Camera Module 3. `pixel_pitch` is in metres.
    """
    focal_length = setup.focal_length or stock_focal_length(sensor) or stock_focal_length("imx708")
    assert focal_length
    aperture = focal_length / module(sensor).f_number
    sigma_radians = aperture * dioptres / 4
    return sigma_radians * focal_length / pixel_pitch


def focal_length_in_widths(sensor: str, columns: int, stated: float | None) -> float | None:
    """The lens's focal length over the sensor's width. `stated` metres override the stock lens.

    It is None if the lens is unknown, or if a frame of so many columns may be a crop.
    """
    camera = module(sensor)
    # The demo's frame is the middle of a binned IMX708's, of any size.
    sensor_columns = 2 * columns if sensor == "demo" else camera.across
    is_whole_width = sensor_columns / columns in (1, 2)  # It is unbinned, or binned 2×2.
    focal_length = stated or camera.focal_length
    if not (focal_length and is_whole_width):
        return None
    return focal_length / (sensor_columns * camera.pixel_pitch)


def footprint(pixel_pitch: float, focal_length: float, distance: float) -> float:
    """The metres that one pixel covers on a target in focus, by the thin-lens equation.

    All three lengths are in metres. A distance under twice the focal length is refused.
    """
    if distance < 2 * focal_length:
        raise InputError(
            f"a {focal_length * 1000:g} mm lens cannot measure from {distance * 1000:g} mm; "
            "the camera distance must be at least twice the focal length"
        )
    return pixel_pitch * (distance - focal_length) / focal_length


def sensor_ppd(sensor: str, pixel_pitch: float, setup: Setup) -> float | None:
    """Pixels per degree for the viewer, at the image's centre. None if the lens is unknown.

    With no distance at all, the viewer stands where the camera is, far from the target.
    `pixel_pitch` is in metres.
    """
    focal_length = setup.focal_length or stock_focal_length(sensor)
    if focal_length is None:
        return None
    camera_distance = setup.focus_distance
    if camera_distance is None:
        return pixels_per_degree(pixel_pitch, focal_length)
    pixel_on_target = footprint(pixel_pitch, focal_length, camera_distance)
    return pixels_per_degree(pixel_on_target, setup.viewing_distance or camera_distance)
