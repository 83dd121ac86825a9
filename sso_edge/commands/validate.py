"""Compare an observer's predictions with thresholds or ratings that people gave."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from sso_edge.commands import flags
from sso_edge.common import plots
from sso_edge.desk.settings import DeskSettings, DisplaySettings
from sso_edge.vision.geometry import pixels_per_degree, ppd_text
from sso_edge.vision.observer import FRAMING, Observer
from sso_edge.vision.observer_settings import ObserverSettings, parameter_rules
from sso_edge.vision.viewing import GEOMETRY

if TYPE_CHECKING:
    from sso_edge.desk.assessment import Assessment
    from sso_edge.validation.ranking import Ranking
    from sso_edge.validation.ratings import Rating, RatingTable
    from sso_edge.validation.sightings import Sightings
    from sso_edge.validation.thresholds import Threshold

# Unless the user says, a rated picture is seen from so many times its height. A judgement.
_DEFAULT_DISTANCE_IN_HEIGHTS = 4
# Unless the user says, its white has so many cd/m² for the adapted observer. A judgement.
_DEFAULT_PEAK_LUMINANCE = 100
_DISPLAY_SETTINGS = ("peak_luminance", "black_luminance", "ambient")
_TABLE_HELP = (
    "thresholds in CSV (default: ModelFest). Columns: stimulus (gabor, grating, gaussian or disc), "
    "threshold_contrast, luminance_cd_m2, cycles_per_degree, and sigma_deg, diameter_deg or "
    "area_deg2; if wanted, dataset, name, aperture, phase_deg, orientation_deg and hz. The "
    "stimulus `pictures` takes test, reference and ppd instead. A colour takes X, Y, Z, dX, dY and "
    "dZ in place of the contrast. Or ratings of pictures, with the columns test, reference and "
    "score; or counts, with viewers and saw_difference in place of the score"
)


class _Settings(DisplaySettings):
    """The settings of `validate`. Those of the viewing and the display are for rated pictures."""

    PARAMETERS: ClassVar = parameter_rules(without=FRAMING)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `sso-edge validate` to its parser."""
    parser.usage = "%(prog)s [TABLE.csv] [--adapted | --colour] [options]"
    parser.add_argument("table", nargs="?", type=Path, metavar="TABLE.csv", help=_TABLE_HELP)
    parser.add_argument(
        "--model", type=Path, metavar="MODEL.onnx", help="use the observer that it was built from"
    )
    flags.add_output_flags(parser, "predicted against measured thresholds")
    flags.add_settings(parser, _Settings)


def run(arguments: argparse.Namespace) -> int:
    """Test the observer against a table of ratings or of thresholds, or else against ModelFest."""
    from sso_edge.validation.ratings import read_ratings

    settings = flags.settings_from(arguments, _Settings)
    if arguments.model:
        observer = _observer_of_model(arguments.model, settings)
    else:
        observer = settings.chosen_observer()
    if arguments.plot:
        plots.require_plottable(arguments.plot)

    rating_table = read_ratings(arguments.table) if arguments.table else None
    if rating_table:
        _report_ratings(rating_table, observer, settings, arguments)
    else:
        _report_thresholds(observer, settings, arguments)
    return 0


def _observer_of_model(model: Path, settings: ObserverSettings) -> Observer:
    """The observer that a model was built from, which the settings must not contradict.

    Its crop, border and other framing are put back to the standard's.
    """
    from sso_edge.models.model import load_model

    observer = load_model(model).spec.observer
    if settings.adapted and observer.adaptation:
        # Here --adapted asks only that the observer follow each threshold's luminance.
        settings = replace(settings, adapted=None)
    settings.require_same_observer(observer, model)
    # A crop, a border or a camera's blur belongs to the model's own pictures.
    standard = Observer()
    standard_framing = {name: getattr(standard, name) for name in FRAMING}
    return replace(observer, **standard_framing)


def _report_thresholds(
    observer: Observer, settings: _Settings, arguments: argparse.Namespace
) -> None:
    """Predict the thresholds in the user's table or in ModelFest, and print and plot the errors.

    `observer` is used only with `--model`. Otherwise one is chosen to suit the thresholds.
    """
    from sso_edge.validation import report
    from sso_edge.validation.modelfest import modelfest
    from sso_edge.validation.prediction import validate
    from sso_edge.validation.table import Table, read_table

    settings.refuse(
        *GEOMETRY, *_DISPLAY_SETTINGS, cause="thresholds, which state their own viewing"
    )
    table = read_table(arguments.table) if arguments.table else Table(modelfest(), [])
    if not arguments.model:
        settings = _suited_to_thresholds(settings, table.thresholds)
        observer = settings.chosen_observer()
    result = validate(table.thresholds, observer, follows_light=settings.follows_light)

    if arguments.plot:
        report.plot(result, arguments.plot)
    if arguments.json:
        record = report.json_record(result)
        record["model"] = str(arguments.model) if arguments.model else None
        record["unused_columns"] = table.unused
        record["flickering_rows"] = table.flickering
        print(json.dumps(record, allow_nan=False))
    else:
        notes = _notes(table.unused, arguments.model)
        if table.flickering:
            notes.append(f"{table.flickering} rows of flickering colour were left out.")
        print("\n".join(report.text_lines(result, notes)))


def _suited_to_thresholds(settings: _Settings, thresholds: "Sequence[Threshold]") -> _Settings:
    """The settings with the observer that some thresholds need, unless the user has chosen.

    Any change of colour needs `--colour`. A table of flicker at stated luminances gets `--adapted`.
    """
    if settings.colour is not None or settings.adapted is False:
        return settings
    if any(threshold.is_colour for threshold in thresholds):
        return replace(settings, colour=True)
    is_all_flicker = all(threshold.hertz and threshold.luminance for threshold in thresholds)
    if is_all_flicker and not settings.luminance:
        return replace(settings, adapted=True)
    return settings


def _report_ratings(
    table: "RatingTable", observer: Observer, settings: _Settings, arguments: argparse.Namespace
) -> None:
    """Measure each rated picture, and print and plot how well the readings follow the scores.

    `observer` is used only with `--model`. With `--adapted` and no stated white, the pictures have
    `_DEFAULT_PEAK_LUMINANCE`, unless the observer sees colour.
    """
    desk_settings = DeskSettings(**vars(settings))
    if arguments.model:
        desk_settings = replace(desk_settings, observer=observer, parameters={})
    if desk_settings.adapted and not (desk_settings.peak_luminance or desk_settings.sees_colour):
        desk_settings = replace(desk_settings, peak_luminance=_DEFAULT_PEAK_LUMINANCE)
    ranking = _measure_ratings(table.ratings, desk_settings)

    if arguments.plot:
        ranking.plot(arguments.plot)
    if arguments.json:
        record = ranking.json_record() | {"unused_columns": table.unused_columns}
        print(json.dumps(record, allow_nan=False))
    else:
        notes = _notes(table.unused_columns, arguments.model)
        print("\n".join(ranking.text_lines(notes)))


def _measure_ratings(ratings: "Sequence[Rating]", settings: DeskSettings) -> "Ranking | Sightings":
    """Compare each rated picture with its reference, showing progress on a terminal."""
    from sso_edge.common.terminal import progress
    from sso_edge.validation.ranking import Ranking
    from sso_edge.validation.sightings import Sightings

    jnds = []
    seen_by = []
    with progress(f"Measuring {len(ratings)} pictures") as on_progress:
        for rating in ratings:
            assessment = _compare_pictures(rating, settings)
            jnds.append(assessment.jnd)
            seen_by.append(assessment.seen_by)
            on_progress(len(jnds) / len(ratings))

    # The last picture's observer and viewing stand for those of all.
    viewing = "from four heights"
    if settings.has_geometry:
        viewing = f"at {ppd_text(assessment.ppd)} px/deg"
    display = settings.display(is_picture=True) or "ideal display"
    ranking = Ranking(
        observer_name=assessment.observer.name,
        conditions=f"seen {viewing}; {display}",
        ratings=ratings,
        jnds=jnds,
    )
    return Sightings(ranking=ranking, seen_by=seen_by) if ratings[0].count else ranking


def _compare_pictures(rating: "Rating", settings: DeskSettings) -> "Assessment":
    """Compare a rated picture with its reference. By default it is seen from four heights."""
    from sso_edge.desk.assess import assess
    from sso_edge.desk.engine import make_engine
    from sso_edge.desk.subject import load

    test = load(rating.test, settings)
    reference = load(rating.reference, settings)
    if not settings.has_geometry:
        distance_pixels = _DEFAULT_DISTANCE_IN_HEIGHTS * len(reference.light)
        ppd = pixels_per_degree(1, distance_pixels)
        settings = replace(settings, ppd=(ppd, ppd))
    return assess(test, reference, make_engine(settings, has_reference=True))


def _notes(unused_columns: list[str], model: Path | None) -> list[str]:
    """Sentences that say which of a table's columns were not used, and how any model was run."""
    notes = []
    if unused_columns:
        notes.append(f"Columns that were not used: {', '.join(unused_columns)}.")
    if model:
        notes.append(
            f"The observer of {model} was run in the reference, with no crop, downsampling, "
            "border or deblurring. `sso-edge parity` tests the graph itself."
        )
    return notes
