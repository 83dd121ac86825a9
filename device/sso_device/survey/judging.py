"""From the instrument's reading of one pattern to that step's result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from PIL import Image

from sso_device.flicker.capture import Viewer
from sso_device.station.snapshot import Snapshot
from sso_device.survey.confirming import Colours, Sight, can_confirm, is_usual, shows, sight_of
from sso_device.survey.result import PanelDefect, StepResult
from sso_device.survey.sequence import WHITE, Step
from sso_edge.common import warning
from sso_edge.common.colorimetry import SRGB_TO_XYZ, as_xyz, luminance_of
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.errors import one_line
from sso_edge.common.verdict import Measurement, decide
from sso_edge.desk.heatmap import draw_heatmap
from sso_edge.desk.measuring import inspect
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.glow import allowing_for_glow
from sso_edge.measuring.provenance import Measured
from sso_edge.quality.uniformity import defect_semu, uniformity
from sso_edge.vision.observer import observer_text
from sso_edge.waveform.flicker import Flicker

FULL_SWEEP = 0.9
_FAINTEST_LISTED = 0.75  # JND. What is left of a sweep's correction can read 0.5.
_LIT_ROOM = 0.3  # of a dark pattern's light, round the frame's edges
_MOST_DRIFT = 0.05  # between two steps of one pattern
_AS_FAR_AS_THE_VIEWER = 0.8
_BRIGHT_DISPLAY = 1000  # cd/m². Flicker shows more in brighter light, so this errs high.
_PICTURE_WIDTH, _PICTURE_LEVEL = 640, 0.45


def unmeasured(step: Step, error: Exception) -> StepResult:
    """A step that ended in an error."""
    return StepResult(step, warnings=(warning.NOT_MEASURED,), error=one_line(error))


def judged(
    step: Step,
    snapshot: Snapshot,
    colours: Colours,
    earlier: Sequence[Sight],
    doubts: Sequence[str] = (),
) -> StepResult:
    """`earlier` are the other steps' sights, and `doubts` any warnings from taking this one."""
    live, measured, sight = snapshot.live, snapshot.measured, sight_of(snapshot, step.code, colours)
    codes = [*doubts, *live.warnings]
    if not (measured and sight and live.measurement):
        return StepResult(step, warnings=tuple(dict.fromkeys(codes)), error=live.fault)
    conditions = _conditions(snapshot, measured)
    codes += _of_the_light(step, sight, earlier)
    is_near = (conditions["camera_distance"] or 0) < _AS_FAR_AS_THE_VIEWER * _viewer(snapshot)
    if step.is_dark and is_near and (live.sweep or 0) < FULL_SWEEP:
        codes = [warning.GLOW, *(code for code in codes if code != warning.VIEW_ANGLE)]
    if step.is_dark and measured.view.image.surround > _LIT_ROOM * measured.test.image.mean():
        codes.insert(0, warning.ROOM_LIGHT)
    noise = NOISE_MARGIN * (live.noise_floor or 0)
    measurement = live.measurement.with_warnings(*codes)
    if {warning.GLOW, warning.UNCALIBRATED} & {*codes}:
        measurement = allowing_for_glow(measurement, measured, live.noise_floor or 0)
    spec, light = measured.model.spec, luminance_of(measured.light)
    least = min(step.limit, max(_FAINTEST_LISTED, noise))
    found = inspect(measured.light, ppd=spec.ppd, observer=spec.observer, min_jnd=least)
    across, down = (1000 * _viewer(snapshot) * math.radians(1 / each) for each in spec.ppd)
    defects = (
        PanelDefect(
            d.jnd,
            d.polarity,
            x_mm=round(d.x * across, 1),
            y_mm=round(d.y * down, 1),
            width_mm=round(d.width * across, 1),
            height_mm=round(d.height * down, 1),
            semu=defect_semu(d, light, across * down),
        )
        for d in found.defects
    )
    white = next((s.level for s in earlier if s.code == WHITE and s.level), sight.level or 1)
    return StepResult(
        step,
        decide(measurement, step.limit),
        tuple(dict.fromkeys(codes)),
        jnd=live.jnd,
        bounds=(measurement.lower, measurement.upper),
        sight=replace(sight, colours=None),
        uniformity=uniformity(
            measured.light, sight.colours, white / sight.level if sight.level else 1
        ),
        defects=tuple(defects),
        conditions=conditions,
        pictures=(_picture(measured, sight), draw_heatmap(found, caption=False)),
    )


def for_flicker(viewer: Viewer) -> Viewer:
    """A display of unknown luminance is taken to be a bright one."""
    return replace(viewer, luminance=viewer.luminance or _BRIGHT_DISPLAY)


def judged_flicker(step: Step, found: Flicker) -> StepResult:
    """The verdict is on the band that a camera can see, which the result states."""
    assert found.jnd is not None
    codes = list(found.warnings)
    codes += [warning.STROBOSCOPIC] * (found.svm > (step.most_svm or math.inf))
    in_band = [code for code in codes if code != warning.SLOW_UNSEEN]
    measurement = Measurement(
        jnd=found.jnd,
        lower=found.jnd,
        upper=found.jnd,
        coverage=Coverage({Aspect.TIME: True}),
        is_reliable=True,
        warnings=(),
    )
    verdict = decide(measurement.with_warnings(*in_band), step.limit)
    return StepResult(step, verdict, tuple(codes), jnd=found.jnd, flicker=found)


def _of_the_light(step: Step, sight: Sight, earlier: Sequence[Sight]) -> list[str]:
    before = next((each.level for each in earlier if each.code == step.code), None)
    least, candelas = step.least_luminance, sight.luminance
    is_shown = shows(sight, earlier)
    found = {
        warning.WRONG_PATTERN: not is_shown,
        warning.PATTERN_UNCONFIRMED: not can_confirm(sight),
        warning.UNUSUAL_LEVEL: is_shown and not is_usual(sight, earlier),
        warning.DIMMED: before and sight.level and abs(sight.level / before - 1) > _MOST_DRIFT,
        warning.NO_LUMINANCE: least and candelas is None,
        warning.TOO_DIM: least and candelas is not None and candelas < least,
    }
    return [code for code, applies in found.items() if applies]


def _viewer(snapshot: Snapshot) -> float:
    assert snapshot.settings.viewing_distance
    return snapshot.settings.viewing_distance


def _conditions(snapshot: Snapshot, measured: Measured) -> dict[str, Any]:
    assert snapshot.provenance
    spec, camera, live = (
        measured.model.spec,
        measured.view.panel and measured.view.panel.viewpoint,
        snapshot.live,
    )
    raster, known = snapshot.provenance.frame.raster, snapshot.conditions()
    width = _viewer(snapshot) * math.radians(spec.width / spec.ppd[0])
    corner = math.hypot(1, spec.height / spec.width) / 2
    return {
        "observer": observer_text(spec.observer),
        **{name: known[name] for name in ("panel", "viewing_distance", "ignore", "calibration")},
        "sensor": raster.sensor or None,
        "camera_distance": camera and round(camera.distance * width, 3),
        "corner_angle": camera and round(math.degrees(math.atan2(corner, camera.distance)), 1),
        "exposure": raster.seconds,
        "averaged": live.averaged,
        "sweep": live.sweep and round(live.sweep, 2),
        "noise_floor": live.noise_floor,
        "software": known["software"],
    }


def _picture(measured: Measured, sight: Sight) -> Image.Image:
    """In its mean colour, and always as bright, so that black's faults show."""
    light = luminance_of(measured.light)
    size = _PICTURE_WIDTH, max(1, round(_PICTURE_WIDTH * light.shape[0] / light.shape[1]))
    small = cv2.resize(light / light.mean(), size, interpolation=cv2.INTER_AREA)
    xyz = as_xyz(light) if sight.colours is None else sight.colours
    tint = np.linalg.solve(SRGB_TO_XYZ, xyz.mean(axis=(0, 1))).clip(1e-30)
    shown = (small[..., None] * tint / tint.max() * _PICTURE_LEVEL).clip(0, 1)
    return Image.fromarray(np.rint(255 * linear_to_srgb(shown)).astype(np.uint8))
