"""The instrument against the truth, on the simulator with all its faults. It is all simulated."""

import math
import os
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from sso_device.calibration.capture import calibrate_simulated
from sso_device.calibration.correction import Correction
from sso_device.calibration.profile import Profile
from sso_device.calibration.steps import FRAMES
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.optics import Setup
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated import Faults, SimulatedCamera
from sso_device.measuring.good_unit import GoodUnit
from sso_device.measuring.live_reading import LiveReading
from sso_device.measuring.pipeline import Pipeline
from sso_device.models.choice import Models
from sso_device.tracking.targets import PanelTarget
from sso_edge import Observer, Reading, visibility

MM_PER_DEGREE = 600 * math.pi / 180  # at the viewer's 60 cm
OBSERVER = Observer(border="aperture")
BLEMISHES = {
    "spot, centre": Blemish(3, -2, 2, 2, -0.035),
    "strong spot, centre": Blemish(3, -2, 2, 2, -0.27),
    "small spot, corner": Blemish(-43, 20, 0.7, 0.7, 0.1),
    "spot, corner": Blemish(42, -19, 2.5, 2.5, -0.15),
    "line, centre": Blemish(5, 0, 0.5, 10, 0.03),
    "strong line, corner": Blemish(-36, -20, 7, 0.5, -0.18),
    "band, centre": Blemish(0, 3, 20, 3, 0.04),
    "band, edge": Blemish(40, 0, 3, 12, -0.12),
}


@cache
def calibrated(size: tuple[int, int]) -> Profile:
    """By the three steps, with their usual numbers of frames."""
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

    def camera(self) -> SimulatedCamera:
        options = {"panel": self.panel, "faults": self.faults, "size": self.size, "seed": self.seed}
        return SimulatedCamera(Setup(self.distance), paced=False, **options)  # type: ignore[arg-type]

    def instrument(self, good_unit: GoodUnit | None = None) -> Pipeline:
        degrees = self.panel.width / MM_PER_DEGREE, self.panel.height / MM_PER_DEGREE
        target = PanelTarget(_models(paired=good_unit is not None), degrees)
        correction = Correction(calibrated(self.size))
        return Pipeline(target, lambda _: correction, good_unit=good_unit, limit=1)

    def run(self, frames: int, instrument: Pipeline | None = None) -> list[LiveReading]:
        camera, instrument = self.camera(), instrument or self.instrument()
        if self.exposure:
            camera.set_exposure(self.exposure)
        source = camera if self.exposure else MeteredCamera(camera, 60)
        return [instrument.measure(source.read()) for _ in range(frames)]

    def truth(self) -> Reading:
        """The reference's reading of the ideal panel, at 120 px/deg."""
        return visibility(self.panel.ideal(MM_PER_DEGREE / 120), ppd=120, observer=OBSERVER)


@cache
def _models(paired: bool) -> Models:
    return Models("pair" if paired else "single", OBSERVER)


def with_blemish(blemish: Blemish) -> Trial:
    """The standard trial of a panel with only this."""
    return Trial(Panel(blemishes=(blemish,)))


def jnd(live: LiveReading) -> float:
    """NaN if there was no reading."""
    return live.reading.jnd if live.reading else math.nan


def errors(trial: Trial, frames: int = 30) -> tuple[float, float, float]:
    """The true JND, the reading's relative error, and its peak's error in degrees."""
    truth, live = trial.truth(), trial.run(frames)[-1]
    miss = math.dist(live.peak_degrees or (math.nan,) * 2, np.divide(truth.peak, 120))
    return truth.jnd, jnd(live) / truth.jnd - 1, miss


def changed_conditions(trial: Trial) -> dict[str, list[Trial]]:
    """Pairs that should read alike."""
    return {
        "exposure 1/60 s to 1/240 s": [replace(trial, exposure=t) for t in (1 / 60, 1 / 240)],
        "tilt 0° to 15°": [replace(trial, faults=Faults(tilt=tilt)) for tilt in (0, 15)],
        "distance 15 to 22.5 cm": [replace(trial, distance=d) for d in (0.15, 0.225)],
    }


def main() -> None:
    hairline = {"hairline, σ 0.01°": Blemish(5, 0, 0.1, 10, 0.2)}
    print("| Blemish | True JND | Error | Place, degrees | Exposure | Tilt | Distance |")
    print("| --- " * 7 + "|")
    for name, blemish in (BLEMISHES | hairline).items():
        trial = with_blemish(blemish)
        truth, error, miss = errors(trial)
        pairs = ([jnd(t.run(30)[-1]) for t in pair] for pair in changed_conditions(trial).values())
        changes = " | ".join(f"{after / before - 1:+.1%}" for before, after in pairs)
        print(f"| {name} | {truth:.2f} | {error:+.1%} | {miss:.2f} | {changes} |", flush=True)

    runs = [Trial(seed=seed).run(30) for seed in range(100)]
    last = np.array([(jnd(run[-1]), run[-1].noise_floor) for run in runs])
    verdicts = [live.verdict for run in runs for live in run]
    ratios = last[:, 1] / last[:, 0]
    print(f"\nPerfect panel, 100 trials of 30 frames: {np.median(last[:, 0]):.2f} JND, at most")
    print(f"{last[:, 0].max():.2f}; floor over reading {ratios.min():.2f} to {ratios.max():.2f};")
    print({verdict: verdicts.count(verdict) for verdict in set(verdicts)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        main()
