"""From settings to a camera and the pipeline that measures its frames."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2

from sso_device.calibration.lookup import corrector, store_distortion
from sso_device.cameras.camera import Adjustable, Camera, OnWait
from sso_device.cameras.demo_scene import DEMO_PANEL_METRES
from sso_device.cameras.linearity import CheckedCamera
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.opening import open_camera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.simulated import DEMO_VIEWING_DISTANCE_METRES
from sso_device.cameras.stage import CurrentStage, no_survey
from sso_device.flicker.capture import backlight_hertz
from sso_device.model_cache import load_cached
from sso_device.settings import LiveSettings
from sso_device.station.bug_report import (
    RecordedCamera,
    is_bug_report,
    load_recording,
    with_recorded_settings,
)
from sso_edge.common import warning
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Region
from sso_edge.measuring.build import FrameSource, build_pipeline, stored_good_unit
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import Profile

SetFocus = Callable[[float], None]  # moves a lens, to so many dioptres


class Assembly(NamedTuple):
    """An open camera, and the pipeline for its frames."""

    camera: Camera
    pipeline: Pipeline


class _Source(NamedTuple):
    """An open camera, with what its pipeline needs besides."""

    camera: Camera
    profile: Profile | None = None  # its calibration, if that is not to be looked up
    set_focus: SetFocus | None = None


def with_implied_settings(settings: LiveSettings) -> LiveSettings:
    """Settings with the values filled in that a `setup`, a bug report or the demo implies.

    A named `setup` is replaced by its viewing distance, unless it must give plain files their
    scale. A bug report's recorded settings are read from its file.
    """
    is_report = _is_report(settings)
    # For plain files a set-up also gives the pixels' size. Otherwise a lens or a panel's size does.
    has_own_scale = is_report or not settings.is_file or isinstance(settings.panel, tuple)
    if settings.setup and has_own_scale:
        settings = replace(settings, setup=None, viewing_distance=settings.distance)
    if is_report:
        return with_recorded_settings(settings)
    if settings.source == "demo":
        return _with_demo_geometry(settings)
    return settings


def set_up(
    settings: LiveSettings,
    stack: ExitStack,
    on_wait: OnWait = lambda: None,
    *,
    is_aimed: bool = True,
    current_stage: CurrentStage = no_survey,
) -> Assembly:
    """Open the source of frames and build its pipeline. `stack` will close both.

    This also sets OpenCV's number of threads, for the whole process. Unless the camera `is_aimed`,
    anything may be in view as it focuses. A Pi's camera calls `on_wait` while it waits for a frame,
    and `current_stage` gives what any survey is asking for.
    """
    cv2.setNumThreads(settings.threads)
    good_unit = stored_good_unit(settings)
    if _is_report(settings):
        source = _open_report(settings)
    elif settings.is_file:
        source = _open_files(settings)
    else:
        source = _open_camera(settings, stack, on_wait, current_stage, good_unit, is_aimed=is_aimed)
    pipeline = pipeline_for(settings, source.camera, good_unit, source.profile, source.set_focus)
    stack.callback(pipeline.close)
    return Assembly(source.camera, pipeline)


def pipeline_for(
    settings: LiveSettings,
    camera: Camera,
    good_unit: GoodUnit | None = None,
    profile: Profile | None = None,
    set_focus: SetFocus | None = None,
) -> Pipeline:
    """The pipeline for an open camera's frames, with its models kept in the user's cache.

    `profile` is the camera's calibration, if that is not to be looked up. `set_focus` sends the
    lens to so many dioptres. Unless the source is a file, any distortion of the lens that the
    pipeline finds is stored in the camera's profile.
    """
    source = FrameSource(
        correct=corrector(settings, profile),
        is_continuous=not isinstance(camera, ReplayCamera),
        can_wait=not camera.realtime,
        ppd=camera.ppd,
        set_focus=set_focus,
        # A replay changes no file, and so gives the same reading each time.
        on_distortion=None if settings.is_file else partial(store_distortion, settings),
    )
    load = partial(load_cached, threads=settings.threads, provider=settings.provider)
    return build_pipeline(settings, source, load, good_unit)


def _is_report(settings: LiveSettings) -> bool:
    """Whether the source is a bug report, as `doctor --bundle` writes one."""
    return settings.is_file and is_bug_report(Path(settings.source))


def _with_demo_geometry(settings: LiveSettings) -> LiveSettings:
    """Settings with the demo's own panel and viewing distance, where no others are given."""
    if not (settings.panel or settings.region):
        settings = replace(settings, panel="auto" if settings.ppd else DEMO_PANEL_METRES)
    if not settings.ppd:
        settings = replace(
            settings, viewing_distance=settings.distance or DEMO_VIEWING_DISTANCE_METRES
        )
    return settings


def _open_report(settings: LiveSettings) -> _Source:
    """A bug report's frames as a camera, with the calibration that they were measured with.

    Raises an InputError if a camera's settings, or `transfer`, were given too.
    """
    settings.refuse("camera", "exposure", "gain", "flicker", "transfer", cause="a bug report")
    setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
    camera = RecordedCamera(load_recording(settings), setup)
    # The frames record where the lens went, so the pipeline must act as if it could move it.
    return _Source(camera, camera.profile, set_focus=lambda dioptres: None)


def _open_files(settings: LiveSettings) -> _Source:
    """A picture, or a folder of them, as a camera. A real camera's settings are an InputError."""
    settings.refuse_for_a_file()
    settings.refuse("focal_length", cause="a file")
    return _Source(ReplayCamera(Path(settings.source), transfer=settings.transfer))


def _open_camera(
    settings: LiveSettings,
    stack: ExitStack,
    on_wait: OnWait,
    current_stage: CurrentStage,
    good_unit: GoodUnit | None,
    *,
    is_aimed: bool,
) -> _Source:
    """A Pi's camera or the demo's, exposed and focused. `stack` will close it.

    With `--flicker auto` the backlight is measured first. A Pi's linearity is checked as it runs.
    The pipeline may move the lens only if it is to find a panel. Unless the camera `is_aimed`,
    anything may be in view as it focuses.
    """
    settings.refuse("transfer", cause="a camera, whose raw frames are linear")
    device = stack.enter_context(closing(open_camera(settings, on_wait, current_stage)))
    flicker_hz = backlight_hertz(device, settings)
    checked: Adjustable = CheckedCamera(device) if isinstance(device, PiCamera) else device
    camera = _exposed(checked, settings, flicker_hz, current_stage)
    if isinstance(device, PiCamera) and device.needs_focus:
        _focus(device, camera, settings, good_unit, is_aimed=is_aimed)
    return _Source(camera, set_focus=device.set_focus if settings.finds_panel else None)


def _exposed(
    camera: Adjustable, settings: LiveSettings, flicker_hz: float, current_stage: CurrentStage
) -> Camera:
    """A camera at the exposure that is given, or else at one that follows the light.

    The second meters any `region` of the settings, in whole periods of the backlight's `flicker_hz`
    if the light allows.
    """
    if settings.exposure:
        camera.set_exposure(settings.exposure)
        return camera
    region = Region(*settings.region) if settings.region else None
    return MeteredCamera(camera, flicker_hz, region, current_stage)


def _focus(
    device: PiCamera,
    exposed: Camera,
    settings: LiveSettings,
    good_unit: GoodUnit | None,
    *,
    is_aimed: bool,
) -> None:
    """Put the lens where it was for the good unit, or else run autofocus if there is light.

    `exposed` is `device` with its exposure set or metered. Autofocus is trusted only if the camera
    `is_aimed` at the target, or a panel is to be found.
    """
    if good_unit and good_unit.focus:
        device.hold_focus(good_unit.focus.dioptres, is_checked=good_unit.focus.is_checked)
    elif good_unit and settings.camera_distance:  # One of format 1 was focused by the distance.
        device.hold_focus(1 / settings.camera_distance, is_checked=False)
    else:
        frame = exposed.read()  # Autofocus needs a good exposure, which this finds.
        if frame and warning.NO_SIGNAL not in exposure_warnings(frame.raster):
            device.focus_once(is_aimed=is_aimed or settings.finds_panel)
