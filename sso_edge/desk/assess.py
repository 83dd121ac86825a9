"""From files and settings to an assessment."""

import math
import os
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.colour import differ_mainly_in_colour
from sso_edge.desk.distance import threshold_factor
from sso_edge.desk.engine import Engine, make_engine
from sso_edge.desk.heatmap import make_preview
from sso_edge.desk.photograph import Panel, find_panel, shows_a_screen
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import Raster, luminance
from sso_edge.images.reader import Image, read_image
from sso_edge.vision import viewing
from sso_edge.vision.coarse import against_uniform
from sso_edge.vision.defects import MOST_DEFECTS, find_defects
from sso_edge.vision.geometry import PPD_RANGE, working_grid
from sso_edge.vision.observer import adapted_to
from sso_edge.vision.reading import Reading, is_at_an_edge, other_light
from sso_edge.vision.reference import visibility

_DISTANCE_SOUGHT = (1 / 16, 256)  # multiples of the stated distance


@dataclass(frozen=True, eq=False)
class Subject:
    """An image as the viewer sees it."""

    name: str
    light: Array = field(repr=False)
    decoding: str
    encoding: str
    used_encoding: str
    warnings: tuple[str, ...]
    colour: Array | None = field(repr=False)
    panel: Panel | None = None
    exposure: tuple[float, bool] = (1, True)  # a raw frame's, and whether it is exact


def compare(
    test: PathLike | ArrayLike,
    reference: PathLike | ArrayLike,
    *,
    config: PathLike | None = None,
    **settings: Any,
) -> Assessment:
    """How visibly `test` differs from `reference`. Each is a file, or 2-D linear luminance.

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


def load(source: PathLike | ArrayLike, settings: DeskSettings, name: str = "the array") -> Subject:
    """Read a file, or take an array that errors will call `name`, and put it on the display."""
    if isinstance(source, str | os.PathLike):
        name = str(source)
        image = read_image(source, transfer=settings.transfer, background=settings.background)
    else:
        light = checked_luminance(source, name)
        is_bytes = np.asarray(source).dtype == np.uint8
        image = Image(Raster(light), "array, linear", warnings=(warning.MAYBE_ENCODED,) * is_bytes)
    if isinstance(settings, InspectSettings) and settings.panel:
        panel = find_panel(image, name, settings)
        encodings = image.decoding, image.encoding, image.used_encoding
        return Subject(name, panel.light.astype(float), *encodings, panel.warnings, None, panel)
    raster, warnings = image.raster, image.warnings
    light = raster.samples
    if raster.from_sensor:
        warnings += (*exposure_warnings(raster), warning.UNCALIBRATED)
        if warning.NO_SIGNAL in warnings:
            raise InputError(f"{name} is too dark to measure: it holds only the sensor's noise")
        if settings.peak_luminance:
            raise InputError(f"{name} is a raw photograph, so a display's luminance does not apply")
        light = luminance(raster, dtype=np.float64)
    if settings.peak_luminance and np.median(light) > 1:
        raise InputError(f"most of {name} is above 1, the display's white; leave the display out")
    light = settings.on_display(light)
    encodings = image.decoding, image.encoding, image.used_encoding
    exposure = raster.exposure, raster.is_exposure_exact
    return Subject(name, light, *encodings, warnings, image.colour, exposure=exposure)


def assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    """Measure one image. Errors name the files."""
    if reference and test.light.shape != reference.light.shape:
        sizes = [f"{each.name} is {size_text(each.light.shape)}" for each in (test, reference)]
        raise InputError(f"{' but '.join(sizes)}; images are never resized")
    try:
        return _assess(test, reference, engine)
    except InputError as error:
        names = f"{test.name} against {reference.name}" if reference else test.name
        raise InputError(f"{names}: {error}") from None


def _assess(test: Subject, reference: Subject | None, engine: Engine) -> Assessment:
    settings, (rows, columns) = engine.settings, test.light.shape
    images = test.light, reference.light if reference else None
    panel, background = test.panel, (reference or test).light
    view = engine.view(test.light.shape) if not panel else _view_of(panel, settings)
    engine = engine.for_image(background)
    reading, response = engine.measure(*images, view.ppd)
    # Whatever fails the limit is listed.
    min_jnd = min(settings.min_jnd, settings.limit or math.inf)
    unpowered = reading.jnd ** (1 / engine.observer.final_power)
    # Cells round a defect's JND, which cannot be above the map's maximum. A model's map is too
    # sparse to hold that maximum, but its reading does.
    ceiling = unpowered if engine.observer.psi == math.inf else float(reading.map.max())
    defects = [replace(d, jnd=min(d.jnd, ceiling)) for d in find_defects(response, min_jnd)]
    del response

    factor = None
    if settings.solve_distance:
        factor = threshold_factor(
            lambda k: visibility(*images, _scaled(view.ppd, k), observer=engine.observer).jnd,
            reading.jnd,
            least=min(1, max(_DISTANCE_SOUGHT[0], viewing.LEAST_PPD / min(view.ppd))),
            most=min(_DISTANCE_SOUGHT[1], PPD_RANGE[1] / max(view.ppd)),
        )

    decoding = {"test": test.decoding} | ({"reference": reference.decoding} if reference else {})
    warnings = _warnings(test, reference) + (warning.MANY_DEFECTS,) * (len(defects) == MOST_DEFECTS)
    if not (engine.has_reference or panel):
        warnings += _hints(test.light, reading, view.ppd, settings.limit or 1)
    if engine.stored_encoding not in (None, test.used_encoding):
        warnings += (warning.DIFFERENT_ENCODINGS,)
    if is_at_an_edge(reading, view.ppd, engine.observer) and reading.jnd >= min_jnd:
        warnings += (warning.AT_EDGE,)
    if light := other_light(reading, background, view.ppd, 1 if settings.peak_luminance else None):
        warnings += (warning.OTHER_LUMINANCE,)
        if settings.limit is not None and reading.jnd <= settings.limit:
            _require_pass_in(light, settings.limit, images, view.ppd, engine)
    conditions = (
        f"{'panel set square as ' * bool(panel)}{columns}x{rows} at {view}",
        *(f"{role} {text}" for role, text in decoding.items()),
        settings.display_text(),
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
        shrink_factor=unpowered,
        threshold_distance_factor=factor,
        threshold_distance=factor * view.distance if factor and view.distance else None,
        distance_was_sought=settings.solve_distance,
        preview=make_preview(test.light),
        panel=panel,
    )


def _view_of(panel: Panel, settings: DeskSettings) -> viewing.View:
    assert settings.distance
    pitch = settings.distance * math.radians(1 / panel.ppd[0])
    return viewing.View(panel.ppd, pitch, settings.distance)


def _hints(
    light: Array, reading: Reading, ppd: tuple[float, float], limit: float
) -> tuple[str, ...]:
    """For an image that was its own reference."""
    observer = reading.observer
    light = light[working_grid(light.shape, ppd, replace(observer, border="none")).kept]
    if reading.jnd > limit:
        return (warning.MAYBE_PHOTOGRAPH,) * shows_a_screen(light)
    is_smoothed = observer.auto_reference == "smoothed"
    return (warning.WIDE_BLEMISH,) * (is_smoothed and against_uniform(light, ppd, observer) > limit)


def _require_pass_in(
    light: float,
    limit: float,
    images: tuple[Array, Array | None],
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


def _warnings(test: Subject, reference: Subject | None) -> tuple[str, ...]:
    codes = list(test.warnings)
    if reference:
        codes += reference.warnings
        if test.encoding != reference.encoding:
            codes.append(warning.DIFFERENT_ENCODINGS)
        if test.exposure != reference.exposure and not (test.exposure[1] and reference.exposure[1]):
            codes.append(warning.ROUGH_EXPOSURE)
        if (
            test.colour is not None
            and reference.colour is not None
            and differ_mainly_in_colour(test.colour, reference.colour)
        ):
            codes.append(warning.COLOUR_DIFFERENCE)
    return tuple(dict.fromkeys(codes))
