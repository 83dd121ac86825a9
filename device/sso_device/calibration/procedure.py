"""One whole step of calibration, from opening the camera to storing the profile."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from sso_device.calibration import steps
from sso_device.calibration.capture import capture
from sso_device.calibration.profile import blank_profile, load_profile, require_match, save_profile
from sso_device.cameras.camera import Frame
from sso_device.cameras.opening import FLICKER_HZ, is_file, open_camera, profile_path
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.storage.folders import make_parent
from sso_edge.common.errors import InputError

Progress = Callable[[float], None]  # It is told the share that is done.


def require_fit(flags: argparse.Namespace, step: str, candelas: float | None) -> None:
    """Refuse what can be refused before the user is asked to do anything."""
    if step not in steps.FRAMES:
        raise InputError(f"the step must be one of {', '.join(steps.FRAMES)}")
    if (step == "luminance") != bool(candelas):
        raise InputError("the luminance step and --value, a meter's cd/m², go together")
    if flags.calibration == "none" or (is_file(flags) and not flags.calibration):
        raise InputError("name the profile to write, as in --calibration camera.npz")


def calibrate(
    flags: argparse.Namespace, step: str, candelas: float | None, progress: Progress
) -> tuple[Path, list[str]]:
    """The profile that was written, and what was found."""
    require_fit(flags, step, candelas)
    with ExitStack() as stack:
        frames = _frames(flags, step, stack, progress)
        first = next(frames)
        path = profile_path(flags, first.raster.sensor)
        assert path
        profile = load_profile(path) if os.path.lexists(path) else blank_profile(first.raster)
        require_match(profile, first.raster, str(path))
        frames = chain([first], frames)
        if candelas:
            profile, notes = steps.calibrate_luminance(frames, profile, candelas)
        elif step == "mtf":
            from sso_device.calibration.sharpness import calibrate_mtf  # It brings in SciPy.

            profile, notes = calibrate_mtf(frames, profile)
        else:
            measure = steps.calibrate_dark if step == "dark" else steps.calibrate_flat
            profile, notes = measure(frames, profile)
    save_profile(make_parent(path), profile)
    return path, notes + ["the frames were simulated"] * first.simulated


def _frames(
    flags: argparse.Namespace, step: str, stack: ExitStack, progress: Progress
) -> Iterator[Frame]:
    if is_file(flags):
        if flags.frames:
            raise InputError("--frames does not go with a file: all are used")
        return iter(ReplayCamera(Path(flags.source)).read, None)
    camera = stack.enter_context(closing(open_camera(flags)))
    if isinstance(camera, SimulatedCamera) and step != "luminance":
        camera.looking_at = "cap" if step == "dark" else "diffuser" if step == "flat" else "edge"
    count = flags.frames or steps.FRAMES[step]

    def tracked() -> Iterator[Frame]:
        frames = capture(camera, step, count, flags.flicker or FLICKER_HZ, flags.exposure)
        for number, frame in enumerate(frames):
            progress(min(number / count, 1))
            yield frame

    return tracked()
