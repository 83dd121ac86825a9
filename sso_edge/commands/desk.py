"""The flags and the running that `compare` and `inspect` share."""

import argparse
import os
from collections.abc import Collection, Sequence
from dataclasses import fields
from pathlib import Path

from sso_edge.commands import flags
from sso_edge.common.errors import InputError
from sso_edge.desk.settings import GEOMETRY, Settings

_PER_IMAGE = {
    "heatmap": "the JND map over the image (.png)",
    "map": "the raw JND map (.npy)",
    "record": "the map, thresholded and shrunk (.png)",
}


def add_geometry_flags(parser: argparse.ArgumentParser) -> None:
    """How large an image looks."""
    group = parser.add_argument_group(
        "geometry", "Give --ppd, or --distance with one size, or --setup. It is never guessed."
    )
    _add_settings(group, GEOMETRY)


def _add_settings(group: argparse._ActionsContainer, names: Collection[str]) -> None:
    for setting in (setting for setting in fields(Settings) if setting.name in names):
        rule, default = setting.metadata, f" (default: {setting.default})" * bool(setting.default)
        group.add_argument(
            *flags.names_of(setting.name), metavar=rule["metavar"], help=rule["doc"] + default
        )


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """Everything but the images."""
    add_geometry_flags(parser)
    display = parser.add_argument_group("display", "By default its black gives no light.")
    _add_settings(display, ("peak_luminance", "black_luminance", "ambient", "reflectance"))
    _add_settings(parser, ("transfer", "background", "limit", "min_jnd", "model"))
    parser.add_argument(
        "--solve-distance",
        action=argparse.BooleanOptionalAction,
        help="also find the distance from which it reads 1 JND (about eight times slower)",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings in TOML")

    output = parser.add_argument_group("output", "With several images, each PATH is a folder.")
    output.add_argument("--json", action="store_true", help="print one JSON object an image")
    output.add_argument("--csv", metavar="FILE", help="one row an image; - prints it")
    output.add_argument("--report", type=Path, metavar="FILE", help="a self-contained HTML report")
    for name, doc in _PER_IMAGE.items():
        output.add_argument(f"--{name}", metavar="PATH", help=doc)
    flags.add_observer_flags(parser, follows="each image's mean luminance on the display")


def run_shared(arguments: argparse.Namespace, tests: Sequence[Path], reference: Path | None) -> int:
    """Check all that can be checked, and then measure."""
    from sso_edge.desk.batch import Output, run_jobs
    from sso_edge.desk.config import load_settings
    from sso_edge.desk.engine import make_engine
    from sso_edge.desk.jobs import list_jobs, prepare_outputs, with_outputs

    given = {setting.name: getattr(arguments, setting.name, None) for setting in fields(Settings)}
    settings = load_settings(arguments.config, given, flags.observer_options(arguments))
    engine = make_engine(settings, has_reference=reference is not None)

    prints_csv = arguments.csv == "-"
    if prints_csv and arguments.json:
        raise InputError("--json and --csv - cannot both be printed; give --csv a file")
    output = Output(
        style="json" if arguments.json else "csv" if prints_csv else "text",
        is_batch=len(tests) > 1 or os.path.isdir(tests[0]),
        csv_file=Path(arguments.csv) if arguments.csv and not prints_csv else None,
        report_file=arguments.report,
    )
    wanted = {kind: place for kind in _PER_IMAGE if (place := getattr(arguments, kind))}
    jobs = with_outputs(list_jobs(tests, reference), wanted, output.is_batch)
    prepare_outputs(
        [path for job in jobs for path in job.outputs.values()]
        + [path for path in (output.csv_file, output.report_file) if path],
        [path for job in jobs for path in (job.test, job.reference)]
        + [arguments.config, settings.model],
    )
    return run_jobs(jobs, engine, output)
