"""Which profile corrects a camera's frames."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from sso_device.calibration.simulated import simulated_profile
from sso_device.cameras.demo_scene import DemoScene, demo_scene
from sso_device.cameras.simulated import WHOLE_SIZE
from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.sensor.corrector import Corrector, NamedProfile
from sso_edge.sensor.profile import Profile, load_profile, save_profile

# The distance between two pairs of a lens's k1 and k2, within which they are alike. A judgement.
_DISTORTION_TOLERANCE = 0.005


def default_path(sensor: str, number: int) -> Path:
    """Where a camera's own profile is kept, by its sensor's name and its number on the Pi."""
    return data_folder() / "calibration" / f"{sensor}-{number}.npz"


def profile_path(settings: LiveSettings, sensor: str) -> Path | None:
    """The profile's file: the one that `--calibration` names, or else the camera's own.

    The result is None for `--calibration none`, and for recorded frames with no file named.
    """
    if settings.calibration == "none":
        return None
    if settings.calibration:
        return Path(settings.calibration)
    if settings.is_file:
        return None
    return default_path(sensor, settings.camera or 0)


def comes_calibrated(settings: LiveSettings) -> bool:
    """Whether the settings are the demo's with no profile named, so that it has one ready made."""
    return settings.source == "demo" and not settings.calibration


def stored_profile(settings: LiveSettings, sensor: str) -> Profile | None:
    """The profile that these settings use for a sensor, or None if there is none yet.

    The demo uses its ready-made one until the user's has a flat field, so that trying the steps
    on it does no harm. So it does if the user's was made with the other of its two frame sizes.
    """
    path = profile_path(settings, sensor)
    profile = load_profile(path) if path and os.path.lexists(path) else None
    if not comes_calibrated(settings):
        return profile
    scene = demo_scene(settings)
    if profile is None or profile.gain is None:
        return _demo_profile(scene)
    is_of_whole_frame = profile.shape[::-1] == WHOLE_SIZE
    return profile if is_of_whole_frame == (scene.size == WHOLE_SIZE) else _demo_profile(scene)


@lru_cache(1)  # The dashboard asks for it again and again.
def _demo_profile(scene: DemoScene) -> Profile:
    """The demo's ready-made calibration, as if it had been made at the scene's focus."""
    return replace(simulated_profile(scene.size), focus=1 / scene.distance)


def corrector(settings: LiveSettings, recorded: Profile | None = None) -> Corrector:
    """What corrects each frame: by the `--calibration` file, a `recorded` profile, or the camera's.

    The camera's own is chosen by the first frame, since that names the sensor.
    With `--calibration none` there is no profile, and the tuning file's shading is not used either.
    """
    if settings.calibration == "none":
        known_profile = None
    elif settings.calibration:
        known_profile = load_profile(settings.calibration)
    elif settings.source == "demo":  # Now, and not at the first frame, as it may take seconds.
        known_profile = stored_profile(settings, "demo")
    else:
        known_profile = recorded

    def find_profile(sensor: str) -> NamedProfile | None:
        """The profile for a sensor, with the name that errors will call it by."""
        profile = known_profile or stored_profile(settings, sensor)
        if profile is None:
            return None
        name = profile_path(settings, sensor) or "the calibration"
        return NamedProfile(profile, str(name))

    return Corrector(find_profile, uses_shading_table=settings.calibration != "none")


def store_distortion(
    settings: LiveSettings, raster: Raster, distortion: tuple[float, float]
) -> None:
    """Store a lens's k1 and k2 in the profile of the camera that took `raster`, if it has one.

    The file is left alone if it holds much the same already.
    A failure to read or write it is ignored.
    """
    path = profile_path(settings, raster.sensor)
    if not path or not os.path.lexists(path):
        return
    with suppress(InputError):  # If it cannot be stored, the next run will measure it again.
        profile = load_profile(path)
        stored = profile.distortion
        if stored is None or math.dist(distortion, stored) > _DISTORTION_TOLERANCE:
            save_profile(path, replace(profile, distortion=distortion))
