"""Getting the frames that each step of calibration needs."""

from collections.abc import Iterator
from itertools import islice

from sso_device.calibration.colour import calibrate_colour
from sso_device.calibration.steps import FRAMES, calibrate_dark, calibrate_flat, calibrate_luminance
from sso_device.cameras.camera import Adjustable
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.simulated import SimulatedCamera
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, blank_profile

_DARK_SECONDS = 0.1  # Long, so that hot pixels stand out.
_LINEARITY_FRAMES = 12
_DEMO_FLAT_FRAMES = 32


def capture(
    camera: Adjustable, step: str, count: int, flicker_hz: float, exposure: float | None = None
) -> Iterator[Frame]:
    """`count` frames at one exposure, and for a flat field a few more at half of it.

    For colour they never end, and each patch has its own exposure.
    """
    if step == "colour" and exposure is None:
        yield from iter(MeteredCamera(camera, flicker_hz).read, None)
    if step == "dark":
        exposure = exposure or _DARK_SECONDS
    elif exposure is None:
        metered = MeteredCamera(camera, flicker_hz)
        metered.read()
        exposure = metered.exposure
    camera.set_exposure(exposure)
    if step == "mtf" and isinstance(camera, PiCamera) and camera.needs_focus:
        camera.focus_once()
    yield from islice(iter(camera.read, None), None if step == "colour" else count)
    if step == "flat":
        camera.set_exposure(max(exposure / 2, camera.exposure_range[0]))
        yield from islice(iter(camera.read, None), min(count - 1, _LINEARITY_FRAMES))


def calibrate_simulated(camera: SimulatedCamera, flat_frames: int = _DEMO_FLAT_FRAMES) -> Profile:
    """The steps that it takes to measure light and colour, as a user would do them."""
    camera.looking_at = "cap"
    profile = blank_profile(camera.read().raster)
    profile, _ = calibrate_dark(capture(camera, "dark", FRAMES["dark"] // 2, 60), profile)
    camera.looking_at = "diffuser"
    profile, _ = calibrate_flat(capture(camera, "flat", flat_frames, 60), profile)
    meter = camera.panel.luminance
    profile, _ = calibrate_luminance(capture(camera, "luminance", 2, 60), profile, meter)
    frames = capture(camera, "colour", 1, 60)
    return calibrate_colour(frames, profile, SRGB_PRIMARIES, 1, camera.show)[0]
