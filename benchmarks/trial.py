"""One simulated unit, measured by hand through the pipeline that `live` builds, and its truth."""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from sso_device.calibration.simulated import simulated_profile
from sso_device.calibration.steps import FRAMES
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_device.settings import LiveSettings
from sso_device.station.assembly import pipeline_for
from sso_edge import Observer, Reading, visibility
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.pipeline import Pipeline
from sso_edge.sensor.optics import Setup
from sso_edge.sensor.profile import Profile
from sso_edge.vision.observer import AutoReference

# Metres: an arm's length, as for a monitor.
VIEWING_DISTANCE = 0.6
# Millimetres of the panel in one degree, from that distance.
MM_PER_DEGREE = 1000 * VIEWING_DISTANCE * math.pi / 180
# Hertz: the backlight's frequency that `live` assumes when it meters the exposure.
_MAINS_HERTZ = 60


@cache
def calibrated(size: tuple[int, int]) -> Profile:
    """The profile of a simulated sensor of this size, from every step with its usual frames."""
    return simulated_profile(size, flat_frames=FRAMES["flat"], seed=999)


@dataclass(frozen=True)
class Trial:
    """One unit, the camera that sees it, and the settings with which it is measured."""

    panel: Panel = field(default_factory=lambda: Panel(blemishes=()))
    faults: Faults = field(default_factory=Faults)
    distance: float = 0.15  # of the camera, metres
    exposure: float | None = None  # seconds; metered if None
    size: tuple[int, int] = (1536, 864)  # of the sensor
    seed: int = 0
    reference: AutoReference = "smoothed"
    stated: tuple[float, float] | None = None  # the panel's size in mm, if it is not the lit area's
    motorised: bool = False  # whether the instrument may move the lens
    colour: bool = False  # whether the colour observer reads it

    @property
    def observer(self) -> Observer:
        """The observer that gives the true reading, adapted to the panel if it sees colour."""
        observer = Observer.colour(self.panel.luminance) if self.colour else Observer()
        return replace(observer, border="aperture", auto_reference=self.reference)

    @property
    def settings(self) -> LiveSettings:
        """What a user would give to `live`, with a limit of 1 JND."""
        width_mm, height_mm = self.stated or (self.panel.width, self.panel.height)
        return LiveSettings(
            source="trial",  # As for a recording, no stored calibration is read or changed.
            panel=(width_mm / 1000, height_mm / 1000),
            viewing_distance=VIEWING_DISTANCE,
            limit=1,
            reference=self.reference,
            colour=self.colour or None,
        )

    def camera(self) -> SimulatedCamera:
        """A new camera on the unit, which gives frames as fast as they are asked for."""
        return SimulatedCamera(
            Setup(self.distance),
            panel=self.panel,
            faults=self.faults,
            size=self.size,
            seed=self.seed,
            paced=False,
        )

    def instrument(
        self,
        good_unit: GoodUnit | None = None,
        *,
        profile: Profile | None = None,
        camera: SimulatedCamera | None = None,
        **changes: Any,
    ) -> Pipeline:
        """A new pipeline, with the whole calibration unless another `profile` is given.

        It may move the lens of a given `camera`. `changes` are made to the trial's settings.
        """
        return pipeline_for(
            replace(self.settings, **changes),
            camera or self.camera(),
            good_unit,
            profile or calibrated(self.size),
            set_focus=camera.set_focus if camera and self.motorised else None,
        )

    def run(self, frame_count: int, instrument: Pipeline | None = None) -> list[LiveReading]:
        """The readings of so many frames from a new camera, by `instrument` or else a new one."""
        camera = self.camera()
        instrument = instrument or self.instrument(camera=camera)
        if self.exposure:
            camera.set_exposure(self.exposure)
        source = camera if self.exposure else MeteredCamera(camera, _MAINS_HERTZ)
        return [instrument.measure(source.read()) for _ in range(frame_count)]

    def truth(self, ppd: float = 120) -> Reading:
        """The NumPy reference's reading of the ideal panel, drawn at `ppd`."""
        ideal = self.panel.ideal(MM_PER_DEGREE / ppd, colour=self.colour)
        return visibility(ideal, ppd=ppd, observer=self.observer)


def jnd(live: LiveReading) -> float:
    """A live reading's JND, or NaN if there was no reading."""
    return live.reading.jnd if live.reading else math.nan
