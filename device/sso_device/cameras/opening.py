"""Opening the camera that the settings describe."""

from dataclasses import replace

from sso_device.cameras.camera import OnWait
from sso_device.cameras.demo_display import obeying_stage
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.scene import DEMO_PANEL
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.cameras.stage import CurrentStage, no_survey
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.sensor.optics import Setup

_HELD_STILL = replace(HAND_HELD, sweep=0)


def open_camera(
    settings: LiveSettings, on_wait: OnWait = lambda: None, current_stage: CurrentStage = no_survey
) -> PiCamera | SimulatedCamera:
    """Open the Pi's camera, or the simulated one if the source is the demo.

    A Pi's camera calls `on_wait` while it waits for a frame. The demo follows `current_stage`.
    A `--flicker` that is out of range, or is given with `--exposure`, is an InputError.
    """
    setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
    if settings.exposure:
        settings.refuse("flicker", cause="--exposure")
    if not 10 <= settings.flicker_hz <= 100_000:
        raise InputError("--flicker must be from 10Hz to 100kHz")
    if settings.source == "demo":
        return _open_demo(settings, setup, current_stage)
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
    """Open the demo's camera, whose hand sweeps only if a panel of known size is being tracked.

    If a survey is under way, its display and hand do as `current_stage` asks.
    """
    settings.refuse("camera", cause="the demo")
    can_sweep = isinstance(settings.panel, tuple) and not settings.region
    faults = HAND_HELD if can_sweep else _HELD_STILL
    camera = demo_camera(setup, settings.gain, faults)
    if current_stage().code:
        return obeying_stage(camera, current_stage)
    return camera


def demo_camera(setup: Setup, gain: float | None, faults: Faults) -> SimulatedCamera:
    """A simulated camera that looks at a glossy IPS panel with three blemishes."""
    return SimulatedCamera(setup, gain=gain, panel=DEMO_PANEL, faults=faults)
