"""Checks of the model, the camera and its calibration, where to hold it, and the frame rate."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from sso_device.calibration.lookup import stored_profile
from sso_device.calibration.status import calibration_status
from sso_device.cameras.metered import MeteredCamera
from sso_device.cameras.opening import open_camera
from sso_device.cameras.pi import PiCamera
from sso_device.cameras.pi_access import describe
from sso_device.doctor import Finding, NamedFinding, Status
from sso_device.doctor.evidence import REPORT_FRAME_COUNT, Evidence
from sso_device.doctor.sensor import check_sensor
from sso_device.model_cache import cached_model
from sso_device.settings import LiveSettings
from sso_device.station.assembly import set_up, with_implied_settings
from sso_device.station.bug_report import Recording, self_contained
from sso_device.station.changes import with_record
from sso_device.station.placing import needed_camera_distance, placement_for
from sso_device.station.readings import readings
from sso_device.station.remembering import recall
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.provenance import Provenance
from sso_edge.models.model import open_model
from sso_edge.models.spec import ModelSpec
from sso_edge.sensor.frame import Frame
from sso_edge.sensor.placement import holding_advice, length_text, shortfall_advice, sweeping_advice
from sso_edge.vision.reference import visibility

# Readings in the trial run of the live loop: enough for its rate to settle. A judgement.
_FRAMES = 24
# Runs of the model, whose median time is reported. A judgement.
_TIMED_MODEL_RUNS = 5
# JND: what the NumPy reference reads for a dark Gaussian spot of 3% contrast and σ 0.25°.
_SPOT_JND = 1.02
# JND by which the model may miss that answer, which is given to two decimals.
_SPOT_TOLERANCE_JND = 0.01
# How far the model may be from the reference, as a share of (JND + 1). A judgement.
_PARITY_TOLERANCE = 1e-4

_STOP_SERVICE = "if the service has the camera, first run: sudo systemctl stop sso-edge"


class _TrialRun(NamedTuple):
    """How a short run of the live loop ended."""

    last_reading: LiveReading
    provenance: Provenance  # of that reading


def check_model() -> Finding:
    """Run the model on a test spot, and compare it with the NumPy reference and a known answer."""
    # A field of 8° × 6°, with the spot that `_SPOT_JND` is for: dark, of 3% contrast and σ 0.25°.
    ppd = 40
    y_degrees, x_degrees = np.mgrid[-120:120, -160:160] / ppd
    spot = 1 - 0.03 * np.exp(-(x_degrees**2 + y_degrees**2) / (2 * 0.25**2))
    height, width = spot.shape
    model = open_model(cached_model(ModelSpec("single", width, height, (ppd, ppd))))
    model_jnd = model.measure(spot).jnd
    reference_jnd = visibility(spot, ppd=ppd).jnd

    detail = (
        f"a test spot reads {model_jnd:.5f} JND, and {reference_jnd:.5f} by the NumPy reference"
    )
    matches_reference = abs(model_jnd - reference_jnd) <= _PARITY_TOLERANCE * (reference_jnd + 1)
    matches_known_answer = abs(model_jnd - _SPOT_JND) < _SPOT_TOLERANCE_JND
    if matches_reference and matches_known_answer:
        return Finding(Status.OK, detail)
    return Finding(Status.FAULT, detail, "trust no reading; reinstall, and report this if it stays")


def check_camera(settings: LiveSettings, evidence: Evidence) -> Iterator[NamedFinding]:
    """Run the live loop briefly, and report on the camera, its calibration, its place and speed.

    The checks of a Pi's sensor follow. What a bug report needs is added to `evidence`.
    """
    if evidence.is_wanted and settings.source == "picamera":
        with suppress(DeviceError):  # The trial run meets the same fault, and reports it.
            evidence.about["camera"] = describe(settings.camera or 0)
    try:
        settings = with_implied_settings(settings)
        if settings.remember:
            settings = recall(settings)
        if evidence.is_wanted:
            settings = self_contained(settings)
        evidence.recording = Recording(settings)
        run = _run_live_loop(settings, evidence)
        speed = _check_speed(settings, run)
    except (DeviceError, InputError) as error:
        yield from _findings_after_failure(error, settings, evidence)
        return
    yield "camera", Finding(Status.OK, _camera_description(run.provenance.frame))
    yield "calibration", _check_calibration(settings, run.provenance)
    yield "placement", _check_placement(settings, run.provenance.frame)
    yield "speed", speed
    yield from _check_bare_camera(settings, evidence)


def _findings_after_failure(
    error: DeviceError | InputError, settings: LiveSettings, evidence: Evidence
) -> Iterator[NamedFinding]:
    """Report the error that stopped the live loop, and make the checks that are still possible."""
    cure = _STOP_SERVICE if "other program" in str(error) else None
    yield "camera", Finding(Status.FAULT, one_line(error), cure)
    yield "calibration", Finding(Status.NOTE, "not checked, with no frames")
    if settings.source != "demo":
        yield "speed", _check_simulated_speed(settings)
    if isinstance(error, InputError):  # Only a setting is wrong, so the camera may be sound.
        with suppress(InputError):
            yield from _check_bare_camera(settings, evidence)


def _check_simulated_speed(settings: LiveSettings) -> Finding:
    """Report the speed on the demo's frames, for a computer whose own camera does not work."""
    unadjusted = with_record(settings, {})
    demo = replace(unadjusted, source="demo", calibration="none", model=None, camera=None, ppd=None)
    demo = with_implied_settings(demo)
    return _check_speed(demo, _run_live_loop(demo, Evidence()))


def _camera_description(frame: Frame) -> str:
    """The name and the mode of the camera that took `frame`, as in "imx708, 2304x1296 BGGR"."""
    rows, columns = frame.raster.samples.shape
    description = f"{frame.source}, {columns}x{rows} {frame.raster.bayer or 'mono'}"
    if frame.simulated:
        description += ", simulated"
    return description


def _check_bare_camera(settings: LiveSettings, evidence: Evidence) -> Iterator[NamedFinding]:
    """Open the camera with no pipeline, and check its sensor if it is a Pi's.

    If the live loop left a bug report without frames, they are taken here.
    """
    recording = evidence.recording
    unlocked = replace(settings, focus=None, exposure=None)
    with closing(open_camera(unlocked)) as camera:
        recording.pixel_pitch = camera.pixel_pitch
        if isinstance(camera, PiCamera):
            evidence.about["granted"] = camera.granted
            figures = evidence.about.setdefault("measured", {})
            yield from check_sensor(camera, settings, figures)
        if evidence.is_wanted and not recording.frames:
            metered = MeteredCamera(camera, settings.flicker_hz)
            recording.frames = [metered.read() for _ in range(REPORT_FRAME_COUNT)]


def _check_calibration(settings: LiveSettings, provenance: Provenance) -> Finding:
    """Say which step the camera's calibration still needs, or else what it holds."""
    sensor = provenance.frame.raster.sensor
    profile = stored_profile(settings, sensor)
    status = calibration_status(settings, sensor)
    if status.advice or not profile:
        cure = f"use Calibrate on the dashboard, or `sso-edge calibrate {status.needed[0]}`"
        return Finding(Status.WARNING, str(status.advice), cure)
    luminance = "luminance calibrated" if profile.candelas else "luminance not calibrated"
    detail = f"{provenance.calibration}: a flat field, {len(profile.hot)} hot pixels, {luminance}"
    return Finding(Status.OK, detail)


def _check_placement(settings: LiveSettings, frame: Frame) -> Finding:
    """Say where to hold the camera that took `frame`, and warn if it could not pass the panel."""
    placement = placement_for(settings, frame)
    if placement is None:
        detail = "give --panel WxH and --viewing-distance to be told where to hold the camera"
        return Finding(Status.NOTE, detail)
    detail = f"{holding_advice(placement)} {sweeping_advice(placement) or ''}".rstrip()
    if not placement.resolves:
        return Finding(Status.WARNING, detail, shortfall_advice(placement))
    detail += f" It resolves {placement.max_frequency:.0f} cycles per degree from there."
    camera_distance = needed_camera_distance(settings, placement)
    if camera_distance:
        cure = f"set camera_distance to {length_text(camera_distance)}, since it guides autofocus"
        return Finding(Status.WARNING, detail, cure)
    return Finding(Status.OK, detail)


def _run_live_loop(settings: LiveSettings, evidence: Evidence) -> _TrialRun:
    """Take a few readings as `live` would with these settings, and give the last.

    `evidence` gains the set-up's time, the profile and, if wanted, the first frames and readings.
    """
    start_time = time.monotonic()
    with ExitStack() as stack:
        camera, pipeline = set_up(settings, stack)
        evidence.about["set_up_seconds"] = time.monotonic() - start_time
        stream = readings(camera, pipeline, on_frame=evidence.keep_frame)
        stack.enter_context(closing(stream))
        records = [live.to_dict() for live in islice(stream, _FRAMES - 1)]
        last_reading = next(stream)
    provenance = pipeline.provenance
    assert provenance
    evidence.about["readings"] = records[: len(evidence.recording.frames)]
    evidence.recording.profile = stored_profile(settings, provenance.frame.raster.sensor)
    return _TrialRun(last_reading, provenance)


def _check_speed(settings: LiveSettings, run: _TrialRun) -> Finding:
    """Report a trial run's readings per second, and time the model alone on its last image."""
    measured = run.provenance.measured
    rate = run.last_reading.rate
    if not measured or not rate:
        detail = f"not measured: {', '.join(run.last_reading.warnings)}"
        return Finding(Status.WARNING, detail, "aim at a lit target, and run this again")

    run_seconds = []
    for _ in range(_TIMED_MODEL_RUNS):
        start_time = time.perf_counter()
        measured.model.measure(measured.test.image, measured.reference)
        run_seconds.append(time.perf_counter() - start_time)
    model_ms = 1000 * statistics.median(run_seconds)
    detail = (
        f"{rate:.1f} readings/s; model {model_ms:.1f} ms "
        f"({measured.model.spec}, threads {settings.threads})"
    )
    if run.provenance.frame.simulated:
        detail += "; frames were simulated, and the rate includes making them"
    return Finding(Status.OK, detail)
