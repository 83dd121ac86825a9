"""Checks of the model, the camera and its calibration, and the frame rate."""

import argparse
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice

import numpy as np

from sso_device.calibration.profile import load_profile
from sso_device.cameras.opening import profile_path
from sso_device.doctor import Finding
from sso_device.measuring.provenance import Evidence
from sso_device.models.cache import cached_model
from sso_device.station.adjustments import Settings, recall
from sso_device.station.assembly import fill_in_demo, set_up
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
    detail = f"a test spot reads {graph:.5f} JND, and {reference:.5f} by the reference"
    if abs(graph - reference) <= 1e-4 * (reference + 1) and abs(graph - _SPOT_JND) < 0.01:
        return Finding("ok", detail)
    return Finding("fault", detail, "trust no reading; reinstall, and report this if it stays")


def check_camera(flags: argparse.Namespace) -> Iterator[tuple[str, Finding]]:
    """With no camera, the speed is that of simulated frames."""
    try:
        fill_in_demo(flags)
        if flags.remember:
            flags = recall(Settings.from_flags(flags)).over(flags)
        evidence, speed = _run(flags)
    except (DeviceError, InputError) as error:
        cure = _STOP_SERVICE if "other program" in str(error) else None
        yield "camera", Finding("fault", one_line(error), cure)
        yield "calibration", Finding("note", "not checked, with no frames")
        if flags.source != "demo":
            demo = Settings().over(flags)
            vars(demo).update(source="demo", calibration="none", model=None, camera=None, ppd=None)
            fill_in_demo(demo)
            yield "speed", _run(demo)[1]
        return
    frame = evidence.frame
    rows, columns = frame.raster.samples.shape
    detail = f"{frame.source}, {columns}x{rows} {frame.raster.bayer or 'mono'}"
    yield "camera", Finding("ok", detail + ", simulated" * frame.simulated)
    yield "calibration", _check_calibration(flags, evidence)
    yield "speed", speed


def _check_calibration(flags: argparse.Namespace, evidence: Evidence) -> Finding:
    path = profile_path(flags, evidence.frame.raster.sensor)
    profile = load_profile(path) if path and path.exists() else None
    if profile is None and evidence.frame.simulated and evidence.calibration:
        return Finding("ok", "the demo's own")
    if profile is None or profile.gain is None:
        cure = "use Calibrate on the dashboard, or `sso-edge calibrate dark` and then `flat`"
        return Finding("warning", "no flat field, so the lens counts as a blemish", cure)
    detail = f"{evidence.calibration}: a flat field, {len(profile.hot)} hot pixels"
    return Finding("ok", detail + (", cd/m2" if profile.candelas else ", no cd/m2"))


def _run(flags: argparse.Namespace) -> tuple[Evidence, Finding]:
    """The live loop, as these flags would run it."""
    with ExitStack() as stack:
        camera, instrument = set_up(flags, stack)
        *_, last = islice(stack.enter_context(closing(readings(camera, instrument))), _FRAMES)
    evidence = instrument.evidence
    assert evidence
    if not (evidence.measured and last.rate):
        detail = f"not measured: {', '.join(last.warnings)}"
        return evidence, Finding("warning", detail, "aim at a lit target, and run this again")
    measured, seconds = evidence.measured, []
    for _ in range(_MODEL_RUNS):
        start = time.perf_counter()
        measured.model.measure(measured.test.image, measured.reference)
        seconds.append(time.perf_counter() - start)
    detail = f"{last.rate:.1f} readings/s; model {1000 * statistics.median(seconds):.1f} ms"
    detail += f" ({measured.model.spec}, threads {flags.threads})"
    note = "; frames were simulated, and the rate includes making them"
    return evidence, Finding("ok", detail + note * evidence.frame.simulated)
