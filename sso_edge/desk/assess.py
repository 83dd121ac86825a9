"""From files and settings to an assessment."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.desk import cautions
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.distance import threshold_factor
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.heatmap import make_preview
from sso_edge.desk.photograph import Panel
from sso_edge.desk.selection import selected
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.desk.subject import Source, Subject, load_pages
from sso_edge.images.encoding import SDR_WHITE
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
_BACKGROUNDS = (1, 0.005)  # white, and a monitor's black in a lit room
_SEVERITY = {None: 0, "pass": 0, "cannot tell": 1, "fail": 2}

Frames = Iterator[tuple[int, Subject, Subject | None]]  # each pair, after the number of them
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
    return assess_whole(test, reference, engine)


def inspect(
    image: PathLike | ArrayLike, *, config: PathLike | None = None, **settings: Any
) -> Assessment:
    """The same for the blemishes in one image that should be even."""
    engine = make_engine(InspectSettings.load(settings, config), has_reference=False)
    return assess_whole(image, None, engine)


def assess_whole(
    test: Source,
    reference: Source | None,
    engine: Engine,
    known: Subject | None = None,
    tell: Callable[[float], None] = lambda share: None,
) -> Assessment:
    """Every frame or page. `known` is the reference's first, and `tell` takes the share done."""
    settings = engine.settings
    result = _worst(_frames(test, reference, settings, known), engine, tell)
    limit = 1 if settings.limit is None else settings.limit
    if warning.COMPOSITED in result.warnings and settings.background is None and not result.panel:
        backgrounds = _BACKGROUNDS if result.jnd <= limit else ()
        others = (_frames(test, reference, replace(settings, background=b)) for b in backgrounds)
        if any(_worst(frames, engine).jnd > limit for frames in others):
            return replace(result, warnings=(*result.warnings, warning.OTHER_BACKGROUND))
    return result


def _worst(
    frames: Frames, engine: Engine, tell: Callable[[float], None] = lambda share: None
) -> Assessment:
    """The worst frame's, with the warnings of them all."""
    worst, warnings = None, dict[str, None]()
    for frame, (count, ours, theirs) in enumerate(frames):
        # Where both fade to black there is no contrast, and no difference either.
        is_black = count > 1 and theirs and not (ours.light.any() or theirs.light.any())
        if is_black and (worst or frame < count - 1):
            continue
        try:
            result = replace(assess(ours, theirs, engine), frame=frame, frames=count)
        except InputError as error:
            raise InputError(f"{error}{f' (in frame {frame})' * (count > 1)}") from None
        warnings |= dict.fromkeys(result.warnings)
        worst = max(worst or result, result, key=lambda r: (_SEVERITY[r.verdict], r.jnd))
        tell((frame + 1) / count)
    assert worst
    stills = f"{worst.frames} frames, each as a still picture; " * (worst.frames > 1)
    return replace(worst, warnings=tuple(warnings), conditions=stills + worst.conditions)


def _frames(
    test: Source, reference: Source | None, settings: DeskSettings, known: Subject | None = None
) -> Frames:
    """A still picture goes with every frame of the other."""
    tests = load_pages(test, settings)
    references: Iterator[Subject] = iter([known] if known else [])
    if reference is not None and not (known and known.pages == 1):
        references = load_pages(reference, settings, "the reference array")
    ours, theirs = next(tests), next(references, None)
    if theirs and len({ours.pages, theirs.pages} - {1}) > 1:
        raise InputError(
            f"{ours.name} has {ours.pages} frames but {theirs.name} has {theirs.pages}"
        )
    count = max(ours.pages, theirs.pages if theirs else 1)
    for frame in range(count):
        if frame:
            ours = next(tests) if ours.pages > 1 else ours
            theirs = next(references) if theirs and theirs.pages > 1 else theirs
        yield count, ours, theirs


def assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    """Measure one image. Errors name the files."""
    subjects = [each for each in (test, reference) if each]
    names = f"{test.name} against {reference.name}" if reference else test.name
    with _naming(names):
        panel, shape = test.panel, test.luminance.shape
        view = _view_of(panel, engine.settings) if panel else engine.view(shape, test.aspect)
    subjects, display = _with_display(selected(subjects, engine, view), engine)
    test, reference = subjects[0], subjects[1] if reference else None
    images = test.on(display).light, reference.on(display).light if reference else None
    with _naming(names):
        return _assess(test, reference, images, view, display, engine)


@contextmanager
def _naming(files: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{files}: {error}") from None


def _with_display(subjects: list[Subject], engine: Engine) -> tuple[list[Subject], Display | None]:
    """Beside a file in cd/m², a picture has HDR's usual white, and linear values are cd/m² too."""
    settings = engine.settings
    display = engine.display(is_picture=any(each.is_picture for each in subjects))
    if not any(each.candelas for each in subjects) or engine.stored_reference is not None:
        if settings.adapted and engine.follows_light and not (display or settings.sees_colour):
            raise InputError(
                "--adapted needs to know the light: give the display's --peak-luminance, or the "
                "image's mean --luminance"
            )
        return subjects, display
    if display and settings.peak_luminance:
        return subjects, display
    in_candelas = [each if each.is_picture else replace(each, candelas=1) for each in subjects]
    return in_candelas, replace(display or Display(), white=SDR_WHITE)


def _assess(
    test: Subject,
    reference: Subject | None,
    images: Images,
    view: viewing.View,
    display: Display | None,
    engine: Engine,
) -> Assessment:
    settings, (rows, columns), panel = engine.settings, test.luminance.shape, test.panel
    background = luminance_of(images[0] if images[1] is None else images[1])
    in_candelas = [bool(each.candelas) for each in (test, reference) if each]
    is_stated = settings.peak_luminance or engine.follows_light or any(in_candelas)
    is_absolute = bool(display and is_stated)
    engine = engine.for_image(background) if is_absolute else engine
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
