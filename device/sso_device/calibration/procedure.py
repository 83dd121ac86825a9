"""One whole step of calibration, from opening the camera to storing the profile."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

from sso_device.calibration import RESTORE, history, steps
from sso_device.calibration.capture import capture
from sso_device.calibration.colour import PATCHES, calibrate_colour, checked_primaries
from sso_device.calibration.lookup import profile_path, stored_profile
from sso_device.calibration.standing import standing
from sso_device.cameras.camera import OnWait
from sso_device.cameras.opening import open_camera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.flicker.capture import backlight_hertz
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.images.raster import turned
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import blank_profile, require_match

Progress = Callable[[float], None]  # It is told the share that is done.


def require_fit(
    settings: LiveSettings, step: str, candelas: float | None, primaries: object = None
) -> None:
    """Refuse what can be refused before the user is asked to do anything."""
    if step not in (*steps.FRAMES, RESTORE):
        raise InputError(f"the step must be one of {', '.join(steps.FRAMES)}, or {RESTORE}")
    if (step == "luminance") != bool(candelas):
        raise InputError(
            "the luminance step needs --value, a meter's cd/m², and no other step takes it"
        )
    if (step == "colour") == (primaries is None):
        raise InputError(
            "the colour step needs --primaries, the display's CIE x and y of red, green, blue and "
            "white, and no other step takes them"
        )
    if primaries is not None:
        checked_primaries(primaries)
    if settings.calibration == "none" or (settings.is_file and not settings.calibration):
        raise InputError("name the profile to write, as in --calibration camera.npz")


def calibrate(
    settings: LiveSettings,
    step: str,
    candelas: float | None,
    *,
    primaries: object = None,
    frames: int | None = None,
    ask: Callable[[str], None] = lambda patch: None,
    progress: Progress = lambda share: None,
    on_wait: OnWait = lambda: None,
) -> tuple[Path, list[str]]:
    """The profile that was written, and what was found. `frames` is how many a camera takes.

    The colour step will `ask` for each patch by its name.
    """
    require_fit(settings, step, candelas, primaries)
    if step == RESTORE:
        return _restore(settings)
    with ExitStack() as stack:
        stream, show = _frames(settings, step, frames, stack, progress, on_wait)
        first = next(stream)
        path = profile_path(settings, first.raster.sensor)
        assert path
        profile = stored_profile(settings, first.raster.sensor) or blank_profile(first.raster)
        require_match(profile, first.raster, str(path))
        stream = chain([first], stream)
        if candelas:
            profile, notes = steps.calibrate_luminance(stream, profile, candelas)
        elif step == "colour":
            count = None if settings.is_file else frames or steps.FRAMES[step]
            values = checked_primaries(primaries)
            profile, notes = calibrate_colour(stream, profile, values, count, show or ask)
        elif step == "mtf":
            from sso_device.calibration.sharpness import calibrate_mtf  # It brings in SciPy.

            profile, notes = calibrate_mtf(stream, profile)
        else:
            measure = steps.calibrate_dark if step == "dark" else steps.calibrate_flat
            profile, notes = measure(stream, profile)
    on_wait()  # the last chance to cancel
    history.replace_profile(path, profile)
    notes += ["the frames were simulated"] * first.simulated
    return path, notes + _advice(settings, first.raster.sensor)


def _restore(settings: LiveSettings) -> tuple[Path, list[str]]:
    sensor = ""
    if not settings.calibration:  # The camera's name is in that of its profile.
        with closing(open_camera(settings)) as camera:
            sensor = camera.read().raster.sensor
    path = profile_path(settings, sensor)
    assert path
    history.restore(path, may_be_none=sensor == "demo")
    return path, ["the calibration is as it was before its last step", *_advice(settings, sensor)]


def _advice(settings: LiveSettings, sensor: str) -> list[str]:
    advice = standing(settings, sensor).advice
    return [advice] if advice else []


def _frames(
    settings: LiveSettings,
    step: str,
    count: int | None,
    stack: ExitStack,
    progress: Progress,
    on_wait: OnWait,
) -> tuple[Iterator[Frame], Callable[[str], None] | None]:
    """With them, for the demo, the way to have its display show a patch."""
    if settings.is_file:
        settings.refuse_for_a_file()
        if count:
            raise InputError("--frames does not go with a file: all are used")
        folders = [Path(settings.source, name) for name in PATCHES if step == "colour"]
        folders = [each for each in folders if each.is_dir()] or [Path(settings.source)]
        recorded = chain.from_iterable(iter(ReplayCamera(each).read, None) for each in folders)
        # A phone turns each photograph as it was held, but its faults stay where they are.
        return (replace(each, raster=turned(each.raster, 1)) for each in recorded), None
    camera = stack.enter_context(closing(open_camera(settings, on_wait)))
    if isinstance(camera, SimulatedCamera) and step not in ("luminance", "colour"):
        camera.looking_at = "cap" if step == "dark" else "diffuser" if step == "flat" else "edge"
    count = count or steps.FRAMES[step]

    hertz = settings.flicker_hz if step == "dark" else backlight_hertz(camera, settings)

    def tracked() -> Iterator[Frame]:
        frames = capture(camera, step, count, hertz, settings.exposure)
        for number, frame in enumerate(frames):
            if step != "colour":  # That takes as long as its user does.
                progress(min(number / count, 1))
            on_wait()
            yield frame

    return tracked(), camera.show if isinstance(camera, SimulatedCamera) else None
