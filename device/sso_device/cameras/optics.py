"""Pixels per degree from the sensor, the lens, and where camera and viewer stand."""

from dataclasses import dataclass

from sso_edge.common.errors import InputError
from sso_edge.vision.geometry import pixels_per_degree

# Metres, from Raspberry Pi's camera hardware specification. Other modules take any lens.
_FOCAL_LENGTHS = {"ov5647": 3.60e-3, "imx219": 3.04e-3, "imx708": 4.74e-3, "imx708_wide": 2.75e-3}
_FOCAL_LENGTHS["demo"] = _FOCAL_LENGTHS["imx708"]
# The pixels across each whole sensor, and their pitch in metres, from the same source.
_SENSORS = {
    **{"ov5647": (2592, 1.4e-6), "imx219": (3280, 1.12e-6), "imx708": (4608, 1.4e-6)},
    **{"imx477": (4056, 1.55e-6), "imx296": (1456, 3.45e-6)},
}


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


def stock_focal_length(sensor: str) -> float | None:
    """The focal length of the lens that a module is sold with, by libcamera's model name."""
    return _FOCAL_LENGTHS.get(sensor.removesuffix("_noir"))


def focal_length_in_widths(sensor: str, columns: int, stated: float | None) -> float | None:
    """Over the width of a frame. None if the lens is unknown, or the frame may be a crop."""
    across, pitch = _SENSORS.get(sensor.partition("_")[0], (0, 0))
    if sensor == "demo":  # The middle of a binned imx708, of any size.
        across, pitch = 2 * columns, _SENSORS["imx708"][1]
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
