"""Getting the frames that each step of calibration needs."""

from collections.abc import Iterator

from sso_device.calibration import Step
from sso_device.calibration.colour import calibrate_colour
from sso_device.calibration.dark import calibrate_dark
from sso_device.calibration.flat import calibrate_flat
from sso_device.calibration.luminance import calibrate_luminance
from sso_device.cameras.camera import Adjustable
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.scene import Subject
from sso_device.cameras.simulated import SimulatedCamera
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, blank_profile

# Frames in the demo's flat field: a quarter of the usual, so that it starts sooner. A judgement.
DEMO_FLAT_FRAMES = 32
# Seconds: the exposure of dark frames. It is long, so that hot pixels stand out. A judgement.
_DARK_SECONDS = 0.1
# Frames at half the flat field's exposure, at most, for the check of linearity. A judgement.
_LINEARITY_FRAMES = 12


def capture(
    camera: Adjustable, step: str, count: int, flicker_hz: float, exposure: float | None = None
) -> Iterator[Frame]:
    """Take the frames for a `Step`: `count` of them, at `exposure` seconds or else as metered.

    For a flat field a few more follow at half the exposure. For colour the frames never end.
    Metering is in whole periods of the backlight's `flicker_hz`. Dark frames are not metered, but
    take a fixed long exposure. For the MTF, a Pi's lens is focused first if it needs that.
    """
    if step == Step.COLOUR:
        yield from _endless_frames(camera, flicker_hz, exposure)
        return
    if not exposure:
        exposure = _DARK_SECONDS if step == Step.DARK else _metered_seconds(camera, flicker_hz)
    camera.set_exposure(exposure)
    if step == Step.MTF and isinstance(camera, PiCamera) and camera.needs_focus:
        camera.focus_once()
    for _ in range(count):
        yield camera.read()

    if step == Step.FLAT:
        camera.set_exposure(max(exposure / 2, camera.exposure_range[0]))
        # Fewer than `count`, since the exposure with the most frames gives the flat field.
        for _ in range(min(count - 1, _LINEARITY_FRAMES)):
            yield camera.read()


def _endless_frames(
    camera: Adjustable, flicker_hz: float, exposure: float | None
) -> Iterator[Frame]:
    """Frames without end, at `exposure` seconds, or else metered again as the scene changes."""
    if exposure:
        camera.set_exposure(exposure)
    source = camera if exposure else MeteredCamera(camera, flicker_hz)
    while True:
        yield source.read()


def _metered_seconds(camera: Adjustable, flicker_hz: float) -> float:
    """Meter what the camera now sees, and return the exposure time that suits it."""
    metered = MeteredCamera(camera, flicker_hz)
    metered.read()
    return metered.exposure


def calibrate_simulated(camera: SimulatedCamera, flat_frames: int = DEMO_FLAT_FRAMES) -> Profile:
    """Take a simulated camera through the dark, flat, luminance and colour steps, as a user would.

    This takes seconds. `simulated_profile` keeps its results from one run to the next.
    """
    # The frequency is the instrument's default. The counts below are low, for speed.
    flicker_hz = 60
    camera.looking_at = Subject.CAP
    profile = blank_profile(camera.read().raster)
    frames = capture(camera, Step.DARK, count=8, flicker_hz=flicker_hz)
    profile = calibrate_dark(frames, profile).profile

    camera.looking_at = Subject.DIFFUSER
    frames = capture(camera, Step.FLAT, count=flat_frames, flicker_hz=flicker_hz)
    profile = calibrate_flat(frames, profile).profile
    # The simulated diffuser is as bright as the panel.
    frames = capture(camera, Step.LUMINANCE, count=2, flicker_hz=flicker_hz)
    profile = calibrate_luminance(frames, profile, camera.panel.luminance).profile

    frames = _endless_frames(camera, flicker_hz, exposure=None)
    outcome = calibrate_colour(frames, profile, SRGB_PRIMARIES, frames_per_patch=1, ask=camera.show)
    return outcome.profile
