"""From files and settings to an assessment."""

import math
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.desk import cautions
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.distance import threshold_factor
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.heatmap import make_preview
from sso_edge.desk.photograph import Panel
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.subject import Subject, load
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
from sso_edge.vision.geometry import PPD_RANGE
from sso_edge.vision.observer import adapted_to
from sso_edge.vision.reading import Reading, is_at_an_edge, other_light
from sso_edge.vision.reference import visibility

_DISTANCE_SOUGHT = (1 / 16, 256)  # multiples of the stated distance
_SHADOW_MARGIN = 2  # An eye adapted to less light is never this much more sensitive.

Images = tuple[Array, Array | None]  # the test and any reference, as they reach the eye


def compare(
    test: PathLike | ArrayLike,
    reference: PathLike | ArrayLike,
    *,
    config: PathLike | None = None,
    **settings: Any,
) -> Assessment:
    """How visibly `test` differs from `reference`. Each is a file, or an array of linear light.

    The settings are the flags of `sso-edge compare`, such as `ppd=60`, `distance="50cm"` and
    `limit=1`, and `observer`. They override those in the TOML file `config`.
    """
    engine = make_engine(DeskSettings.load(settings, config), has_reference=True)
    subjects = load(test, engine.settings), load(reference, engine.settings, "the reference array")
    return assess(*subjects, engine)


def inspect(
    image: PathLike | ArrayLike, *, config: PathLike | None = None, **settings: Any
) -> Assessment:
    """The same for the blemishes in one image that should be even."""
    engine = make_engine(InspectSettings.load(settings, config), has_reference=False)
    return assess(load(image, engine.settings), None, engine)


def assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    """Measure one image. Errors name the files."""
    if reference and test.luminance.shape != reference.luminance.shape:
        sizes = [f"{each.name} is {size_text(each.light.shape)}" for each in (test, reference)]
        raise InputError(f"{' but '.join(sizes)}; images are never resized")
    subjects = [each for each in (test, reference) if each]
    display = engine.display(is_picture=any(each.is_picture for each in subjects))
    shown = [each.on(display).light for each in subjects]
    try:
        return _assess(
            test, reference, (shown[0], shown[1] if reference else None), display, engine
        )
    except InputError as error:
        names = f"{test.name} against {reference.name}" if reference else test.name
        raise InputError(f"{names}: {error}") from None


def _assess(
    test: Subject,
    reference: Subject | None,
    images: Images,
    display: Display | None,
    engine: Engine,
) -> Assessment:
    settings, (rows, columns), panel = engine.settings, test.luminance.shape, test.panel
    background = luminance_of(images[0] if images[1] is None else images[1])
    view = _view_of(panel, settings) if panel else engine.view((rows, columns))
    is_absolute = bool(display and (settings.peak_luminance or engine.follows_light))
    engine = engine.for_image(background) if is_absolute else engine
    reading, response = engine.measure(*images, view.ppd)
    # Whatever fails the limit is listed.
    min_jnd, limit = min(settings.min_jnd, settings.limit or math.inf), settings.limit or 1
    stored = engine.stored_reference
    defects = _defects(reading, response, min_jnd, images[0], images[1] if reference else stored)

    warnings = cautions.of_files(test, reference)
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
        f"black at {engine.own_black:.2%} of white"
        if engine.own_black
        else str(display or "ideal display"),
        str(engine),
        f"sso-edge {version('sso-edge')}",
    )
    return Assessment(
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
        lambda k: visibility(*images, _scaled(ppd, k), observer=reading.observer).jnd,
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
        jnd = visibility(*images, ppd, observer=adapted_to(engine.observer, light)).jnd
        if jnd <= limit:
            return
        doubt = f"in that light it reads {jnd:.3g} JND"
    raise InputError(
        f"cannot tell: it passes at {engine.observer.luminance:.3g} cd/m², but the peak lies in "
        f"{light:.3g} cd/m² and {doubt}; measure that part alone, with --region"
    )


def _scaled(ppd: tuple[float, float], factor: float) -> tuple[float, float]:
    return min(ppd[0] * factor, PPD_RANGE[1]), min(ppd[1] * factor, PPD_RANGE[1])
