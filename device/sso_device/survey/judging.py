"""From the instrument's reading of one pattern to that step's result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from PIL import Image

from sso_device.station.snapshot import Snapshot
from sso_device.survey import confirming
from sso_device.survey.confirming import PatternLight
from sso_device.survey.levels import level_gaps
from sso_device.survey.sequence import WHITE, Step, is_grey
from sso_device.survey.step_result import PanelDefect, Pictures, StepResult
from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.coverage import Aspect
from sso_edge.common.errors import one_line
from sso_edge.common.verdict import Measurement
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.heatmap import draw_heatmap
from sso_edge.desk.measuring import compare, inspect
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.images.exposure import CLIPPING_LEVEL, exposure_levels
from sso_edge.measuring.artefacts.glow import allowing_for_glow
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.provenance import Measured
from sso_edge.quality.uniformity import defect_semu, uniformity
from sso_edge.vision.observer import observer_text

# The share of a sweep that counts as a whole one. A judgement.
FULL_SWEEP = 0.9
# JND: the faintest defect that is listed. What is left of a sweep's correction can read 0.5.
_MIN_LISTED_JND = 0.75
# The room is lit if the frame's edges have this share of a dark pattern's light. A judgement.
_MAX_SURROUND_SHARE = 0.3
# The share by which two steps of one pattern may differ in level. A judgement.
_MAX_DRIFT = 0.05
# A camera at this share of the viewing distance sees much the viewer's angles. A judgement.
_MIN_DISTANCE_SHARE = 0.8
# Pixels across the report's picture of the panel. A judgement.
_PICTURE_WIDTH = 640
# The picture's mean as a share of white, which leaves room for bright faults. A judgement.
_PICTURE_LEVEL = 0.45


def unmeasured(step: Step, error: Exception) -> StepResult:
    """The result of a step that ended in an error."""
    return StepResult(step=step, warnings=(warning.NOT_MEASURED,), error=one_line(error))


def judge_pattern(
    step: Step, snapshot: Snapshot, earlier: Sequence[PatternLight], doubts: Sequence[str] = ()
) -> StepResult:
    """The result of a step, from the last snapshot of its average.

    `earlier` is the light of the steps before it, and `doubts` are any warnings from taking it.
    The result has the measurement, uniformity, defects and pictures; or, if there was no reading,
    only warnings. Its bounds allow for glow if the camera is too near a dark panel, or
    uncalibrated.
    """
    live = snapshot.live
    measured = snapshot.measured
    light = confirming.light_of_average(snapshot, step.code)
    codes = [*doubts, *live.warnings]
    if not (measured and light and live.measurement):
        return StepResult(step=step, warnings=tuple(dict.fromkeys(codes)), error=live.fault)

    conditions = _conditions(snapshot, measured)
    exact_earlier = [other for other in earlier if not other.is_rough]
    codes += _light_warnings(step, light, exact_earlier)
    if step.is_dark:
        codes = _with_dark_warnings(codes, snapshot, measured, conditions["camera_distance"])
    # The reading has allowed for its own warnings: a clipped pixel may still fail it.
    added_codes = [code for code in codes if code not in live.warnings]
    measurement = live.measurement.with_warnings(*added_codes)
    if step.is_dark:
        measurement = _despite_clipped_speck(measurement, measured)
    if warning.GLOW in codes or warning.UNCALIBRATED in codes:
        measurement = allowing_for_glow(measurement, measured)

    # List what stands clear of the noise, and anything that could fail the step.
    min_jnd = min(step.limit, max(_MIN_LISTED_JND, NOISE_MARGIN * (live.noise_floor or 0)))
    inspection = _inspection(measured, min_jnd)
    finest_light = measured.detail.light if measured.detail else measured.light
    result = StepResult(
        step=step,
        measurement=measurement,
        warnings=tuple(dict.fromkeys(codes)),
        light=replace(light, colours=None),  # Later steps need only its level.
        uniformity=uniformity(measured.light, light.colours, _white_over(light, exact_earlier)),
        defects=_on_the_panel(
            inspection, finest_light, _viewing_distance(snapshot), measurement.jnd
        ),
        pixel_defects=live.pixel_defects,
        detection_limit=live.detection_limit,
        rim_mm=live.rim_mm,
        conditions=conditions,
        pictures=Pictures(
            panel=_panel_picture(finest_light, light.colours),
            heatmap=draw_heatmap(inspection, caption=False),
        ),
    )
    return with_pattern_confirmed(result, light, earlier)


def with_pattern_confirmed(
    result: StepResult, light: PatternLight, earlier: Sequence[PatternLight]
) -> StepResult:
    """A step's result, which cannot pass unless its `light` fits its code and `earlier` ones.

    It gains a caution if the frames cannot show that.
    """
    codes = []
    gaps = level_gaps(light, earlier)
    is_shown = confirming.shows_pattern(light, earlier)
    if gaps or not is_shown:
        codes.append(warning.WRONG_PATTERN)
    if not confirming.can_confirm(light):
        codes.append(warning.PATTERN_UNCONFIRMED)
    is_lit_grey = is_grey(light.code) and light.code != WHITE and not result.step.is_dark
    if gaps and is_shown and is_lit_grey:
        codes.append(warning.UNUSUAL_LEVEL)
    return result.with_warnings(*codes).with_gaps(*gaps)


def _light_warnings(step: Step, light: PatternLight, earlier: Sequence[PatternLight]) -> list[str]:
    """The warnings for a light that has drifted, or is too dim.

    Another says that there are no cd/m² to hold against the step's least luminance.
    """
    codes = []
    first_level = next((other.level for other in earlier if other.code == step.code), None)
    if first_level and light.level and abs(light.level / first_level - 1) > _MAX_DRIFT:
        codes.append(warning.DIMMED)

    if step.least_luminance:
        if light.luminance is None:
            codes.append(warning.NO_LUMINANCE)
        elif light.luminance < step.least_luminance:
            codes.append(warning.TOO_DIM)
    return codes


def _with_dark_warnings(
    codes: list[str], snapshot: Snapshot, measured: Measured, camera_distance: float | None
) -> list[str]:
    """A dark step's warnings, led by any for light in the room and for a near camera's glow.

    `codes` are the warnings so far. `camera_distance` is in metres, and counts as near if unknown.
    """
    is_near = (camera_distance or 0) < _MIN_DISTANCE_SHARE * _viewing_distance(snapshot)
    if is_near and (snapshot.live.sweep or 0) < FULL_SWEEP:
        # The cure for `view_angle` is a sweep, which a camera on a stand cannot make.
        codes = [warning.GLOW, *(code for code in codes if code != warning.VIEW_ANGLE)]
    if measured.view.image.surround > _MAX_SURROUND_SHARE * measured.test.image.mean():
        codes = [warning.ROOM_LIGHT, *codes]
    return codes


def _despite_clipped_speck(measurement: Measurement, measured: Measured) -> Measurement:
    """A dark step's measurement, made fit to fail if its only flaw is that a speck is clipped.

    A pixel that is stuck on is hundreds of times brighter than black, so it clips. In a dark room
    it is no glint, and it is at least as bright as it looks.
    """
    if warning.blocking(measurement.warnings) != [warning.CLIPPED]:
        return measurement
    if exposure_levels(measured.view.image.target_raster).highlight >= CLIPPING_LEVEL:
        return measurement
    return replace(
        measurement, coverage=measurement.coverage.without(Aspect.LIGHT), is_reliable=True
    )


def _white_over(light: PatternLight, earlier: Sequence[PatternLight]) -> float:
    """An `earlier` white's level over that of `light`, or 1 if either is not known."""
    for other in earlier:
        if other.code == WHITE and other.level and light.level:
            return other.level / light.level
    return 1


def _inspection(measured: Measured, min_jnd: float) -> Assessment:
    """The JND map of the images that gave a reading, and their defects of `min_jnd` or more."""
    detail = measured.detail
    spec = detail.spec if detail else measured.model.spec
    settings: dict[str, Any] = {"ppd": spec.ppd, "observer": spec.observer, "min_jnd": min_jnd}
    if detail:
        return compare(detail.test, detail.reference, **settings)
    return inspect(measured.light, **settings)


def _on_the_panel(
    inspection: Assessment, light: Array, viewing_distance: float, max_jnd: float
) -> tuple[PanelDefect, ...]:
    """An inspection's defects, put in millimetres for a viewing distance in metres.

    Each is also given its Semu in `light`, which is of the same size, if it has one. None reads
    more than `max_jnd`, the step's own figure, which came from a sparser map.
    """
    x_ppd, y_ppd = inspection.ppd
    pixel_width_mm = 1000 * viewing_distance * math.radians(1 / x_ppd)
    pixel_height_mm = 1000 * viewing_distance * math.radians(1 / y_ppd)
    luminance = luminance_of(light)
    return tuple(
        PanelDefect(
            jnd=min(defect.jnd, max_jnd),
            polarity=defect.polarity,
            x_mm=round(defect.x * pixel_width_mm, 1),
            y_mm=round(defect.y * pixel_height_mm, 1),
            width_mm=round(defect.width * pixel_width_mm, 1),
            height_mm=round(defect.height * pixel_height_mm, 1),
            semu=defect_semu(defect, luminance, pixel_width_mm * pixel_height_mm),
        )
        for defect in inspection.defects
    )


def _viewing_distance(snapshot: Snapshot) -> float:
    """The viewing distance in metres, which every survey has."""
    assert snapshot.settings.viewing_distance
    return snapshot.settings.viewing_distance


def _conditions(snapshot: Snapshot, measured: Measured) -> dict[str, Any]:
    """What a step's figure depends on besides the panel, for its record.

    Distances are in metres and the exposure in seconds. `corner_angle` is the degrees between the
    panel's centre and a corner, from the camera's distance.
    """
    assert snapshot.provenance
    spec = measured.model.spec
    viewpoint = measured.view.panel.viewpoint if measured.view.panel else None
    camera_metres = None
    corner_degrees = None
    if viewpoint:  # Its distance is in widths of the panel.
        width_metres = _viewing_distance(snapshot) * math.radians(spec.size_degrees[0])
        half_diagonal_widths = math.hypot(1, spec.height / spec.width) / 2
        camera_metres = round(viewpoint.distance * width_metres, 3)
        corner_angle = math.atan2(half_diagonal_widths, viewpoint.distance)
        corner_degrees = round(math.degrees(corner_angle), 1)

    live = snapshot.live
    raster = snapshot.provenance.frame.raster
    logged = snapshot.conditions()
    return {
        "observer": observer_text(spec.observer),
        "panel": logged["panel"],
        "viewing_distance": logged["viewing_distance"],
        "ignore": logged["ignore"],
        "calibration": logged["calibration"],
        "sensor": raster.sensor or None,
        "camera_distance": camera_metres,
        "corner_angle": corner_degrees,
        "exposure": raster.seconds,
        "averaged": live.averaged,
        "sweep": None if live.sweep is None else round(live.sweep, 2),
        "noise_floor": live.noise_floor,
        "software": logged["software"],
    }


def _panel_picture(light: Array, colours: Array | None) -> Image.Image:
    """A panel's `light` in its mean colour, and always equally bright, so that black's faults show.

    `colours` is a small XYZ image of the panel. Without it the picture is grey.
    """
    luminance = luminance_of(light)
    rows, columns = luminance.shape
    size = (_PICTURE_WIDTH, max(1, round(_PICTURE_WIDTH * rows / columns)))
    relative = cv2.resize(luminance / luminance.mean(), size, interpolation=cv2.INTER_AREA)
    tint = confirming.mean_linear_rgb(as_xyz(luminance) if colours is None else colours)
    linear_rgb = (relative[..., None] * tint / tint.max() * _PICTURE_LEVEL).clip(0, 1)
    return Image.fromarray(np.rint(255 * linear_to_srgb(linear_rgb)).astype(np.uint8))
