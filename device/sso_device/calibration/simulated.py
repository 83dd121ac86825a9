"""The simulated camera's calibration, made on first use and kept in the user's cache folder."""

import cv2
import numpy as np

from sso_device.calibration.capture import DEMO_FLAT_FRAMES, calibrate_simulated
from sso_device.cameras.simulated import DEMO_SIZE, SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_device.disk_cache import DiskCache
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import Profile, profile_bytes, profile_from

_PROFILES = DiskCache("calibration", ".npz", packages=("sso_edge", "sso_device"), max_files=8)


def simulated_profile(
    size: tuple[int, int] = DEMO_SIZE,
    *,
    flat_frames: int = DEMO_FLAT_FRAMES,
    seed: int = 1,
    noise: float = 1,
) -> Profile:
    """The calibration of a simulated camera of `size` (width, height), cached or newly made.

    `seed` should differ from that of the camera that will be corrected, or the two would share
    their noise. `noise` is the factor on that, as in `Faults`. The result holds at any focus.
    """

    def calibrate() -> bytes:
        """Calibrate a new simulated camera, and return the content of its profile's file."""
        camera = SimulatedCamera(
            Setup(), faults=Faults(noise=noise), size=size, seed=seed, paced=False
        )
        return profile_bytes(calibrate_simulated(camera, flat_frames))

    # Another NumPy may draw other random numbers, and so simulate another sensor.
    recipe = repr((size, flat_frames, seed, noise, np.__version__, cv2.__version__))
    return profile_from(_PROFILES.get(recipe, calibrate), "the simulated camera's calibration")
