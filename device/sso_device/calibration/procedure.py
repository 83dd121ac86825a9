"""One whole step of calibration, from opening the camera to storing the profile."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from sso_device.calibration import steps
from sso_device.calibration.capture import capture
from sso_device.calibration.lookup import profile_path
from sso_device.calibration.profile import blank_profile, load_profile, require_match, save_profile
from sso_device.cameras.camera import Frame
from sso_device.cameras.opening import open_camera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent

Progress = Callable[[float], None]  # It is told the share that is done.


def require_fit(settings: LiveSettings, step: str, candelas: float | None) -> None:
    """Refuse what can be refused before the user is asked to do anything."""
    if step not in steps.FRAMES:
        raise InputError(f"the step must be one of {', '.join(steps.FRAMES)}")
    if (step == "luminance") != bool(candelas):
        raise InputError(
            "the luminance step needs --value, a meter's cd/m², and no other step takes it"
        )
    if settings.calibration == "none" or (settings.is_file and not settings.calibration):
        raise InputError("name the profile to write, as in --calibration camera.npz")


def calibrate(
    settings: LiveSettings,
    step: str,
    candelas: float | None,
    *,
    frames: int | None = None,
    progress: Progress = lambda share: None,
) -> tuple[Path, list[str]]:
    """The profile that was written, and what was found. `frames` is how many a camera takes."""
    require_fit(settings, step, candelas)
    with ExitStack() as stack:
        stream = _frames(settings, step, frames, stack, progress)
        first = next(stream)
        path = profile_path(settings, first.raster.sensor)
        assert path
        profile = load_profile(path) if os.path.lexists(path) else blank_profile(first.raster)
        require_match(profile, first.raster, str(path))
        stream = chain([first], stream)
        if candelas:
            profile, notes = steps.calibrate_luminance(stream, profile, candelas)
        elif step == "mtf":
            from sso_device.calibration.sharpness import calibrate_mtf  # It brings in SciPy.

            profile, notes = calibrate_mtf(stream, profile)
        else:
            measure = steps.calibrate_dark if step == "dark" else steps.calibrate_flat
            profile, notes = measure(stream, profile)
    save_profile(make_parent(path), profile)
    return path, notes + ["the frames were simulated"] * first.simulated


def _frames(
    settings: LiveSettings, step: str, count: int | None, stack: ExitStack, progress: Progress
) -> Iterator[Frame]:
    if settings.is_file:
        settings.refuse_for_a_file()
        if count:
            raise InputError("--frames does not go with a file: all are used")
        return iter(ReplayCamera(Path(settings.source)).read, None)
    camera = stack.enter_context(closing(open_camera(settings)))
    if isinstance(camera, SimulatedCamera) and step != "luminance":
        camera.looking_at = "cap" if step == "dark" else "diffuser" if step == "flat" else "edge"
    count = count or steps.FRAMES[step]

    def tracked() -> Iterator[Frame]:
        frames = capture(camera, step, count, settings.flicker_hz, settings.exposure)
        for number, frame in enumerate(frames):
            progress(min(number / count, 1))
            yield frame

    return tracked()
