"""One whole step of calibration, from opening the camera to storing the profile."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from sso_device.calibration import RESTORE, Step, history
from sso_device.calibration.capture import capture
from sso_device.calibration.colour import Patch, calibrate_colour, checked_primaries
from sso_device.calibration.dark import calibrate_dark
from sso_device.calibration.flat import calibrate_flat
from sso_device.calibration.lookup import profile_path, stored_profile
from sso_device.calibration.luminance import calibrate_luminance
from sso_device.calibration.status import calibration_status
from sso_device.calibration.steps import FRAMES, Outcome
from sso_device.cameras.camera import OnWait
from sso_device.cameras.opening import open_camera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.scene import Subject
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.flicker.capture import backlight_hertz
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.images.raster import turned
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.profile import Profile, blank_profile, require_match, with_step_dated

OnProgress = Callable[[float], None]  # It is given the share that is done, from 0 to 1.
AskForPatch = Callable[[str], None]  # It is given the `Patch` that the display must now show.

# What the demo's camera is pointed at for each step, as a user would point a real one.
_DEMO_SUBJECTS = {
    Step.DARK: Subject.CAP,
    Step.FLAT: Subject.DIFFUSER,
    Step.LUMINANCE: Subject.PANEL,
    Step.MTF: Subject.EDGE,
    Step.COLOUR: Subject.PANEL,
}


class StepReport(NamedTuple):
    """What a step of calibration, or the undoing of one, has done."""

    path: Path  # of the profile
    notes: list[str]  # for the user: what was found, and what is still needed


class _Source(NamedTuple):
    """Where the frames of one step come from."""

    frames: Iterator[Frame]
    frame_count: int | None  # that a camera is asked for; None for files, which are all used
    ask: AskForPatch


def require_valid_step(
    settings: LiveSettings, step: str, candelas: float | None, primaries: object = None
) -> None:
    """Raise an `InputError` unless a step, its meter's values and the settings go together.

    This needs no camera, so it can be called before the user is asked to do anything.
    """
    if step not in (*Step, RESTORE):
        raise InputError(f"the step must be one of {', '.join(Step)}, or {RESTORE}")
    needs_candelas = step == Step.LUMINANCE
    has_candelas = bool(candelas)
    if has_candelas != needs_candelas:
        raise InputError(
            "the luminance step needs --value, a meter's cd/m², and no other step takes it"
        )
    needs_primaries = step == Step.COLOUR
    has_primaries = primaries is not None
    if has_primaries != needs_primaries:
        raise InputError(
            "the colour step needs --primaries, the display's CIE x and y of red, green, blue and "
            "white, and no other step takes them"
        )
    if has_primaries:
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
    ask: AskForPatch = lambda patch: None,
    progress: OnProgress = lambda share: None,
    on_wait: OnWait = lambda: None,
) -> StepReport:
    """Do one `Step` of calibration and store the profile, or undo the last if `step` is "restore".

    The luminance step needs a meter's `candelas`, in cd/m². The colour step needs its `primaries`,
    and will `ask` for each patch. `frames` is how many a camera takes. `on_wait` may raise, to
    cancel the step before anything is stored.
    """
    require_valid_step(settings, step, candelas, primaries)
    if step == RESTORE:
        return _restore(settings)
    step = Step(step)

    with _open_source(settings, step, frames, ask, progress, on_wait) as source:
        first_frame = next(source.frames)  # It names the sensor, and so the profile.
        sensor = first_frame.raster.sensor
        path = profile_path(settings, sensor)
        assert path
        profile = stored_profile(settings, sensor) or blank_profile(first_frame.raster)
        require_match(profile, first_frame.raster, str(path))
        whole_source = source._replace(frames=chain([first_frame], source.frames))
        profile, notes = _measure(step, whole_source, profile, candelas, primaries)

    on_wait()  # the last chance to cancel
    history.replace_profile(path, with_step_dated(profile, step))
    if first_frame.simulated:
        notes.append("the frames were simulated")
    return StepReport(path, notes + _advice(settings, sensor))


def _measure(
    step: Step, source: _Source, profile: Profile, candelas: float | None, primaries: object
) -> Outcome:
    """Work out one step's part of `profile` from the frames of `source`.

    `candelas` is a meter's cd/m², and `primaries` the display's CIE x and y, if the step needs
    them.
    """
    match step:
        case Step.DARK:
            return calibrate_dark(source.frames, profile)
        case Step.FLAT:
            return calibrate_flat(source.frames, profile)
        case Step.LUMINANCE:
            assert candelas
            return calibrate_luminance(source.frames, profile, candelas)
        case Step.MTF:
            # Imported here, since it brings in SciPy, which is slow to load.
            from sso_device.calibration.sharpness import calibrate_mtf

            return calibrate_mtf(source.frames, profile)
        case Step.COLOUR:
            values = checked_primaries(primaries)
            return calibrate_colour(source.frames, profile, values, source.frame_count, source.ask)


def _restore(settings: LiveSettings) -> StepReport:
    """Undo the last step of the calibration that these settings use.

    Unless a profile is named, the camera is opened for one frame, to learn its sensor.
    """
    sensor = ""
    if not settings.calibration:  # The profile is then named after the camera's sensor.
        with closing(open_camera(settings)) as camera:
            sensor = camera.read().raster.sensor
    path = profile_path(settings, sensor)
    assert path
    history.restore(path, may_be_none=sensor == "demo")
    notes = ["the calibration is as it was before its last step", *_advice(settings, sensor)]
    return StepReport(path, notes)


def _advice(settings: LiveSettings, sensor: str) -> list[str]:
    """A note on the steps that a sensor's calibration still needs, in a list that may be empty."""
    advice = calibration_status(settings, sensor).advice
    return [advice] if advice else []


@contextmanager
def _open_source(
    settings: LiveSettings,
    step: Step,
    count: int | None,
    ask: AskForPatch,
    on_progress: OnProgress,
    on_wait: OnWait,
) -> Iterator[_Source]:
    """Open the files or the camera that give a step's frames, and close them afterwards.

    `count` is how many frames a camera takes, or None for the step's usual number. The demo's
    camera is pointed at the step's subject. A camera's frames call `on_progress` and `on_wait`.
    """
    if settings.is_file:
        settings.refuse_for_a_file()
        if count:
            raise InputError("--frames does not go with a file: all are used")
        yield _Source(_recorded_frames(Path(settings.source), step), None, ask)
        return

    count = count or FRAMES[step]
    with closing(open_camera(settings, on_wait)) as camera:
        if isinstance(camera, SimulatedCamera):
            camera.looking_at = _DEMO_SUBJECTS[step]
            ask = camera.show  # The demo's display shows each patch by itself.
            if step == Step.LUMINANCE:  # A meter faces the panel, which is dimmer from aside.
                camera.faults = replace(camera.faults, tilt=0, sweep=0)
        # Under the lens cap there is no flicker to measure.
        flicker_hz = settings.flicker_hz if step == Step.DARK else backlight_hertz(camera, settings)
        frames = capture(camera, step, count, flicker_hz, settings.exposure)
        # The colour step takes as long as its user does.
        expected_count = None if step == Step.COLOUR else count
        yield _Source(_with_progress(frames, expected_count, on_progress, on_wait), count, ask)


def _with_progress(
    frames: Iterator[Frame], expected_count: int | None, on_progress: OnProgress, on_wait: OnWait
) -> Iterator[Frame]:
    """Pass frames on, calling `on_wait` for each, and `on_progress` if their number is known."""
    for number, frame in enumerate(frames):
        if expected_count:
            on_progress(min(number / expected_count, 1))
        on_wait()
        yield frame


def _recorded_frames(source: Path, step: Step) -> Iterator[Frame]:
    """The frames of a file or a folder, each turned to lie as the sensor does.

    For the colour step, the folder may hold one folder for each patch, named after it.
    """
    patch_folders = []
    if step == Step.COLOUR:
        patch_folders = [source / patch for patch in Patch if (source / patch).is_dir()]
    for path in patch_folders or [source]:
        for frame in iter(ReplayCamera(path).read, None):
            # A phone turns each photograph as it was held, but its faults stay where they are.
            # TIFF's orientation 1 is the sensor's own.
            yield replace(frame, raster=turned(frame.raster, 1))
