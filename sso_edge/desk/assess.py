"""From one image and its settings to an assessment."""

import math
from dataclasses import replace
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.coverage import Aspect, Coverage
from sso_edge.common.errors import InputError
from sso_edge.desk import cautions
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.conditions import conditions_text, decodings
from sso_edge.desk.distance import threshold_factor
from sso_edge.desk.engine import Engine
from sso_edge.desk.faults import with_rules
from sso_edge.desk.heatmap import make_preview
from sso_edge.desk.seen_by import is_like_the_study
from sso_edge.desk.settings import InspectSettings
from sso_edge.desk.showing import Shown, naming_files, show
from sso_edge.desk.subject import Subject
from sso_edge.quality.uniformity import defect_semu, uniformity
from sso_edge.vision import viewing
from sso_edge.vision.defects import (
    MAX_DEFECTS,
    Defect,
    Response,
    colour_shift,
    find_defects,
    overall_tint,
)
from sso_edge.vision.eye import Moment
from sso_edge.vision.geometry import PPD_RANGE, measured_part, working_grid
from sso_edge.vision.observer import Observer, adapted_to, with_timing
from sso_edge.vision.psychometric import PHOTOGRAPHS
from sso_edge.vision.reading import Reading, differing_peak_luminance, is_at_an_edge
from sso_edge.vision.reference import run_stages

# The nearest that --solve-distance looks, as a multiple of the stated distance. A judgement.
_MIN_DISTANCE_FACTOR = 1 / 16
# The farthest that it looks, as a multiple of the stated distance. A judgement.
_MAX_DISTANCE_FACTOR = 256
# An eye adapted to less light is never this many times more sensitive. A judgement.
_MAX_GAIN_IN_SHADOW = 2


class _Observed(NamedTuple):
    """What one run of the observer shows."""

    reading: Reading
    defects: list[Defect]
    warnings: list[str]  # those that need the observer's inner response


def assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    """Measure one image, against a reference or against itself. Errors name the files."""
    return assess_shown(show(test, reference, engine))


def assess_shown(shown: Shown, moment: Moment | None = None) -> Assessment:
    """Measure what is shown, as a still picture or as a `moment` of a clip. Errors name files.

    If the settings ask, it also finds the distance that reads 1 JND, and the uniformity.
    """
    with naming_files(shown.test, shown.reference):
        observed = _observe(shown, moment)
        warnings = [
            *cautions.of_files(shown),
            *observed.warnings,
            *_reading_warnings(shown, observed.reading),
        ]
        result = _assessment(shown, observed, tuple(dict.fromkeys(warnings)))
        settings = shown.engine.settings
        is_lone_still = not (moment or shown.engine.has_reference or settings.model)
        if is_lone_still and result.jnd > settings.limit_or_threshold:
            result = _allowing_for_moire(result, shown)
        if not moment and is_like_the_study(shown):
            result = replace(result, psychometric=PHOTOGRAPHS)
        if settings.solve_distance:
            result = _with_threshold_distance(result, shown)
        if isinstance(settings, InspectSettings) and settings.uniformity:
            result = _with_uniformity(result, shown)
        if isinstance(settings, InspectSettings) and settings.defect_rules:
            if moment:
                raise InputError("--defect-rules does not go with a clip")
            if not result.panel:
                result = with_rules(result, settings.defect_rules, shown.view.pixel_pitch)
        return result


def _observe(shown: Shown, moment: Moment | None) -> _Observed:
    """Run the observer on a still or a clip's `moment`, for its reading, defects and warnings.

    These are all that is needed from its inner response, which is too big to keep.
    """
    engine = shown.engine
    if moment:
        frame = shown.as_frame()
        response = Response(frame.grid, with_timing(frame.observer))
        reading = moment.reading(frame, response)
    elif shown.test.panel and shown.test.panel.detail:
        detail = shown.test.panel.detail
        unfaded = replace(engine, observer=detail.spec.observer)
        reading, response = unfaded.measure(detail.test, detail.reference, shown.view.ppd)
        # The pipeline's tiles, to which the bounds belong, read within 0.5% of this.
        reading = replace(reading, jnd=shown.test.panel.measurement.jnd, observer=engine.observer)
    else:
        reading, response = engine.measure(shown.test_light, shown.reference_light, shown.view.ppd)
    defects = _defects(shown, reading, response)

    warnings = []
    if len(defects) == MAX_DEFECTS:
        warnings.append(warning.MANY_DEFECTS)
    # An ideal black matters only from 1 JND up, or from a lower limit.
    is_worth_explaining = reading.jnd >= min(engine.settings.limit_or_threshold, 1)
    if shown.test.is_picture and not engine.black_share and is_worth_explaining:
        warnings += cautions.of_ideal_black(response, shown.display)
    return _Observed(reading, defects, warnings)


def _defects(shown: Shown, reading: Reading, response: Response) -> list[Defect]:
    """The defects to list, strongest first. The colour observer's each have their Δu′v′.

    If that observer finds none in a reading high enough to list, an overall tint is sought.
    """
    observer = reading.observer
    min_jnd = shown.engine.settings.min_listed_jnd
    # Cells round a defect's JND, which cannot be above the map's maximum. A model's map is too
    # sparse to hold that maximum, but its reading does.
    if observer.psi == math.inf:
        max_jnd = reading.jnd ** (1 / observer.final_power)
    else:
        max_jnd = float(reading.map.max())
    defects = [
        replace(defect, jnd=min(defect.jnd, max_jnd)) for defect in find_defects(response, min_jnd)
    ]
    if not observer.chroma:
        return defects

    if not defects and max_jnd >= min_jnd:
        defects = overall_tint(response, max_jnd)
    reference = shown.reference_light if shown.reference else shown.engine.stored_reference
    # The image's pixels per degree: its pixels in one sample, over a sample's degrees.
    ppd = response.grid.x.step / response.grid.x.pitch
    return [
        replace(defect, delta_uv=colour_shift(defect, shown.test_light, reference, ppd))
        for defect in defects
    ]


def _reading_warnings(shown: Shown, reading: Reading) -> list[str]:
    """The warnings that say what a reading may have missed, or why it may mislead."""
    if shown.test.panel:  # The pipeline has made these checks, and its warnings are the test's.
        return []
    engine = shown.engine
    ppd = shown.view.ppd
    limit = engine.settings.limit_or_threshold
    reference = shown.reference or engine.stored
    codes = cautions.of_blind_spots(shown.test, reference, reading, ppd, limit)
    if not engine.has_reference:
        codes += cautions.of_lone_image(shown.test_light, reading, ppd, limit)
    if engine.stored_encoding not in (None, shown.test.used_encoding):
        codes.append(warning.DIFFERENT_ENCODINGS)
    is_listed = reading.jnd >= engine.settings.min_listed_jnd
    if is_listed and is_at_an_edge(reading, ppd, engine.observer):
        codes.append(warning.AT_EDGE)
    return codes + _check_luminance_at_peak(shown, reading)


def _check_luminance_at_peak(shown: Shown, reading: Reading) -> list[str]:
    """A warning if the peak lies in light far from that to which the observer is adapted.

    A pass must hold in that light too, or an InputError is raised. For the colour observer, a peak
    in shadow gets no warning, and a clear pass there is not tried again.
    """
    background = shown.reference_light if shown.reference_light is not None else shown.test_light
    candelas = 1 if shown.is_absolute else None
    peak_luminance = differing_peak_luminance(
        reading, luminance_of(background), shown.view.ppd, candelas
    )
    if not peak_luminance:
        return []

    # Every picture has shadows, and there the colour observer seldom reads too low.
    observer = shown.engine.observer
    is_shadow = bool(observer.chroma) and peak_luminance < (observer.luminance or 0)
    limit = shown.engine.settings.limit
    if limit is not None and reading.jnd <= limit:
        is_clear_pass = is_shadow and reading.jnd <= limit / _MAX_GAIN_IN_SHADOW
        if not is_clear_pass:
            _require_pass_at(peak_luminance, limit, shown)
    return [] if is_shadow else [warning.OTHER_LUMINANCE]


def _require_pass_at(luminance: float, limit: float, shown: Shown) -> None:
    """Raise an InputError unless an eye adapted to `luminance`, in cd/m², would also pass it.

    `limit` is in JND. A fixed model cannot be adapted, so with one it always raises.
    """
    engine = shown.engine
    if engine.stored_reference is not None:
        doubt = "a fixed model cannot be tried in that light"
    else:
        jnd = _jnd_of(shown, shown.view.ppd, adapted_to(engine.observer, luminance))
        if jnd <= limit:
            return
        doubt = f"in that light it reads {jnd:.3g} JND"
    raise InputError(
        f"cannot tell: it passes at {engine.observer.luminance:.3g} cd/m², but the peak lies in "
        f"{luminance:.3g} cd/m² and {doubt}; measure that part alone, with --region"
    )


def _assessment(shown: Shown, observed: _Observed, warnings: tuple[str, ...]) -> Assessment:
    """A reading together with its files, conditions, coverage and preview."""
    reading = observed.reading
    settings = shown.engine.settings
    rows, columns = shown.test.luminance.shape
    return Assessment(
        **vars(reading),
        test=shown.test.name,
        reference=shown.reference.name if shown.reference else None,
        size=(columns, rows),
        ppd=shown.view.ppd,
        decoding=decodings(shown),
        conditions=conditions_text(shown),
        warnings=warnings,
        coverage=_coverage(shown, warnings),
        defects=tuple(observed.defects),
        min_jnd=settings.min_listed_jnd,
        limit=settings.limit,
        # Only the reference masks, so the reading is proportional to the difference.
        shrink_factor=reading.jnd ** (1 / shown.engine.observer.final_power),
        threshold_distance_factor=None,
        threshold_distance=None,
        distance_was_sought=False,
        preview=make_preview(shown.test_light),
        panel=shown.test.panel,
        broken_rules=shown.test.panel.broken_rules if shown.test.panel else (),
    )


def _coverage(shown: Shown, warnings: tuple[str, ...]) -> Coverage:
    """What the reading of one picture covers. What --region or --ignore omits was not asked for."""
    if shown.test.panel:
        return shown.test.panel.measurement.coverage
    has_unknown_pixels = any(each.nan_error for each in shown.subjects)
    has_lost_cells = warning.EMPTY_CELLS in warnings
    has_hidden_detail = warning.MASKED_DETAIL in warnings or warning.CHANGED_DETAIL in warnings
    return Coverage(
        {
            Aspect.AREA: not (has_unknown_pixels or has_lost_cells),
            Aspect.DETAIL: not has_hidden_detail,
            Aspect.COLOUR: warning.COLOUR_DIFFERENCE not in warnings,
        },
        gaps=(),
    ).with_gaps(*(gap for each in shown.subjects for gap in each.gaps))


def _allowing_for_moire(result: Assessment, shown: Shown) -> Assessment:
    """A lone picture's result, with a warning and a lower bound if a camera has left moiré."""
    if not cautions.may_be_photograph(shown.test):
        return result
    lower = cautions.reading_without_moire(shown, result)
    if lower is None:
        return result
    return replace(result, jnd_without_moire=lower, warnings=(*result.warnings, warning.MOIRE))


def _with_threshold_distance(result: Assessment, shown: Shown) -> Assessment:
    """A copy of `result` with the viewing distance from which it would read 1 JND, if any."""
    x_ppd, y_ppd = shown.view.ppd
    max_ppd = PPD_RANGE[1]

    def jnd_at(factor: float) -> float:
        """The reading from `factor` times the stated distance."""
        ppd = (min(x_ppd * factor, max_ppd), min(y_ppd * factor, max_ppd))
        return _jnd_of(shown, ppd, result.observer)

    # The search stays within the pixels per degree that the model can take.
    nearest = max(_MIN_DISTANCE_FACTOR, viewing.MIN_PPD / min(x_ppd, y_ppd))
    farthest = min(_MAX_DISTANCE_FACTOR, max_ppd / max(x_ppd, y_ppd))
    factor = threshold_factor(jnd_at, result.jnd, min_factor=min(1, nearest), max_factor=farthest)
    stated_metres = shown.view.distance
    return replace(
        result,
        threshold_distance_factor=factor,
        threshold_distance=factor * stated_metres if factor and stated_metres else None,
        distance_was_sought=True,
    )


def _with_uniformity(result: Assessment, shown: Shown) -> Assessment:
    """A copy of `result` with the figures of uniformity, and a Semu for each defect.

    Semu needs the size of a pixel, and is None without it.
    """
    light = shown.test_light.astype(float, copy=False)
    semus: list[float | None] = [None] * len(result.defects)
    if shown.view.pixel_pitch:
        x_ppd, y_ppd = shown.view.ppd
        pixel_area_mm2 = (1000 * shown.view.pixel_pitch) ** 2 * x_ppd / y_ppd
        luminance = luminance_of(light)
        semus = [defect_semu(defect, luminance, pixel_area_mm2) for defect in result.defects]
    measured = light[measured_part(light.shape, result.observer)]
    return replace(result, uniformity=uniformity(measured), semus=tuple(semus))


def _jnd_of(shown: Shown, ppd: tuple[float, float], observer: Observer) -> float:
    """What the same light reads at other pixels per degree, or to another observer."""
    grid = working_grid(shown.test_light.shape, ppd, observer)
    return run_stages(shown.test_light, shown.reference_light, grid, observer).jnd
