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


def corrector(settings: LiveSettings) -> Callable[[Frame], Correction]:
    """The profile is chosen by the first frame, which names the sensor."""
    current: tuple[object, Correction] | None = None
    stated = profile_path(settings, "") if settings.calibration else None
    profile = load_profile(stated) if stated else None
    own = profile_path(settings, "demo")
    if settings.source == "demo" and own and not os.path.lexists(own):
        profile = _demo_profile(settings.camera_distance)

    def make(frame: Frame) -> Correction:
        path = profile_path(settings, frame.raster.sensor)
        found = profile or (load_profile(path) if path and os.path.lexists(path) else None)
        if found:
            require_match(found, frame.raster, str(path))
        return Correction(found or blank_profile(frame.raster), frame.shading if path else None)

    def correct(frame: Frame) -> Correction:
        nonlocal current
        raster = frame.raster
        mode = raster.sensor, raster.samples.shape, raster.bayer, raster.from_sensor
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
