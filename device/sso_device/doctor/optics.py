"""Checks of the model, the camera and its calibration, and the frame rate."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from sso_device.calibration.lookup import stored_profile
from sso_device.calibration.standing import standing
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.opening import open_camera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.pi_access import describe
from sso_device.doctor import Finding
from sso_device.doctor.evidence import Evidence
from sso_device.doctor.sensor import check_sensor
from sso_device.model_cache import cached_model
from sso_device.settings import LiveSettings
from sso_device.station.adjustments import Adjustments, recall
from sso_device.station.assembly import completed, set_up
from sso_device.station.bug_report import Recording, self_contained
from sso_device.station.readings import readings
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.measuring.provenance import Provenance
from sso_edge.models.model import open_model
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.frame import Frame
from sso_edge.vision.reference import visibility

_FRAMES, _MODEL_RUNS = 24, 5
_KEPT_FRAMES = 4  # With a flat field they stay under the 25 MB that GitHub lets one attach.
_SPOT_JND = 1.02  # of a 3% Gaussian spot of σ 0.25°
_STOP_SERVICE = "if the service has the camera, first run: sudo systemctl stop sso-edge"


def check_model() -> Finding:
    """The graph, on this processor, against the reference and against a known answer."""
    y, x = np.mgrid[-120:120, -160:160] / 40
    panel = 1 - 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2))
    graph = open_model(cached_model(ModelSpec("single", 320, 240, (40, 40)))).measure(panel).jnd
    reference = visibility(panel, ppd=40).jnd
    detail = f"a test spot reads {graph:.5f} JND, and {reference:.5f} by the NumPy reference"
    if abs(graph - reference) <= 1e-4 * (reference + 1) and abs(graph - _SPOT_JND) < 0.01:
        return Finding("ok", detail)
    return Finding("fault", detail, "trust no reading; reinstall, and report this if it stays")


def check_camera(settings: LiveSettings, evidence: Evidence) -> Iterator[tuple[str, Finding]]:
    """With no camera, the speed is that of simulated frames."""
    if evidence.is_wanted and settings.source == "picamera":
        with suppress(DeviceError):  # The finding below names it.
            evidence.about["camera"] = describe(settings.camera or 0)
    try:
        settings = completed(settings)
        if settings.remember:
            is_demo = settings.source == "demo"
            settings = recall(Adjustments.of(settings), is_demo=is_demo).over(settings)
        if evidence.is_wanted:
            settings = self_contained(settings)
        evidence.recording = Recording(settings)
        provenance, speed = _run(settings, evidence)
    except (DeviceError, InputError) as error:
        cure = _STOP_SERVICE if "other program" in str(error) else None
        yield "camera", Finding("fault", one_line(error), cure)
        yield "calibration", Finding("note", "not checked, with no frames")
        if settings.source != "demo":
            demo = Adjustments().over(settings)
            demo = replace(
                demo, source="demo", calibration="none", model=None, camera=None, ppd=None
            )
            yield "speed", _run(completed(demo), Evidence())[1]
        if isinstance(error, InputError):  # Only a setting is wrong, so the camera may be sound.
            with suppress(InputError):
                yield from _check_directly(settings, evidence)
        return
    frame = provenance.frame
    rows, columns = frame.raster.samples.shape
    detail = f"{frame.source}, {columns}x{rows} {frame.raster.bayer or 'mono'}"
    yield "camera", Finding("ok", detail + ", simulated" * frame.simulated)
    yield "calibration", _check_calibration(settings, provenance)
    yield "speed", speed
    yield from _check_directly(settings, evidence)


def _check_directly(settings: LiveSettings, evidence: Evidence) -> Iterator[tuple[str, Finding]]:
    recording = evidence.recording
    with closing(open_camera(replace(settings, focus=None, exposure=None))) as camera:
        recording.pixel_pitch = camera.pixel_pitch
        if isinstance(camera, PiCamera):
            evidence.about["granted"] = camera.granted
            yield from check_sensor(camera, settings, evidence.about.setdefault("measured", {}))
        if evidence.is_wanted and not recording.frames:
            metered = MeteredCamera(camera, settings.flicker_hz)
            recording.frames = [metered.read() for _ in range(_KEPT_FRAMES)]


def _check_calibration(settings: LiveSettings, provenance: Provenance) -> Finding:
    sensor = provenance.frame.raster.sensor
    profile, state = stored_profile(settings, sensor), standing(settings, sensor)
    if state.advice or not profile:
        cure = f"use Calibrate on the dashboard, or `sso-edge calibrate {state.needed[0]}`"
        return Finding("warning", str(state.advice), cure)
    detail = f"{provenance.calibration}: a flat field, {len(profile.hot)} hot pixels"
    return Finding("ok", detail + f", luminance{'' if profile.candelas else ' not'} calibrated")


def _run(settings: LiveSettings, evidence: Evidence) -> tuple[Provenance, Finding]:
    """The live loop, as these settings would run it."""
    kept, start = evidence.recording.frames, time.monotonic()

    def keep(frame: Frame) -> None:
        if evidence.is_wanted and len(kept) < _KEPT_FRAMES:  # Measuring mends its hot pixels.
            kept.append(
                replace(frame, raster=replace(frame.raster, samples=frame.raster.samples.copy()))
            )

    with ExitStack() as stack:
        camera, pipeline = set_up(settings, stack)
        evidence.about["set_up_seconds"] = time.monotonic() - start
        stream = stack.enter_context(closing(readings(camera, pipeline, on_frame=keep)))
        records = [live.to_dict() for live in islice(stream, _FRAMES - 1)]
        last = next(stream)
    provenance = pipeline.provenance
    assert provenance
    evidence.about["readings"] = records[: len(kept)]
    evidence.recording.profile = stored_profile(settings, provenance.frame.raster.sensor)
    if not (provenance.measured and last.rate):
        detail = f"not measured: {', '.join(last.warnings)}"
        return provenance, Finding("warning", detail, "aim at a lit target, and run this again")
    measured, seconds = provenance.measured, []
    for _ in range(_MODEL_RUNS):
        start = time.perf_counter()
        measured.model.measure(measured.test.image, measured.reference)
        seconds.append(time.perf_counter() - start)
    detail = f"{last.rate:.1f} readings/s; model {1000 * statistics.median(seconds):.1f} ms"
    detail += f" ({measured.model.spec}, threads {settings.threads})"
    note = "; frames were simulated, and the rate includes making them"
    return provenance, Finding("ok", detail + note * provenance.frame.simulated)
