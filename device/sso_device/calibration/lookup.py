"""Which profile corrects a camera's frames."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from sso_device.calibration.capture import calibrate_simulated
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.sensor.corrector import Corrector, NamedProfile
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import (
    Profile,
    load_profile,
    save_profile,
)

_SAME_DISTORTION = 0.005


def default_path(sensor: str, number: int) -> Path:
    """Where a camera's own profile is kept, by its sensor's name and its number on the Pi."""
    return data_folder() / "calibration" / f"{sensor}-{number}.npz"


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


def corrector(settings: LiveSettings, recorded: Profile | None = None) -> Corrector:
    """What corrects each frame: by the `--calibration` file, a `recorded` profile, or the camera's.

    The camera's own is chosen by the first frame, since that names the sensor.
    """
    given = recorded
    if settings.calibration == "none":
        given = None
    elif settings.calibration:
        given = load_profile(settings.calibration)
    elif settings.source == "demo":  # Now, since making it takes a while.
        given = stored_profile(settings, "demo")

    def find_profile(sensor: str) -> NamedProfile | None:
        profile = given or stored_profile(settings, sensor)
        name = profile_path(settings, sensor) or "the calibration"
        return NamedProfile(profile, str(name)) if profile else None

    return Corrector(find_profile, uses_shading_table=settings.calibration != "none")


def keep_distortion(settings: LiveSettings, raster: Raster, found: tuple[float, float]) -> None:
    """Put it in the camera's profile, if there is one that can be written and it is news."""
    path = profile_path(settings, raster.sensor)
    if path and os.path.lexists(path):
        with suppress(InputError):  # The next run will find it again.
            profile = load_profile(path)
            if math.dist(found, profile.distortion or (1, 1)) > _SAME_DISTORTION:
                save_profile(path, replace(profile, distortion=found))
