"""Compare an observer's predictions with thresholds or ratings that people gave."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from sso_edge.commands import flags
from sso_edge.common.errors import printable
from sso_edge.desk.settings import DeskSettings, DisplaySettings
from sso_edge.vision.geometry import pixels_per_degree, ppd_text
from sso_edge.vision.observer import FRAMING, Observer
from sso_edge.vision.observer_settings import ObserverSettings, parameter_rules
from sso_edge.vision.viewing import GEOMETRY

if TYPE_CHECKING:
    from sso_edge.validation.ratings import Rating

_HEIGHTS = 4
_DISPLAY = ("peak_luminance", "black_luminance", "ambient")
_TABLE = (
    "thresholds in CSV (default: ModelFest). Columns: stimulus (gabor, grating, gaussian or disc), "
    "threshold_contrast, luminance_cd_m2, cycles_per_degree, and sigma_deg, diameter_deg or "
    "area_deg2; if wanted, dataset, name, aperture, phase_deg, orientation_deg and hz. The "
    "stimulus "
    "`pictures` takes test, reference and ppd instead. A colour takes X, Y, Z, dX, dY and dZ in "
    "place of the contrast. Or ratings of pictures, with the columns test, reference and score"
)


class _Settings(DisplaySettings):
    """The viewing and the display are for rated pictures."""

    PARAMETERS: ClassVar = parameter_rules(without=FRAMING)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [TABLE.csv] [--adapted | --colour] [options]"
    add = parser.add_argument
    add("table", nargs="?", type=Path, metavar="TABLE.csv", help=_TABLE)
    add("--model", type=Path, metavar="MODEL.onnx", help="use the observer that it was built from")
    flags.add_output_flags(parser, "predicted against measured thresholds")
    flags.add_settings(parser, _Settings)


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.common import plots
    from sso_edge.validation import ratings, report
    from sso_edge.validation.modelfest import modelfest
    from sso_edge.validation.table import Table, read_table

    settings = flags.settings_from(arguments, _Settings)
    observer = _observer(settings, arguments.model)
    if arguments.plot:
        plots.require_plottable(arguments.plot)
    if rated := arguments.table and ratings.read_ratings(arguments.table):
        return _rank(*rated, settings, arguments)
    settings.refuse(*GEOMETRY, *_DISPLAY, cause="thresholds, which state their own viewing")
    table = read_table(arguments.table) if arguments.table else Table(modelfest(), [])
    is_free = settings.colour is None and settings.adapted is not False and not arguments.model
    if is_free and any(each.is_colour for each in table.thresholds):
        settings = replace(settings, colour=True)
        observer = settings.chosen_observer()
    elif (
        is_free
        and not settings.luminance
        and all(t.hertz and t.luminance for t in table.thresholds)
    ):
        settings = replace(settings, adapted=True)
        observer = settings.chosen_observer()
    result = report.validate(table.thresholds, observer, follows=settings.follows_light)
    if arguments.plot:
        report.plot(result, arguments.plot)
    if arguments.json:
        model = arguments.model and str(arguments.model)
        inputs = {"model": model, "unused_columns": table.unused}
        inputs["flickering_rows"] = table.flickering
        print(json.dumps(report.record(result) | inputs, allow_nan=False))
    else:
        notes = _notes(table.unused, arguments.model)
        notes += [f"{table.flickering} rows of flickering colour were left out."] * bool(
            table.flickering
        )
        print(*report.lines(result, notes), sep="\n")
    return 0


def _rank(
    rated: "list[Rating]", unused: list[str], settings: _Settings, arguments: argparse.Namespace
) -> int:
    """By default a picture is seen on an ideal display of 100 cd/m², from four times its height."""
    from sso_edge.common.terminal import progress
    from sso_edge.desk.assess import assess
    from sso_edge.desk.engine import make_engine
    from sso_edge.desk.subject import load
    from sso_edge.validation import ratings

    given = DeskSettings(**vars(settings))
    if arguments.model:
        given = replace(given, observer=_observer(settings, arguments.model), parameters={})
    if given.adapted and not (given.peak_luminance or given.sees_colour):
        given = replace(given, peak_luminance=100)
    jnds = []
    with progress(f"Measuring {len(rated)} pictures") as report_share:
        for each in rated:
            test, reference = load(each.test, given), load(each.reference, given)
            ppd = pixels_per_degree(1, _HEIGHTS * len(reference.light))
            viewed = given if given.has_geometry else replace(given, ppd=(ppd, ppd))
            result = assess(test, reference, make_engine(viewed, has_reference=True))
            jnds.append(result.jnd)
            report_share(len(jnds) / len(rated))
    viewing = f"at {ppd_text(result.ppd)} px/deg" if given.has_geometry else "from four heights"
    display = given.display(is_picture=True) or "ideal display"
    found = {"observer": result.observer.name, **ratings.record(rated, jnds)}
    found |= {"conditions": f"seen {viewing}; {display}", "unused_columns": unused}
    if arguments.plot:
        ratings.plot(found, arguments.plot)
    if arguments.json:
        print(json.dumps(found, allow_nan=False))
    else:
        notes = [*_notes(unused, arguments.model), f"Conditions: {found['conditions']}."]
        print(*ratings.lines(found, list(map(printable, notes))), sep="\n")
    return 0


def _notes(unused_columns: list[str], model: Path | None) -> list[str]:
    notes = []
    if unused_columns:
        notes.append(f"Columns that were not used: {', '.join(unused_columns)}.")
    if model:
        notes.append(
            f"The observer of {model} was run in the reference, with no crop, downsampling, "
            "border or deblurring. `sso-edge parity` tests the graph itself."
        )
    return notes


def _observer(settings: ObserverSettings, model: Path | None) -> Observer:
    if not model:
        return settings.chosen_observer()
    from sso_edge.models.model import load_model

    observer = load_model(model).spec.observer
    if settings.adapted and observer.adaptation:  # It follows each threshold's luminance.
        settings = replace(settings, adapted=None)
    settings.require_same_observer(observer, model)
    # A crop, a border or a camera's blur belongs to the model's own pictures.
    return replace(observer, **{name: getattr(Observer(), name) for name in FRAMING})
