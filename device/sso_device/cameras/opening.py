"""Opening the camera that the settings describe."""

from dataclasses import replace

from sso_device.cameras.camera import OnWait
from sso_device.cameras.demo_display import obeying_stage
from sso_device.cameras.demo_scene import DemoScene, demo_scene
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.stage import CurrentStage, no_survey
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.sensor.optics import Setup


def open_camera(
    settings: LiveSettings, on_wait: OnWait = lambda: None, current_stage: CurrentStage = no_survey
) -> PiCamera | SimulatedCamera:
    """Open the Pi's camera, or the simulated one if the source is the demo.

    Either calls `on_wait` while it waits for a frame. The demo follows `current_stage`.
    A `--flicker` that is out of range, or is given with `--exposure`, is an InputError.
    """
    setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
    if settings.exposure:
        settings.refuse("flicker", cause="--exposure")
    if not 10 <= settings.flicker_hz <= 100_000:
        raise InputError("--flicker must be from 10Hz to 100kHz")
    if settings.source == "demo":
        camera = _open_demo(settings, setup, current_stage)
        camera.on_wait = on_wait
        return camera
    return PiCamera(
        setup,
        number=settings.camera or 0,
        exposure=settings.exposure,
        gain=settings.gain,
        focus=settings.focus,
        on_wait=on_wait,
    )


def _open_demo(
    settings: LiveSettings, setup: Setup, current_stage: CurrentStage
) -> SimulatedCamera:
    """Open the demo's camera, on the display that the settings name or else on its own panel.

    If a survey is under way, its display and hand do as `current_stage` asks.
    """
    settings.refuse("camera", cause="the demo")
    camera = demo_camera(setup, settings.gain, demo_scene(settings))
    if current_stage().code:
        return obeying_stage(camera, current_stage)
    return camera


def demo_camera(setup: Setup, gain: float | None, scene: DemoScene) -> SimulatedCamera:
    """A simulated camera that looks at the demo's scene, from that scene's distance."""
    setup = replace(setup, camera_distance=scene.distance)
    return SimulatedCamera(
        setup, gain=gain, panel=scene.panel, faults=scene.faults, size=scene.size
    )
