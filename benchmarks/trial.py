"""One simulated unit, measured by hand through the pipeline that `live` builds, and its truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

from sso_device.calibration.simulated import simulated_profile
from sso_device.calibration.steps import FRAMES
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.scene import Blemish, Box, Panel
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
# Degrees of σ, across. A blemish that is no wider is a point, a line or a small spot. A judgement.
_MAX_LOCAL_SIGMA_DEGREES = 0.25
# Degrees a side, of the patch on which a local defect is read. It leaves 3° round the defect.
_PATCH_DEGREES = 7
# Pixels per degree at which a local defect is drawn: twice the finest detail that the eye sees.
_LOCAL_PPD = 120
# Pixels per degree at which broad shading is drawn: four to the σ of the narrowest.
_BROAD_PPD = 16
# Hertz: the backlight's frequency that `live` assumes when it meters the exposure.
_MAINS_HERTZ = 60


@cache
def calibrated(size: tuple[int, int], noise: float = 1) -> Profile:
    """The profile of a simulated sensor of this size and noise, from every step's usual frames."""
    return simulated_profile(size, flat_frames=FRAMES["flat"], seed=999, noise=noise)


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
    viewing_distance: float = VIEWING_DISTANCE  # metres

    @property
    def mm_per_degree(self) -> float:
        """The millimetres of the panel in one degree, for the viewer."""
        return 1000 * self.viewing_distance * math.pi / 180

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
            resolution=self.panel.resolution,
            viewing_distance=self.viewing_distance,
            limit=1,
            reference=self.reference,
            colour=self.colour or None,
        )

    def camera(self) -> SimulatedCamera:
        """A new camera on the unit, which gives frames as fast as they are asked for."""
        return SimulatedCamera(
            Setup(self.distance, self.viewing_distance),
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
            profile or self._profile(),
            set_focus=camera.set_focus if camera and self.motorised else None,
        )

    def run(self, frame_count: int, instrument: Pipeline | None = None) -> list[LiveReading]:
        """The readings of so many frames from a new camera, by `instrument` or else a new one."""
        return list(islice(self.readings(instrument), frame_count))

    def readings(self, instrument: Pipeline | None = None) -> Iterator[LiveReading]:
        """Readings without end from a new camera, by `instrument` or else a new one."""
        camera = self.camera()
        instrument = instrument or self.instrument(camera=camera)
        if self.exposure:
            camera.set_exposure(self.exposure)
        source = camera if self.exposure else MeteredCamera(camera, _MAINS_HERTZ)
        while True:
            yield instrument.measure(source.read())

    def truth(self, ppd: float = 120, part: Box | None = None) -> Reading:
        """The NumPy reference's reading of the ideal panel, or a `part` of it, drawn at `ppd`.

        All that is near the border is faded. `true_jnd` does not fade a local defect.
        """
        pixel_mm = self.mm_per_degree / ppd
        viewer_mm = 1000 * self.viewing_distance
        ideal = self.panel.ideal(pixel_mm, viewer_mm, colour=self.colour, part=part)
        return visibility(ideal, ppd=ppd, observer=self.observer)

    def true_jnd(self) -> float:
        """The greatest of what the broad shading reads, and what each local defect does.

        Shading is faded at the border. A point, a line or a small spot is read on a patch, as if
        the panel went on past its edge. So this is quick for a display of any size.
        """
        broad = tuple(each for each in self.panel.blemishes if not self._is_local(each))
        shaded = replace(self.panel, blemishes=broad, pixel_defects=())
        bar_cpd = max((each.frequency for each in broad), default=0) * self.mm_per_degree
        shading_jnd = replace(self, panel=shaded).truth(max(_BROAD_PPD, 4 * bar_cpd)).jnd
        return max(shading_jnd, self.local_jnd())

    def local_jnd(self) -> float:
        """What the worst point, line or small spot reads on an even panel without end, or 0."""
        even = replace(self.panel, blemishes=(), pixel_defects=(), fall_off=(0, 0, 0), bluing=0)
        spots = tuple(filter(self._is_local, self.panel.blemishes))
        spotted = replace(self, panel=replace(even, blemishes=spots))
        jnds = [spotted._patch_jnd(spot.x, spot.y) for spot in spots]

        # At a third of its contrast a subpixel is drawn at its true width, and reads a third.
        faint = tuple(
            replace(each, contrast=each.contrast / 3) for each in self.panel.pixel_defects
        )
        flawed = replace(self, panel=replace(even, pixel_defects=faint))
        jnds += [3 * flawed._patch_jnd(*even.box_of(defect).centre) for defect in faint]
        return max(jnds, default=0.0)

    def _profile(self) -> Profile:
        """The camera's whole calibration, as if it had been made at this trial's focus."""
        return replace(calibrated(self.size, self.faults.noise), focus=1 / self.distance)

    def _patch_jnd(self, x: float, y: float) -> float:
        """The true reading of a patch round a place, in millimetres from the panel's centre."""
        # With an odd number of pixels a side, the place is on the middle one.
        reach_mm = (_PATCH_DEGREES + 1 / _LOCAL_PPD) / 2 * self.mm_per_degree
        patch = Box(x - reach_mm, y - reach_mm, x + reach_mm, y + reach_mm)
        return self.truth(_LOCAL_PPD, patch).jnd

    def _is_local(self, blemish: Blemish) -> bool:
        """Whether a blemish is so narrow that the viewer sees a point, a line or a small spot."""
        narrowest_mm = min(blemish.sigma_x, blemish.sigma_y)
        return narrowest_mm <= _MAX_LOCAL_SIGMA_DEGREES * self.mm_per_degree


def jnd(live: LiveReading) -> float:
    """A live reading's JND, or NaN if there was no reading."""
    return live.reading.jnd if live.reading else math.nan
