"""From settings to a camera and the pipeline that measures its frames."""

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
from sso_device.cameras.optics import Setup
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import VIEWING_DISTANCE
from sso_device.cameras.stage import Stage
from sso_device.flicker.capture import backlight_hertz
from sso_device.measuring.good_unit import GoodUnit, load_good_unit
from sso_device.measuring.pipeline import Pipeline
from sso_device.measuring.soft_focus import SoftFocus
from sso_device.models.adaptation import Adapter
from sso_device.models.choice import Models
from sso_device.settings import MADE_REFERENCES, LiveSettings
from sso_device.station.bug_report import (
    RecordedCamera,
    is_bug_report,
    load_recording,
    with_recorded_settings,
)
from sso_device.tracking.left_out import Ignored
from sso_device.tracking.targets import FrameTarget, PanelTarget, Target
from sso_edge.common import warning
from sso_edge.common.boxes import BOXES
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Region
from sso_edge.images.reader import read_mask
from sso_edge.models.model import load_model, require_luminance_input
from sso_edge.models.spec import Mode
from sso_edge.vision.geometry import checked_ppd, pixels_per_degree
from sso_edge.vision.viewing import PIXEL_SIZES

_PANEL_DEGREES = (0.5, 120)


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
    is_stored = settings.reference not in MADE_REFERENCES
    good_unit = load_good_unit(str(settings.reference)) if is_stored else None
    models = _models(settings, is_stored)
    camera, soft_focus = _camera(settings, stack, on_wait, good_unit, is_aimed, stage)
    adapter = None
    if settings.follows_light and (settings.adapted or not settings.model):
        adapter = Adapter(models, wait=not camera.realtime, is_optional=bool(settings.colour))
        stack.enter_context(closing(adapter))
    pipeline = Pipeline(
        _finished(_target(settings, camera, models), settings, good_unit, stage),
        corrector(settings, camera.profile if isinstance(camera, RecordedCamera) else None),
        realtime=_is_live(camera),
        average=settings.average,
        good_unit=good_unit,
        limit=settings.limit,
        with_nill=settings.nill,
        adapter=adapter,
        soft_focus=soft_focus,
        camera_distance=settings.camera_distance,
    )
    return camera, pipeline


def for_photographs(settings: LiveSettings) -> Pipeline:
    """It measures each frame alone. The settings must give the panel's size."""
    target = _finished(_sized_target(settings, _models(settings, False)), settings, None, Stage())
    return Pipeline(target, corrector(settings), realtime=False, average=1, limit=settings.limit)


def _models(settings: LiveSettings, has_good_unit: bool) -> Models:
    if settings.model:
        given = load_model(settings.model, threads=settings.threads, provider=settings.provider)
        require_luminance_input(given, settings.model)
        settings.require_same_observer(given.spec.observer, settings.model)
        if not has_good_unit:
            settings.refuse("reference", cause="--model, which has its own")
        if (given.spec.mode == "pair") != has_good_unit:
            raise InputError(
                "--model must be of single or fixed mode, or pair with --reference FILE"
            )
        return Models(given.spec.mode, given.spec.observer, given=given)
    usual = {}
    if settings.reference and not has_good_unit:
        usual["auto_reference"] = settings.reference
    if settings.panel and not settings.region:
        usual["border"] = "aperture"  # A bezel hides what is beside it.
    mode: Mode = "pair" if has_good_unit else "single"
    observer = settings.chosen_observer(**usual)
    return Models(mode, observer, settings.threads, provider=settings.provider)


def _camera(
    settings: LiveSettings,
    stack: ExitStack,
    on_wait: OnWait,
    good_unit: GoodUnit | None,
    is_aimed: bool,
    stage: Stage,
) -> tuple[Camera, SoftFocus | None]:
    has_edges = settings.panel and not settings.region  # Only they show the blur.
    if _is_report(settings):
        settings.refuse("camera", "exposure", "gain", "flicker", "transfer", cause="a bug report")
        setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
        recorded = RecordedCamera(load_recording(settings), setup)
        return recorded, SoftFocus(lambda _: None) if has_edges else None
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
            lens.focus_once(is_aimed=is_aimed or bool(has_edges))
    return camera, SoftFocus(lens.set_focus) if has_edges else None


def _exposed(camera: Adjustable, settings: LiveSettings, hertz: float, stage: Stage) -> Camera:
    """At the exposure that is given, or else at one that follows the light."""
    if not settings.exposure:
        return MeteredCamera(camera, hertz, _region(settings), stage)
    camera.set_exposure(settings.exposure)
    return camera


def _is_report(settings: LiveSettings) -> bool:
    return settings.is_file and is_bug_report(Path(settings.source))


def _is_live(camera: Camera) -> bool:
    """Whether its frames are, or were, a camera's, one after another."""
    return camera.realtime or isinstance(camera, RecordedCamera)


def _region(settings: LiveSettings) -> Region | None:
    return Region(*settings.region) if settings.region else None


def _finished(
    target: FrameTarget | PanelTarget,
    settings: LiveSettings,
    good_unit: GoodUnit | None,
    stage: Stage,
) -> Target:
    given = settings.ignore or ()
    files = {text: text.lower().endswith(".npz") for text in given if text not in BOXES}
    units = [load_good_unit(path).image for path, is_unit in files.items() if is_unit]
    masks = [read_mask(path) for path, is_unit in files.items() if not is_unit]
    ignored = Ignored([text for text in given if text in BOXES], units, settings.distance, masks)
    if isinstance(target, FrameTarget):
        return replace(target, ignored=ignored)
    # A replay changes no file, and so gives the same reading each time.
    learn = None if settings.is_file else partial(keep_distortion, settings)
    undoes_lens = not good_unit or good_unit.is_lens_undone
    return replace(target, ignored=ignored, undoes_lens=undoes_lens, learn=learn, stage=stage)


def _sized_target(settings: LiveSettings, models: Models) -> FrameTarget | PanelTarget:
    assert isinstance(settings.panel, tuple)
    settings.refuse("ppd", *PIXEL_SIZES, cause="a --panel's size, which gives the scale")
    if not (viewer := settings.viewing_distance):
        raise InputError("a --panel's size needs --viewing-distance")
    per_metre = 1000 / pixels_per_degree(0.001, viewer)  # degrees, at the panel's centre
    width, height = (side * per_metre for side in settings.panel)
    if not all(_PANEL_DEGREES[0] <= side <= _PANEL_DEGREES[1] for side in (width, height)):
        raise InputError(f"the panel would be {width:.3g}° by {height:.3g}°; check the units")
    if region := _region(settings):
        settings.refuse("focal_length", cause="a region's size, which gives the scale")
        return FrameTarget(models, (region.width / width, region.height / height), region)
    return PanelTarget(models, (width, height), None, settings.focal_length, viewer)


def _target(settings: LiveSettings, camera: Camera, models: Models) -> FrameTarget | PanelTarget:
    region, viewer = _region(settings), settings.viewing_distance
    if isinstance(settings.panel, tuple):
        return _sized_target(settings, models)
    if not _is_live(camera) and (settings.setup or any(vars(settings)[n] for n in PIXEL_SIZES)):
        settings.check_geometry()  # The files are shown as `inspect` would take them.
        if not settings.panel:
            return FrameTarget(models, lambda shape: settings.view_of(shape).ppd, region)
        settings.refuse("width", "diagonal", "region", cause="--panel auto")
        return PanelTarget(models, None, settings.view_of((1, 1)).ppd)
    settings.refuse(*PIXEL_SIZES, cause="a camera; give the target's size with --panel")
    if settings.ppd or not _is_live(camera):
        settings.refuse("viewing_distance", cause="--ppd or a file, unless a size is given too")
    stated = settings.ppd or camera.ppd
    if not stated and (settings.panel or viewer or not settings.model):
        if _is_live(camera):
            raise InputError(
                "this camera's lens is unknown; give --focal-length (as in 6mm) or --ppd"
            )
        raise InputError(
            "a file does not say how large it looks; give --panel with --viewing-distance, or --ppd"
        )
    ppd = checked_ppd(stated) if stated else None
    if settings.panel:
        settings.refuse("region", cause="--panel auto")
        return PanelTarget(models, None, ppd)
    return FrameTarget(models, ppd, region)
