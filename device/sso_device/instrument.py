"""From one raw frame to one reading: correct, find the target, average, measure, judge."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sso_device.artefacts import has_moire, is_flicker
from sso_device.averaging import Average
from sso_device.calibration.correction import Correction
from sso_device.cameras import Frame
from sso_device.good_unit import GoodUnit
from sso_device.noise import noise_jnd, spatial_noise
from sso_device.targets import Target, View, project
from sso_device.verdict import NOISE_MARGIN, judge
from sso_edge.arrays import Array
from sso_edge.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.reading import Point, Reading

AVERAGED_FRAMES = 32
_FASTEST = 0.15  # degrees a frame. A panel that moves faster is blurred.
_SAME_FOCUS = 0.5  # dioptres


@dataclass(frozen=True)
class LiveReading:
    """One frame's result, as docs/live.md explains it. Most fields are None with no reading."""

    source: str
    size: tuple[int, int]  # (width, height) of the frame
    decoding: str
    warnings: tuple[str, ...]
    ppd: tuple[float, float] | None = None
    reading: Reading | None = None  # in the model's pixels
    peak: Point | None = None  # in the frame's own pixels
    peak_degrees: tuple[float, float] | None = None  # from the target's top left
    noise_floor: float | None = None
    averaged: int = 0
    max_frequency: float | None = None
    luminance: float | None = None
    corners: list[list[float]] | None = None
    verdict: str | None = None
    number: int = 0  # readings before this one
    rate: float | None = None  # readings a second, lately


@dataclass(eq=False)
class _Run:
    """What is kept while the picture stays the same."""

    view: View
    average: Average
    frame_floors: list[float] = field(default_factory=list)  # what one frame's noise reads
    reference: Array | None = None  # the good unit, registered
    warnings: set[str] = field(default_factory=set)  # of any frame in the average
    findings: set[str] = field(default_factory=set)  # of the latest survey


class Instrument:
    """`correct` gives the correction for a frame. `realtime` says that frames follow in time."""

    def __init__(
        self,
        target: Target,
        correct: Callable[[Frame], Correction],
        *,
        realtime: bool = True,
        average: int = AVERAGED_FRAMES,
        good_unit: GoodUnit | None = None,
        limit: float | None = None,
    ) -> None:
        self._target, self._correct, self._realtime = target, correct, realtime
        self.most_averaged, self._good_unit, self._limit = average, good_unit, limit
        self._run: _Run | None = None
        self._calibrated = False

    def measure(self, frame: Frame) -> LiveReading:
        """All the work for one frame."""
        raster, correction = frame.raster, self._correct(frame)
        correction.repair(raster)
        self._calibrated = correction.profile.gain is not None
        view = self._target.view(raster, correction)
        exposure = exposure_warnings(view.raw if view else raster)
        if view and "no_signal" not in exposure and not view.source.any():
            exposure.append("no_signal")
        standing = (*frame.warnings, *_camera_warnings(frame, correction))
        rows, columns = raster.samples.shape
        result = LiveReading(frame.source, (columns, rows), frame.decoding, (*exposure, *standing))
        if view is None or "no_signal" in exposure:
            self._run = None
            missing = () if "no_signal" in exposure else ("no_panel",)
            verdict = None if self._limit is None else "cannot tell"
            warnings = (*missing, *result.warnings)
            return replace(
                result, warnings=warnings, ppd=view.ppd if view else None, verdict=verdict
            )

        if view.model.spec.mode == "fixed" and correction.is_active:
            raise InputError(
                "a fixed model's reference was not corrected as these frames are; use "
                "--save-reference and --reference, or --calibration none"
            )
        if view.model.reference_encoding not in (None, frame.encoding):
            standing += ("different_encodings",)
        if self._good_unit:
            self._good_unit.require_fit(view.model.spec, self._calibrated)
        run, motion = self._average(view, exposure, raster.from_sensor)
        count = run.average.count
        if (count & (count - 1) == 0 or count % 32 == 0) and not motion:
            self._survey(run, raster.from_sensor)
        result = replace(result, warnings=(*exposure, *motion, *sorted(run.findings), *standing))
        return self._read(run, result, correction.profile.candelas)

    def as_good_unit(self) -> GoodUnit:
        """The present average, to be stored."""
        assert self._run
        average, spec = self._run.average, self._run.view.model.spec
        return GoodUnit(np.maximum(average.image, 0), spec.ppd, average.variance, self._calibrated)

    def _average(self, view: View, exposure: list[str], is_raw: bool) -> tuple[_Run, list[str]]:
        """The run that now holds this frame, and why it had to start again, if it moved."""
        image, run, motion = view.resample(view.source), self._run, []
        # A clipped frame must not linger in an average that no longer says so.
        is_alone = self.most_averaged == 1 and not self._realtime
        if run and run.view.model is view.model and run.warnings == set(exposure) and not is_alone:
            previous, run.view = run.view, view
            if self._realtime and _speed(previous, view) > _FASTEST:
                motion = ["moving"]
            elif run.average.add(image, align=view.corners is None):
                return run, []
            elif self._realtime:
                is_banded = is_flicker(run.average.residual, view.to_sensor)
                motion = ["flicker" if is_banded else "moving"]
        average = Average(image, self.most_averaged, raw=is_raw, rim=view.rim)
        self._run = _Run(view, average, warnings=set(exposure))
        if run and motion:  # Nothing is worth surveying until it stops.
            self._run.frame_floors, self._run.reference = run.frame_floors, run.reference
        return self._run, motion

    def _survey(self, run: _Run, is_raw: bool) -> None:
        """The slower checks. They are made at frames 1, 2, 4 and so on, and then every 32."""
        view, average, spec = run.view, run.average, run.view.model.spec
        image, run.findings = np.maximum(average.image, 0), set()
        if self._good_unit:
            run.reference = self._good_unit.laid_under(image)
            if run.reference is None:
                run.reference = self._good_unit.image
                run.findings.add("unregistered")
        reference = _matched(run.reference, image)
        if is_raw and has_moire(
            image if reference is None else image - reference, image.mean(), spec
        ):
            run.findings.add("moire")
        if average.count == 1:
            noise = view.resample(spatial_noise(view.source))
        else:
            noise = average.residual / math.sqrt(average.residual_variance)
        earlier = run.frame_floors[-3:] if average.count > 2 else []  # The first was only a guess.
        run.frame_floors = [*earlier, noise_jnd(view.model, noise, image, reference)]

    def _read(self, run: _Run, result: LiveReading, candelas: float | None) -> LiveReading:
        view, average, spec = run.view, run.average, run.view.model.spec
        image = np.maximum(average.image, 0)
        reading = view.model.measure(image, _matched(run.reference, image))
        variance = average.variance + (self._good_unit.variance if self._good_unit else 0)
        floor = (
            float(np.mean(run.frame_floors)) * math.sqrt(variance)
        ) ** spec.observer.final_power
        warnings = result.warnings
        if 1e-3 < reading.jnd <= NOISE_MARGIN * floor:
            warnings = ("noise_limited", *warnings)
        x, y = project(view.to_sensor @ average.to_latest, np.array(reading.peak)) + 0.5
        verdict = None
        if self._limit is not None:
            verdict = judge(reading.jnd, floor, self._limit, warnings, spec.observer)
        return replace(
            result,
            warnings=warnings,
            ppd=view.ppd,
            reading=reading,
            peak=Point(math.floor(x), math.floor(y)),
            peak_degrees=(reading.peak.x / spec.ppd[0], reading.peak.y / spec.ppd[1]),
            noise_floor=floor,
            averaged=min(average.count, self.most_averaged),
            max_frequency=float(view.max_frequency),
            luminance=candelas and candelas * float(image.mean()),
            corners=None if view.corners is None else view.corners.round(1).tolist(),
            verdict=verdict,
        )


def _camera_warnings(frame: Frame, correction: Correction) -> list[str]:
    profile, warnings = correction.profile, []
    if frame.raster.from_sensor and profile.gain is None:
        warnings.append("uncalibrated")
    if (
        None not in (focus := (frame.focus, profile.focus))
        and np.ptp(np.array(focus)) > _SAME_FOCUS
    ):
        warnings.append("focus_changed")
    return warnings + ["simulated"] * frame.simulated


def _speed(previous: View, view: View) -> float:
    """How far a panel's corners have moved, in degrees."""
    if previous.corners is None or view.corners is None:
        return 0
    return float(np.abs(view.corners - previous.corners).max()) / min(view.ppd)


def _matched(reference: Array | None, image: Array) -> Array | None:
    """The reference at the image's mean, since no backlight is steady to the 2% that is 1 JND."""
    return None if reference is None else reference * np.float32(image.mean() / reference.mean())
