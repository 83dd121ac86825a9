"""Which profile corrects a camera's frames."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from sso_device.calibration.capture import calibrate_simulated
from sso_device.calibration.correction import Correction
from sso_device.calibration.profile import (
    Profile,
    blank_profile,
    default_path,
    load_profile,
    require_match,
    save_profile,
    turned_profile,
)
from sso_device.cameras.camera import Frame
from sso_device.cameras.optics import Setup
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster

_SAME_DISTORTION = 0.005


def profile_path(settings: LiveSettings, sensor: str) -> Path | None:
    """The file named, or else the camera's own. Recorded frames have none of their own."""
    if settings.calibration:
        return None if settings.calibration == "none" else Path(settings.calibration)
    return None if settings.is_file else default_path(sensor, settings.camera or 0)


@lru_cache(1)
def _demo_profile(distance: float | None) -> Profile:
    """The demo comes calibrated."""
    return calibrate_simulated(SimulatedCamera(Setup(distance), paced=False, seed=1))


def stored_profile(settings: LiveSettings, sensor: str) -> Profile | None:
    """The demo's own never lacks a flat field, so playing with it does no harm."""
    path = profile_path(settings, sensor)
    found = load_profile(path) if path and os.path.lexists(path) else None
    is_demo = settings.source == "demo" and not settings.calibration
    if is_demo and (found is None or found.gain is None):
        return _demo_profile(settings.camera_distance)
    return found


def corrector(
    settings: LiveSettings, recorded: Profile | None = None
) -> Callable[[Frame], Correction]:
    """Unless a profile is `recorded`, the first frame chooses one, since it names the sensor."""
    current: tuple[object, Correction] | None = None
    profile = recorded
    if settings.calibration:
        profile = load_profile(settings.calibration) if profile_path(settings, "") else None
    elif settings.source == "demo":  # Now, since making it takes a while.
        profile = stored_profile(settings, "demo")

    def make(frame: Frame) -> Correction:
        found = profile or stored_profile(settings, frame.raster.sensor)
        if found:
            found = turned_profile(found, frame.raster.orientation)
            name = profile_path(settings, frame.raster.sensor) or "the calibration"
            require_match(found, frame.raster, str(name))
        shading = None if settings.calibration == "none" else frame.shading
        return Correction(found or blank_profile(frame.raster), shading)

    def correct(frame: Frame) -> Correction:
        nonlocal current
        raster = frame.raster
        mode = (
            raster.sensor,
            raster.samples.shape,
            raster.bayer,
            raster.from_sensor,
            raster.orientation,
        )
        if current is None or current[0] != mode:
            current = mode, make(frame)
        return current[1]

    return correct


def keep_distortion(settings: LiveSettings, raster: Raster, found: tuple[float, float]) -> None:
    """Put it in the camera's profile, if there is one that can be written and it is news."""
    path = profile_path(settings, raster.sensor)
    if path and os.path.lexists(path):
        with suppress(InputError):  # The next run will find it again.
            profile = load_profile(path)
            if math.dist(found, profile.distortion or (1, 1)) > _SAME_DISTORTION:
                save_profile(path, replace(profile, distortion=found))
