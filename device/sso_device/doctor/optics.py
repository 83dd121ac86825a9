"""Checks of the model, the camera and its calibration, and the frame rate."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

import numpy as np

from sso_device.calibration.lookup import profile_path
from sso_device.calibration.profile import load_profile
from sso_device.doctor import Finding
from sso_device.measuring.provenance import Provenance
from sso_device.models.cache import cached_model
from sso_device.settings import LiveSettings
from sso_device.station.adjustments import Adjustments, recall
from sso_device.station.assembly import completed, set_up
from sso_device.station.readings import readings
from sso_edge.common.errors import DeviceError, InputError, one_line
from sso_edge.models.model import open_model
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.reference import visibility

_FRAMES, _MODEL_RUNS = 24, 5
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


def check_camera(settings: LiveSettings) -> Iterator[tuple[str, Finding]]:
    """With no camera, the speed is that of simulated frames."""
    try:
        settings = completed(settings)
        if settings.remember:
            settings = recall(Adjustments.of(settings)).over(settings)
        provenance, speed = _run(settings)
    except (DeviceError, InputError) as error:
        cure = _STOP_SERVICE if "other program" in str(error) else None
        yield "camera", Finding("fault", one_line(error), cure)
        yield "calibration", Finding("note", "not checked, with no frames")
        if settings.source != "demo":
            demo = Adjustments().over(settings)
            demo = replace(
                demo, source="demo", calibration="none", model=None, camera=None, ppd=None
            )
            yield "speed", _run(completed(demo))[1]
        return
    frame = provenance.frame
    rows, columns = frame.raster.samples.shape
    detail = f"{frame.source}, {columns}x{rows} {frame.raster.bayer or 'mono'}"
    yield "camera", Finding("ok", detail + ", simulated" * frame.simulated)
    yield "calibration", _check_calibration(settings, provenance)
    yield "speed", speed


def _check_calibration(settings: LiveSettings, provenance: Provenance) -> Finding:
    path = profile_path(settings, provenance.frame.raster.sensor)
    profile = load_profile(path) if path and path.exists() else None
    if profile is None and provenance.frame.simulated and provenance.calibration:
        return Finding("ok", "the demo comes calibrated")
    if profile is None or profile.gain is None:
        cure = "use Calibrate on the dashboard, or `sso-edge calibrate dark` and then `flat`"
        return Finding(
            "warning", "no flat-field calibration, so the lens's shading reads as a blemish", cure
        )
    detail = f"{provenance.calibration}: a flat field, {len(profile.hot)} hot pixels"
    return Finding("ok", detail + f", luminance{'' if profile.candelas else ' not'} calibrated")


def _run(settings: LiveSettings) -> tuple[Provenance, Finding]:
    """The live loop, as these settings would run it."""
    with ExitStack() as stack:
        camera, pipeline = set_up(settings, stack)
        *_, last = islice(stack.enter_context(closing(readings(camera, pipeline))), _FRAMES)
    provenance = pipeline.provenance
    assert provenance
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
