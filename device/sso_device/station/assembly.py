"""From the flags of `live` to a camera and an instrument."""

import argparse
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import lru_cache
from pathlib import Path

import cv2

from sso_device.calibration.capture import calibrate_simulated
from sso_device.calibration.correction import Correction
from sso_device.calibration.profile import Profile, blank_profile, load_profile, require_match
from sso_device.cameras.camera import Camera, Frame
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.opening import FLICKER_HZ, is_file, open_camera, profile_path, refuse
from sso_device.cameras.optics import Setup
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.replay import ReplayCamera
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import VIEWING_DISTANCE, SimulatedCamera
from sso_device.measuring.good_unit import load_good_unit
from sso_device.measuring.pipeline import AVERAGED_FRAMES, Instrument
from sso_device.models.adaptation import Follower
from sso_device.models.choice import Models
from sso_device.station.adjustments import MADE_REFERENCES
from sso_device.tracking.targets import FrameTarget, PanelTarget, Target
from sso_edge.commands import flags
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Region
from sso_edge.models.model import load_model, require_luminance_input
from sso_edge.models.spec import Mode
from sso_edge.vision.geometry import checked_ppd, pixels_per_degree

_PANEL_DEGREES = (0.5, 120)


def fill_in_demo(arguments: argparse.Namespace) -> None:
    """The demo knows its own panel, and where its viewer stands."""
    if arguments.source == "demo" and not (arguments.panel or arguments.region):
        panel = Panel()
        arguments.panel = "auto" if arguments.ppd else (panel.width / 1000, panel.height / 1000)
    if arguments.source == "demo" and not arguments.ppd:
        arguments.viewing_distance = arguments.viewing_distance or VIEWING_DISTANCE


def set_up(arguments: argparse.Namespace, stack: ExitStack) -> tuple[Camera, Instrument]:
    """`stack` will close the camera."""
    cv2.setNumThreads(arguments.threads)
    is_stored = arguments.reference not in MADE_REFERENCES
    good_unit = load_good_unit(arguments.reference) if is_stored else None
    models = _models(arguments, is_stored)
    camera = _camera(arguments, stack)
    follower = None
    if arguments.adapted and not arguments.luminance:
        follower = stack.enter_context(closing(Follower(models, wait=not camera.realtime)))
    instrument = Instrument(
        _target(arguments, camera, models),
        corrector(arguments),
        realtime=camera.realtime,
        average=arguments.average or AVERAGED_FRAMES,
        good_unit=good_unit,
        limit=arguments.limit,
        with_nill=bool(arguments.nill),
        follower=follower,
    )
    return camera, instrument


def _models(arguments: argparse.Namespace, has_good_unit: bool) -> Models:
    if arguments.model:
        options = flags.observer_options(arguments)
        refuse(arguments, *options, "luminance", cause="--model, which has its own")
        given = load_model(arguments.model, threads=arguments.threads, provider=arguments.provider)
        require_luminance_input(given, arguments.model)
        if arguments.adapted or (arguments.adapted is False and given.spec.observer.adaptation):
            flag = "--adapted" if arguments.adapted else "--no-adapted"
            raise InputError(f"{flag} does not go with --model, which has its own observer")
        if not has_good_unit:
            refuse(arguments, "reference", cause="--model, which has its own")
        if (given.spec.mode == "pair") != has_good_unit:
            raise InputError(
                "--model must be of single or fixed mode, or pair with --reference FILE"
            )
        return Models(given.spec.mode, given.spec.observer, given=given)
    usual = {}
    if arguments.reference and not has_good_unit:
        usual["auto_reference"] = arguments.reference
    if arguments.panel and not arguments.region:
        usual["border"] = "aperture"  # A bezel hides what is beside it.
    mode: Mode = "pair" if has_good_unit else "single"
    observer = flags.chosen_observer(arguments, **usual)
    return Models(mode, observer, arguments.threads, provider=arguments.provider)


def _camera(arguments: argparse.Namespace, stack: ExitStack) -> Camera:
    if is_file(arguments):
        refuse(arguments, "focal_length", cause="a file")
        return ReplayCamera(Path(arguments.source), transfer=arguments.transfer)
    refuse(arguments, "transfer", cause="a camera, whose raw frames are linear")
    lens = stack.enter_context(closing(open_camera(arguments)))
    camera: Camera = lens
    if arguments.exposure:
        lens.set_exposure(arguments.exposure)
    else:
        camera = MeteredCamera(lens, arguments.flicker or FLICKER_HZ, _region(arguments))
    if isinstance(lens, PiCamera) and lens.needs_focus:
        camera.read()  # Focusing needs a good exposure.
        lens.focus_once()
    return camera


def _region(arguments: argparse.Namespace) -> Region | None:
    return Region(*arguments.region) if arguments.region else None


def _target(arguments: argparse.Namespace, camera: Camera, models: Models) -> Target:
    region, viewer = _region(arguments), arguments.viewing_distance
    if arguments.panel not in (None, "auto"):
        refuse(arguments, "ppd", "focal_length", cause="a --panel's size, which gives the scale")
        if not viewer:
            raise InputError("a --panel's size needs --viewing-distance")
        per_metre = 1000 / pixels_per_degree(0.001, viewer)  # degrees, at the panel's centre
        width, height = (side * per_metre for side in arguments.panel)
        if not all(_PANEL_DEGREES[0] <= side <= _PANEL_DEGREES[1] for side in (width, height)):
            raise InputError(f"the panel would be {width:.3g}° by {height:.3g}°; check the units")
        if region:
            return FrameTarget(models, (region.width / width, region.height / height), region)
        return PanelTarget(models, (width, height))

    if arguments.ppd or not camera.realtime:
        refuse(arguments, "viewing_distance", cause="--ppd or a file, unless --panel gives a size")
    stated = arguments.ppd or camera.ppd
    if not stated and (arguments.panel or viewer or not arguments.model):
        if camera.realtime:
            raise InputError(
                "this camera's lens is unknown; give --focal-length (as in 6mm) or --ppd"
            )
        raise InputError(
            "a file does not say how large it looks; give its pixels per degree, --ppd"
        )
    ppd = checked_ppd(stated) if stated else None
    if arguments.panel:
        refuse(arguments, "region", cause="--panel auto")
        return PanelTarget(models, None, ppd)
    return FrameTarget(models, ppd, region)


@lru_cache(1)
def _demo_profile(distance: float | None) -> Profile:
    """The demo comes calibrated."""
    return calibrate_simulated(SimulatedCamera(Setup(distance), paced=False, seed=1))


def corrector(arguments: argparse.Namespace) -> Callable[[Frame], Correction]:
    """The profile is chosen by the first frame, which names the sensor."""
    current: tuple[object, Correction] | None = None
    stated = profile_path(arguments, "") if arguments.calibration else None
    profile = load_profile(stated) if stated else None
    own = profile_path(arguments, "demo")
    if arguments.source == "demo" and own and not os.path.lexists(own):
        profile = _demo_profile(arguments.camera_distance)

    def make(frame: Frame) -> Correction:
        path = profile_path(arguments, frame.raster.sensor)
        found = profile or (load_profile(path) if path and os.path.lexists(path) else None)
        if found:
            require_match(found, frame.raster, str(path))
        return Correction(found or blank_profile(frame.raster), frame.shading if path else None)

    def correct(frame: Frame) -> Correction:
        nonlocal current
        raster = frame.raster
        mode = raster.sensor, raster.samples.shape, raster.bayer, raster.from_sensor
        if current is None or current[0] != mode:
            current = mode, make(frame)
        return current[1]

    return correct
