"""From settings to a camera and the pipeline that measures its frames."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2

from sso_device.calibration.lookup import corrector, keep_distortion
from sso_device.cameras.camera import Adjustable, Camera, OnWait
from sso_device.cameras.linearity import CheckedCamera
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.opening import open_camera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import VIEWING_DISTANCE
from sso_device.cameras.stage import Stage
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


def completed(settings: LiveSettings) -> LiveSettings:
    """With what goes without saying: the demo's panel, a set-up's distance, a report's settings."""
    is_report = _is_report(settings)
    if settings.setup and (is_report or not settings.is_file or isinstance(settings.panel, tuple)):
        settings = replace(settings, setup=None, viewing_distance=settings.distance)
    if is_report:
        return with_recorded_settings(settings)
    if settings.source == "demo" and not (settings.panel or settings.region):
        own = Panel.width / 1000, Panel.height / 1000
        settings = replace(settings, panel="auto" if settings.ppd else own)
    if settings.source == "demo" and not settings.ppd:
        settings = replace(settings, viewing_distance=settings.distance or VIEWING_DISTANCE)
    return settings


def set_up(
    settings: LiveSettings,
    stack: ExitStack,
    on_wait: OnWait = lambda: None,
    *,
    is_aimed: bool = True,
    stage: Stage | None = None,
) -> tuple[Camera, Pipeline]:
    """`stack` will close the camera. Unless it `is_aimed`, anything may be in view."""
    cv2.setNumThreads(settings.threads)
    stage = stage or Stage()
    good_unit = stored_good_unit(settings)
    camera, set_focus = _camera(settings, stack, on_wait, good_unit, is_aimed, stage)
    recorded = camera.profile if isinstance(camera, RecordedCamera) else None
    pipeline = pipeline_for(settings, camera, good_unit, recorded, set_focus)
    return camera, stack.enter_context(closing(pipeline))


def pipeline_for(
    settings: LiveSettings,
    camera: Camera,
    good_unit: GoodUnit | None = None,
    profile: Profile | None = None,
    set_focus: SetFocus | None = None,
) -> Pipeline:
    """The pipeline for an open camera's frames, with its models kept in the user's cache.

    `profile` is the camera's calibration, if that is not to be looked up.
    """
    source = FrameSource(
        correct=corrector(settings, profile),
        is_continuous=not isinstance(camera, ReplayCamera),
        can_wait=not camera.realtime,
        ppd=camera.ppd,
        set_focus=set_focus,
        # A replay changes no file, and so gives the same reading each time.
        on_distortion=None if settings.is_file else partial(keep_distortion, settings),
    )
    load = partial(load_cached, threads=settings.threads, provider=settings.provider)
    return build_pipeline(settings, source, load, good_unit)


def _camera(
    settings: LiveSettings,
    stack: ExitStack,
    on_wait: OnWait,
    good_unit: GoodUnit | None,
    is_aimed: bool,
    stage: Stage,
) -> tuple[Camera, SetFocus | None]:
    if _is_report(settings):
        settings.refuse("camera", "exposure", "gain", "flicker", "transfer", cause="a bug report")
        setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
        recorded = RecordedCamera(load_recording(settings), setup)
        return recorded, lambda dioptres: None
    if settings.is_file:
        settings.refuse_for_a_file()
        settings.refuse("focal_length", cause="a file")
        return ReplayCamera(Path(settings.source), transfer=settings.transfer), None
    settings.refuse("transfer", cause="a camera, whose raw frames are linear")
    lens = stack.enter_context(closing(open_camera(settings, on_wait, stage)))
    hertz = backlight_hertz(lens, settings)
    checked: Adjustable = CheckedCamera(lens) if isinstance(lens, PiCamera) else lens
    camera = _exposed(checked, settings, hertz, stage)
    if isinstance(lens, PiCamera) and lens.needs_focus:
        if good_unit and good_unit.focus:
            lens.hold_focus(good_unit.focus.dioptres, is_checked=good_unit.focus.is_checked)
        elif good_unit and settings.camera_distance:  # An older one was taken by the distance.
            lens.hold_focus(1 / settings.camera_distance, is_checked=False)
        # Focusing needs a good exposure, and some light.
        elif (frame := camera.read()) and warning.NO_SIGNAL not in exposure_warnings(frame.raster):
            lens.focus_once(is_aimed=is_aimed or settings.finds_panel)
    return camera, lens.set_focus if settings.finds_panel else None


def _exposed(camera: Adjustable, settings: LiveSettings, hertz: float, stage: Stage) -> Camera:
    """At the exposure that is given, or else at one that follows the light."""
    if not settings.exposure:
        return MeteredCamera(camera, hertz, _region(settings), stage)
    camera.set_exposure(settings.exposure)
    return camera


def _is_report(settings: LiveSettings) -> bool:
    return settings.is_file and is_bug_report(Path(settings.source))


def _region(settings: LiveSettings) -> Region | None:
    return Region(*settings.region) if settings.region else None
