"""From a scene's average to a measurement: what may have put it out, and what it covered."""

from collections.abc import Collection
from dataclasses import replace

from sso_edge.common import warning
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.verdict import Measurement
from sso_edge.measuring.artefacts.clipping import despite_clipping
from sso_edge.measuring.artefacts.region_shading import without_smooth_shading
from sso_edge.measuring.bounds import (
    NOISE_MARGIN,
    VERY_BLURRED,
    Bounds,
    ErrorBudget,
    bounds_of,
    open_doubts,
)
from sso_edge.measuring.scene import Scene
from sso_edge.sensor.placement import FINE_DETAIL_CPD
from sso_edge.tracking.edge_blur import restored
from sso_edge.tracking.panel_geometry import STRETCH_TOLERANCE
from sso_edge.vision.reading import differing_peak_luminance, is_at_an_edge

# The factor by which a camera's nominal colours may put a reading out. Tuned on the simulator.
_NOMINAL_COLOUR_FACTOR = 1.3
# The factor by which the reading of a restored image is raised, to be safe. Tuned on the simulator.
_RESTORING_MARGIN = 1.03
# JND. A reading below this is of a noiseless file, and is not called noise. A judgement.
_MIN_NOISE_JND = 1e-3
# JND. A fainter peak at the picture's edge is not worth a warning. A judgement.
_MIN_EDGE_JND = 0.5


def measure_scene(
    scene: Scene, frame_warnings: tuple[str, ...], limit: float | None, candelas: float | None
) -> Measurement:
    """A scene's reading with its bounds, its coverage and all its warnings, the gravest first.

    `candelas` is the cd/m² of a value of 1, if it is known. The `limit` decides only which doubts
    are worth naming or narrowing.
    """
    warnings = (*_peak_warnings(scene, limit), *frame_warnings)
    if warning.ADAPTING not in warnings and _is_peak_in_other_light(scene, candelas):
        warnings = (*warnings, warning.OTHER_LUMINANCE)
    bounds, doubts = _bounds_and_doubts(scene, warnings, limit)
    if _hides_wide_blemish(scene, limit):
        doubts.append(warning.WIDE_BLEMISH)
    if _may_have_line_in_rim(scene, bounds, limit):  # It also passes for blur, or for noise.
        doubts = [code for code in doubts if code not in (warning.BLURRED, warning.NOISE_AT_LIMIT)]
        if warning.EDGE_LINE not in warnings:
            doubts.append(warning.EDGE_LINE)
    if abs(scene.frames.stretch) > STRETCH_TOLERANCE:
        doubts.insert(0, warning.SHORT_SIDE)
    warnings = (*doubts, *warnings)
    measurement = Measurement(
        jnd=scene.reading.jnd,
        lower=bounds.lower,
        upper=bounds.upper,
        coverage=_coverage(scene),
        is_reliable=not warning.blocking(warnings),
        warnings=warnings,
    )
    return despite_clipping(measurement, scene.image, limit)


def with_glimpse(measurement: Measurement, glimpse_jnd: float, limit: float | None) -> Measurement:
    """A measurement whose upper bound is no less than what a brief picture has lately read.

    If that alone takes the bound over `limit`, or over 1 JND if there is none, a warning says so.
    """
    if glimpse_jnd <= measurement.upper:
        return measurement
    if measurement.upper <= (limit or 1) < glimpse_jnd:
        measurement = measurement.with_warnings(warning.CHANGING)
    return replace(measurement, upper=glimpse_jnd)


def error_budget(scene: Scene, warnings: Collection[str]) -> ErrorBudget:
    """All that may have put a scene's reading out, given its frames' warnings."""
    panel = scene.view.panel
    has_nominal_colours = warning.COLOUR_UNCALIBRATED in warnings
    budget = ErrorBudget(
        noise_jnd=scene.noise_jnd,
        moire_jnd=scene.moire.jnd,
        fine_contrast_kept=scene.frames.fine_contrast_kept,
        undone_blur_degrees=panel.undone_blur_degrees if panel else 0,
        map_doubts=scene.corrector.doubts,
        lag_jnd=scene.changes.lag_jnd,
        unsteady_jnd=scene.unsteadiness.jnd**scene.view.spec.observer.final_power,
        scale_factor=_NOMINAL_COLOUR_FACTOR if has_nominal_colours else 1,
    )
    held = scene.held
    if held is None:
        return budget
    detail = held.detail
    return replace(
        budget,
        fine_contrast_kept=detail.fine_contrast_kept,
        fine_jnd=held.fine_jnd,
        hidden_jnd=max(detail.hidden_jnd, detail.rim_line_jnd)
        ** scene.view.spec.observer.final_power,
        found_jnd=detail.found_jnd**scene.view.spec.observer.final_power,
        least_share=detail.least_share,
        undone_blur_degrees=detail.doubtful_blur_degrees,
        map_doubts=held.doubts,
    )


def _bounds_and_doubts(
    scene: Scene, warnings: Collection[str], limit: float | None
) -> tuple[Bounds, list[str]]:
    """A scene's bounds, and the warnings that say why they straddle the limit.

    Where blur may keep a preview from passing, its bound is narrowed by a further run of the model.
    Where the angle of view may be what fails a region, its lower bound is widened by another.
    `warnings` are those known already, and `limit` is in JND.
    """
    reading = scene.reading
    budget = error_budget(scene, warnings)
    bounds = bounds_of(reading, budget)
    doubts = open_doubts(reading, budget, bounds, limit, warnings)
    if warning.BLURRED in doubts and reading.jnd <= (limit or 1) and not scene.held:
        budget = replace(budget, fine_contrast_kept=_share_of_reading_kept(scene))
        bounds = bounds_of(reading, budget)
        doubts = open_doubts(reading, budget, bounds, limit, warnings)
    if bounds.lower > (limit or 1) and _may_be_shaded_by_angle(scene):
        bounds = bounds_of(reading, replace(budget, least_share=_share_without_shading(scene)))
        if bounds.lower <= (limit or 1):
            doubts.append(warning.VIEW_ANGLE)
    return bounds, doubts


def _may_be_shaded_by_angle(scene: Scene) -> bool:
    """Whether a scene is a region of a camera's frame, with no good unit to share its fall-off."""
    view = scene.view
    return view.is_region and view.image.is_from_sensor and view.spec.mode == "single"


def _share_without_shading(scene: Scene) -> float:
    """The share of a region's reading that is left once its smooth shading is taken out."""
    evened = without_smooth_shading(scene.image.inputs.test)
    share = scene.view.model.measure(evened, None).jnd / scene.reading.jnd
    return float(min(share, 1) ** (1 / scene.view.spec.observer.final_power))


def _share_of_reading_kept(scene: Scene) -> float:
    """The share of the true reading that blur has left, by measuring a sharpened copy.

    It is above the share of fine detail that is left, since blur spares a wide blemish. But if blur
    is great, sampling is coarse or the model is fixed, the share of fine detail is given instead.
    """
    view = scene.view
    spec = view.spec
    fine_kept = scene.frames.fine_contrast_kept
    if fine_kept < VERY_BLURRED or view.max_frequency < FINE_DETAIL_CPD or spec.mode == "fixed":
        return fine_kept
    test, reference = scene.image.inputs
    test = restored(test, fine_kept, spec.ppd)
    if reference is not None:
        reference = restored(reference, fine_kept, spec.ppd)
    sharp_jnd = max(_RESTORING_MARGIN * view.model.measure(test, reference).jnd, 1e-9)
    return max(fine_kept, (scene.reading.jnd / sharp_jnd) ** (1 / spec.observer.final_power))


def _peak_warnings(scene: Scene, limit: float | None) -> list[str]:
    """Warnings that the reading misses a patch of colour, is only noise, or peaks at an edge.

    Colour is named only for a reading within `limit`, in JND, or within 1 JND if there is none.
    """
    reading = scene.reading
    spec = scene.view.spec
    codes = []
    if scene.colour_warning and reading.jnd <= (limit or 1):
        codes.append(scene.colour_warning)
    is_within_noise = _MIN_NOISE_JND < reading.jnd <= NOISE_MARGIN * scene.noise_jnd
    if is_within_noise and not scene.unsteadiness.jnd:
        codes.append(warning.NOISE_LIMITED)
    elif reading.jnd >= _MIN_EDGE_JND and is_at_an_edge(reading, spec.ppd, spec.observer):
        codes.append(warning.AT_EDGE)
    return codes


def _is_peak_in_other_light(scene: Scene, candelas: float | None) -> bool:
    """Whether the peak lies in much brighter or dimmer light than the observer is adapted to.

    `candelas` is the cd/m² of a value of 1, if it is known.
    """
    luminance = luminance_of(scene.image.inputs.test)
    return bool(differing_peak_luminance(scene.reading, luminance, scene.view.spec.ppd, candelas))


def _hides_wide_blemish(scene: Scene, limit: float | None) -> bool:
    """Whether a reading is within the limit only because its reference is smoothed, not uniform.

    `limit` is in JND, and None stands for 1.
    """
    if scene.reading.jnd > (limit or 1):
        return False
    uniform_jnd = scene.corrector.uniform_reference_jnd()
    is_in_colour = len(scene.frames.means) > 1  # Noise of colour is coarse enough to read there.
    if is_in_colour and uniform_jnd <= NOISE_MARGIN * scene.noise_jnd:
        return False
    return uniform_jnd > (limit or 1)


def _may_have_line_in_rim(scene: Scene, bounds: Bounds, limit: float | None) -> bool:
    """Whether a panel that has not failed has an edge that could hide a line over the limit.

    That line must be more than noise. `limit` is in JND, and None stands for 1.
    """
    if scene.held is None or bounds.lower > (limit or 1):
        return False
    line_jnd = scene.held.detail.rim_line_jnd**scene.view.spec.observer.final_power
    return line_jnd > max(limit or 1, NOISE_MARGIN * scene.noise_jnd)


def _coverage(scene: Scene) -> Coverage:
    """What a scene's reading covers. Detail that is lost to blur is in its upper bound instead."""
    panel = scene.view.panel
    registration = scene.corrector.registration
    has_line_in_rim = bool(panel and panel.has_edge_line)
    has_uncovered_strip = bool(registration and warning.UNCOVERED in registration.warnings)
    return Coverage(
        {
            Aspect.AREA: not (has_line_in_rim or has_uncovered_strip),
            Aspect.DETAIL: not (scene.held and scene.held.detail.max_frequency < FINE_DETAIL_CPD),
            Aspect.COLOUR: scene.has_looked_for_colour and not scene.colour_warning,
        },
        gaps=(),
    )
