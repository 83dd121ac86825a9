"""From one image and its settings to an assessment."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.desk import cautions
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.distance import threshold_factor
from sso_edge.desk.engine import Engine
from sso_edge.desk.heatmap import make_preview
from sso_edge.desk.photograph import Panel
from sso_edge.desk.selection import selected
from sso_edge.desk.settings import DeskSettings
from sso_edge.desk.subject import Subject
from sso_edge.images.encoding import SDR_WHITE
from sso_edge.quality.uniformity import defect_semu, uniformity
from sso_edge.vision import viewing
from sso_edge.vision.defects import (
    MOST_DEFECTS,
    Defect,
    Response,
    colour_shift,
    find_defects,
    overall_tint,
)
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import PPD_RANGE, measured_part, working_grid
from sso_edge.vision.observer import Observer, adapted_to, in_time
from sso_edge.vision.reading import Reading, is_at_an_edge, other_light
from sso_edge.vision.reference import run_stages
from sso_edge.vision.video import Moment

_DISTANCE_SOUGHT = (1 / 16, 256)  # multiples of the stated distance
_SHADOW_MARGIN = 2  # An eye adapted to less light is never this much more sensitive.

Images = tuple[Array, Array | None]  # the test and any reference, as they reach the eye


@dataclass(frozen=True, eq=False)
class Shown:
    """A test and any reference, as they reach the eye."""

    test: Subject
    reference: Subject | None
    images: Images
    view: viewing.View
    display: Display | None
    engine: Engine  # adapted to them, if it follows the light
    is_absolute: bool  # whether the images are in cd/m²


def assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    """Measure one image. Errors name the files."""
    return assess_shown(show(test, reference, engine))


def show(test: Subject, reference: Subject | None, engine: Engine, black: float = 0) -> Shown:
    """A `black`, as a share of white, is for a display that would otherwise be ideal."""
    with _naming(test, reference):
        panel, shape = test.panel, test.luminance.shape
        if panel:  # It is a measurement of light, for which the pipeline has chosen the observer.
            view = _view_of(panel, engine.settings)
            engine = replace(engine, observer=panel.observer)
            return Shown(test, None, (test.light, None), view, None, engine, is_absolute=False)
        view = engine.view(shape, test.aspect)
    subjects = selected([each for each in (test, reference) if each], engine, view)
    subjects, display = _with_display(subjects, engine)
    is_stated = engine.settings.peak_luminance or engine.follows_light
    is_absolute = bool(display and (is_stated or any(each.candelas for each in subjects)))
    if black and not (display and display.darkest):
        display = replace(display or Display(1), black=black * (display.white if display else 1))
    lights = [each.on(display).light for each in subjects]
    test, reference = subjects[0], subjects[1] if reference else None
    with _naming(test, reference):
        engine = engine.for_image(luminance_of(lights[-1])) if is_absolute else engine
    images = lights[0], lights[1] if reference else None
    return Shown(test, reference, images, view, display, engine, is_absolute)


def assess_shown(shown: Shown, moment: Moment | None = None) -> Assessment:
    """As a still picture, or as that `moment` of a clip."""
    with _naming(shown.test, shown.reference):
        return _assess(shown, moment)


@contextmanager
def _naming(test: Subject, reference: Subject | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        files = f"{test.name} against {reference.name}" if reference else test.name
        raise InputError(f"{files}: {error}") from None


def _with_display(subjects: list[Subject], engine: Engine) -> tuple[list[Subject], Display | None]:
    """Beside a file in cd/m², a picture has HDR's usual white, and linear values are cd/m² too."""
    settings = engine.settings
    display = engine.display(is_picture=any(each.is_picture for each in subjects))
    if not any(each.candelas for each in subjects) or engine.stored_reference is not None:
        if settings.requires_luminance and not display:
            raise InputError(
                "--adapted needs to know the light: give the display's --peak-luminance, or the "
                "image's mean --luminance"
            )
        return subjects, display
    if display and settings.peak_luminance:
        return subjects, display
    in_candelas = [each if each.is_picture else replace(each, candelas=1) for each in subjects]
    return in_candelas, replace(display or Display(), white=SDR_WHITE)


def _assess(shown: Shown, moment: Moment | None) -> Assessment:
    test, reference, images, view = shown.test, shown.reference, shown.images, shown.view
    display, engine, is_absolute = shown.display, shown.engine, shown.is_absolute
    settings, (rows, columns), panel = engine.settings, test.luminance.shape, test.panel
    background = luminance_of(images[0] if images[1] is None else images[1])
    in_candelas = [bool(each.candelas) for each in (test, reference) if each]
    if moment:
        response = Response(moment.grid, in_time(moment.observer))
        reading = moment.seen(response)[0]
    else:
        reading, response = engine.measure(*images, view.ppd)
    # Whatever fails the limit is listed.
    min_jnd, limit = min(settings.min_jnd, settings.limit or math.inf), settings.limit or 1
    stored = engine.stored_reference
    defects = _defects(reading, response, min_jnd, images[0], images[1] if reference else stored)

    warnings = cautions.of_files(test, reference, images, view.ppd)
    warnings += [warning.MANY_DEFECTS] * (len(defects) == MOST_DEFECTS)
    if test.is_picture and not engine.own_black and reading.jnd >= min(limit, 1):
        warnings += cautions.of_black(response, display)
    del response
    if not panel:
        warnings += cautions.of_blind_spots(test, reference or stored, reading, view.ppd, limit)
    if not (engine.has_reference or panel):
        warnings += cautions.of_lone_image(images[0], reading, view.ppd, limit)
    if engine.stored_encoding not in (None, test.used_encoding):
        warnings.append(warning.DIFFERENT_ENCODINGS)
    if is_at_an_edge(reading, view.ppd, engine.observer) and reading.jnd >= min_jnd:
        warnings.append(warning.AT_EDGE)
    if light := other_light(reading, background, view.ppd, 1 if is_absolute else None):
        # Every picture has shadows, and there the colour observer seldom reads too low.
        is_shadow = bool(engine.observer.chroma and light < (engine.observer.luminance or 0))
        warnings += [warning.OTHER_LUMINANCE] * (not is_shadow)
        is_clear = is_shadow and reading.jnd <= limit / _SHADOW_MARGIN
        if settings.limit is not None and reading.jnd <= settings.limit and not is_clear:
            _require_pass_in(light, settings.limit, images, view.ppd, engine)

    factor = _threshold_factor(reading, images, view.ppd) if settings.solve_distance else None
    decoding = {"test": test.decoding} | ({"reference": reference.decoding} if reference else {})
    conditions = (
        f"{'panel set square as ' * bool(panel)}{columns}x{rows} at {view}",
        *(f"{role} {text}" for role, text in decoding.items()),
        *(f"ignoring {text}" for text in settings.ignore or ()),
        _display_text(display, engine, all(in_candelas)),
        str(engine),
        f"sso-edge {version('sso-edge')}",
    )
    result = Assessment(
        **vars(reading),
        test=test.name,
        reference=reference.name if reference else None,
        size=(columns, rows),
        ppd=view.ppd,
        decoding=decoding,
        conditions="; ".join(conditions),
        warnings=tuple(dict.fromkeys(warnings)),
        defects=tuple(defects),
        min_jnd=min_jnd,
        limit=settings.limit,
        # Only the reference masks, so the reading is proportional to the difference.
        shrink_factor=reading.jnd ** (1 / engine.observer.final_power),
        threshold_distance_factor=factor,
        threshold_distance=factor * view.distance if factor and view.distance else None,
        distance_was_sought=settings.solve_distance,
        preview=make_preview(images[0]),
        panel=panel,
    )
    return _with_uniformity(result, shown) if getattr(settings, "uniformity", False) else result


def _with_uniformity(result: Assessment, shown: Shown) -> Assessment:
    """Semu needs the size of a pixel."""
    image = shown.images[0].astype(float, copy=False)
    (across, down), pitch = shown.view.ppd, shown.view.pixel_pitch
    part = measured_part(image.shape, result.observer)
    area, light = pitch and (1000 * pitch) ** 2 * across / down, luminance_of(image)
    semus = (defect_semu(each, light, area) if area else None for each in result.defects)
    return replace(result, uniformity=uniformity(image[part]), semus=tuple(semus))


def _display_text(display: Display | None, engine: Engine, in_candelas: bool) -> str:
    if engine.own_black:
        return f"black at {engine.own_black:.2%} of white"
    if display and in_candelas:
        return "at its own cd/m²" + f", over a black of {display.darkest:.2g}" * bool(
            display.darkest
        )
    return str(display or "ideal display")


def _defects(
    reading: Reading, response: Response, least: float, test: Array, reference: Array | None
) -> list[Defect]:
    # Cells round a defect's JND, which cannot be above the map's maximum. A model's map is too
    # sparse to hold that maximum, but its reading does.
    observer = reading.observer
    unpowered = reading.jnd ** (1 / observer.final_power)
    ceiling = unpowered if observer.psi == math.inf else float(reading.map.max())
    found = [replace(d, jnd=min(d.jnd, ceiling)) for d in find_defects(response, least)]
    if not observer.chroma:
        return found
    if not found and ceiling >= least:
        found = overall_tint(response, ceiling)
    ppd = response.grid.x.step / response.grid.x.pitch
    return [replace(d, delta_uv=colour_shift(d, test, reference, ppd)) for d in found]


def _threshold_factor(reading: Reading, images: Images, ppd: tuple[float, float]) -> float | None:
    return threshold_factor(
        lambda k: _jnd(images, _scaled(ppd, k), reading.observer),
        reading.jnd,
        least=min(1, max(_DISTANCE_SOUGHT[0], viewing.LEAST_PPD / min(ppd))),
        most=min(_DISTANCE_SOUGHT[1], PPD_RANGE[1] / max(ppd)),
    )


def _view_of(panel: Panel, settings: DeskSettings) -> viewing.View:
    assert settings.distance
    pitch = settings.distance * math.radians(1 / panel.ppd[0])
    return viewing.View(panel.ppd, pitch, settings.distance)


def _require_pass_in(
    light: float,
    limit: float,
    images: Images,
    ppd: tuple[float, float],
    engine: Engine,
) -> None:
    """A pass must also hold for an eye adapted to `light`, the cd/m² at the peak."""
    if engine.has_reference and images[1] is None:  # It is inside a fixed model.
        doubt = "a fixed model cannot be tried in that light"
    else:
        jnd = _jnd(images, ppd, adapted_to(engine.observer, light))
        if jnd <= limit:
            return
        doubt = f"in that light it reads {jnd:.3g} JND"
    raise InputError(
        f"cannot tell: it passes at {engine.observer.luminance:.3g} cd/m², but the peak lies in "
        f"{light:.3g} cd/m² and {doubt}; measure that part alone, with --region"
    )


def _jnd(images: Images, ppd: tuple[float, float], observer: Observer) -> float:
    return run_stages(*images, working_grid(images[0].shape, ppd, observer), observer).jnd


def _scaled(ppd: tuple[float, float], factor: float) -> tuple[float, float]:
    return min(ppd[0] * factor, PPD_RANGE[1]), min(ppd[1] * factor, PPD_RANGE[1])
