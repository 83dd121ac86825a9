"""Opening the camera that the settings describe."""

from dataclasses import replace

from sso_device.cameras.camera import OnWait
from sso_device.cameras.demo_display import staged
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.scene import DEMO_PANEL
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import HAND_HELD, Faults
from sso_device.cameras.stage import Stage
from sso_device.settings import LiveSettings
from sso_edge.common.errors import InputError
from sso_edge.sensor.optics import Setup

_HELD_STILL = replace(HAND_HELD, sweep=0)


def open_camera(
    settings: LiveSettings, on_wait: OnWait = lambda: None, stage: Stage | None = None
) -> PiCamera | SimulatedCamera:
    """The real or the simulated one."""
    setup = Setup(settings.camera_distance, settings.distance, settings.focal_length)
    if settings.exposure:
        settings.refuse("flicker", cause="--exposure")
    if not 10 <= settings.flicker_hz <= 100_000:
        raise InputError("--flicker must be from 10Hz to 100kHz")
    if settings.source == "demo":
        settings.refuse("camera", cause="the demo")
        can_sweep = isinstance(settings.panel, tuple) and not settings.region
        camera = demo_camera(setup, settings.gain, HAND_HELD if can_sweep else _HELD_STILL)
        return staged(camera, stage) if stage and stage.code else camera
    number, exposure = settings.camera or 0, settings.exposure
    return PiCamera(
        setup,
        number=number,
        exposure=exposure,
        gain=settings.gain,
        focus=settings.focus,
        on_wait=on_wait,
    )


def demo_camera(setup: Setup, gain: float | None, faults: Faults) -> SimulatedCamera:
    """On a glossy IPS panel with three blemishes."""
    return SimulatedCamera(setup, gain=gain, panel=DEMO_PANEL, faults=faults)
