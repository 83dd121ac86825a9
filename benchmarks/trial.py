"""One simulated unit, measured by hand, and its true reading."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

from sso_device.calibration.capture import calibrate_simulated
from sso_device.calibration.correction import Correction
from sso_device.calibration.profile import Profile
from sso_device.calibration.steps import FRAMES
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.optics import Setup
from sso_device.cameras.scene import Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_device.measuring.good_unit import GoodUnit
from sso_device.measuring.live_reading import LiveReading
from sso_device.measuring.pipeline import Pipeline
from sso_device.measuring.soft_focus import SoftFocus
from sso_device.models.choice import Models
from sso_device.tracking.targets import PanelTarget
from sso_edge import Observer, Reading, visibility
from sso_edge.vision.observer import AutoReference

MM_PER_DEGREE = 600 * math.pi / 180  # at the viewer's 60 cm
OBSERVER = Observer(border="aperture")


@cache
def calibrated(size: tuple[int, int]) -> Profile:
    """By its steps, with their usual numbers of frames."""
    camera = SimulatedCamera(Setup(), size=size, paced=False, seed=999)
    return calibrate_simulated(camera, FRAMES["flat"])


@dataclass(frozen=True)
class Trial:
    """One unit, measured by hand."""

    panel: Panel = field(default_factory=lambda: Panel(blemishes=()))
    faults: Faults = field(default_factory=Faults)
    distance: float = 0.15  # of the camera, metres
    exposure: float | None = None  # metered if None
    size: tuple[int, int] = (1536, 864)
    seed: int = 0
    reference: AutoReference = "smoothed"
    stated: tuple[float, float] | None = None  # the panel's size, if it is not the lit area's
    motorised: bool = False  # whether the instrument may move the lens
    colour: bool = False  # whether the colour observer reads it

    @property
    def observer(self) -> Observer:
        usual = Observer.colour(100, border="aperture") if self.colour else OBSERVER
        return replace(usual, auto_reference=self.reference)

    def camera(self) -> SimulatedCamera:
        options = {"panel": self.panel, "faults": self.faults, "size": self.size, "seed": self.seed}
        return SimulatedCamera(Setup(self.distance), paced=False, **options)  # type: ignore[arg-type]

    def instrument(
        self, good_unit: GoodUnit | None = None, soft_focus: SoftFocus | None = None
    ) -> Pipeline:
        width, height = self.stated or (self.panel.width, self.panel.height)
        models = _models(self.observer, paired=good_unit is not None)
        degrees = width / MM_PER_DEGREE, height / MM_PER_DEGREE
        target = PanelTarget(models, degrees, viewing_distance=0.6)
        correction = Correction(calibrated(self.size))
        return Pipeline(
            target, lambda _: correction, good_unit=good_unit, limit=1, soft_focus=soft_focus
        )

    def run(self, frames: int, instrument: Pipeline | None = None) -> list[LiveReading]:
        camera = self.camera()
        soft_focus = SoftFocus(camera.set_focus) if self.motorised else None
        instrument = instrument or self.instrument(soft_focus=soft_focus)
        if self.exposure:
            camera.set_exposure(self.exposure)
        source = camera if self.exposure else MeteredCamera(camera, 60)
        return [instrument.measure(source.read()) for _ in range(frames)]

    def truth(self, ppd: float = 120) -> Reading:
        """The reference's reading of the ideal panel."""
        ideal = self.panel.ideal(MM_PER_DEGREE / ppd, colour=self.colour)
        return visibility(ideal, ppd=ppd, observer=self.observer)


@cache
def _models(observer: Observer, *, paired: bool) -> Models:
    return Models("pair" if paired else "single", observer)


def jnd(live: LiveReading) -> float:
    """NaN if there was no reading."""
    return live.reading.jnd if live.reading else math.nan
