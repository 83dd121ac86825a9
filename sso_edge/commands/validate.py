"""Compare an observer's predictions with thresholds that were measured on people."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from sso_edge.commands import flags
from sso_edge.vision.observer import FRAMING, Observer
from sso_edge.vision.observer_settings import ObserverSettings, parameter_rules

_TABLE = (
    "thresholds in CSV (default: ModelFest). Columns: stimulus (gabor, grating, gaussian or disc), "
    "threshold_contrast, luminance_cd_m2, cycles_per_degree, and sigma_deg, diameter_deg or "
    "area_deg2; if wanted, dataset, name, aperture, phase_deg and orientation_deg. The stimulus "
    "`pictures` takes test, reference and ppd instead"
)


class _Settings(ObserverSettings):
    PARAMETERS: ClassVar = parameter_rules(without=FRAMING)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [TABLE.csv] [--adapted] [options]"
    add = parser.add_argument
    add("table", nargs="?", type=Path, metavar="TABLE.csv", help=_TABLE)
    add("--model", type=Path, metavar="MODEL.onnx", help="use the observer that it was built from")
    flags.add_output_flags(parser, "predicted against measured thresholds")
    flags.add_settings(parser, _Settings)


def run(arguments: argparse.Namespace) -> int:
    from sso_edge.common import plots
    from sso_edge.validation import report
    from sso_edge.validation.modelfest import modelfest
    from sso_edge.validation.table import Table, read_table

    settings = flags.settings_from(arguments, _Settings)
    observer = _observer(settings, arguments.model)
    if arguments.plot:
        plots.require_plottable(arguments.plot)
    table = read_table(arguments.table) if arguments.table else Table(modelfest(), [])
    follows = bool(settings.adapted and not settings.luminance)
    result = report.validate(table.thresholds, observer, follows=follows)
    if arguments.plot:
        report.plot(result, arguments.plot)
    if arguments.json:
        model = arguments.model and str(arguments.model)
        inputs = {"model": model, "unused_columns": table.unused}
        print(json.dumps(report.record(result) | inputs, allow_nan=False))
    else:
        print(*report.lines(result, _notes(table.unused, arguments.model)), sep="\n")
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
