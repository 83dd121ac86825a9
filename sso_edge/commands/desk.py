"""The flags and the running that `compare` and `inspect` share."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from sso_edge.commands import flags
from sso_edge.common import units
from sso_edge.common.errors import InputError, require_extra
from sso_edge.desk.settings import DeskSettings, InspectSettings

_PER_IMAGE = {
    "heatmap": "draw the JND map over the image (.png)",
    "map": "write the JND map as numbers (.npy)",
    "record": "write a small copy of the map, for archiving (.png)",
    "timeline": "write a clip's JND at each frame (.csv)",
    "plot": "draw a clip's JND against time (.png)",
}


def add_shared_arguments(
    parser: argparse.ArgumentParser, kind: type[DeskSettings] = DeskSettings
) -> None:
    """Everything but the images."""
    flags.add_settings(parser, kind)
    flags.add_config_flag(parser)
    parser.add_argument("--recursive", action="store_true", help="also measure subfolders")
    side_by_side = parser.add_mutually_exclusive_group()
    side_by_side.add_argument(
        "--jobs",
        type=flags.checked(units.count),
        default=1,
        metavar="N",
        help="measure N files or clips at once, at most one on each core",
    )
    side_by_side.add_argument(
        "--scheduler", metavar="ADDRESS", help="measure them on this Dask cluster"
    )
    output = parser.add_argument_group("output", "With several images, each PATH is a folder.")
    output.add_argument("--json", action="store_true", help="print one JSON object for each image")
    output.add_argument("--csv", metavar="FILE", help="write a row for each image; - prints them")
    output.add_argument("--report", type=Path, metavar="FILE", help="write an HTML report")
    for name, doc in _PER_IMAGE.items():
        output.add_argument(f"--{name}", metavar="PATH", help=doc)


def run_shared(arguments: argparse.Namespace, tests: Sequence[Path], reference: Path | None) -> int:
    """Check all that can be checked, and then measure."""
    from sso_edge.desk.batch import Output, run_jobs
    from sso_edge.desk.engine import make_engine
    from sso_edge.desk.jobs import Job, list_jobs, prepare_outputs, with_outputs

    settings = flags.settings_from(arguments, DeskSettings if reference else InspectSettings)
    engine = make_engine(settings, has_reference=reference is not None)

    prints_csv = arguments.csv == "-"
    if prints_csv and arguments.json:
        raise InputError("--json and --csv - cannot both be printed; give --csv a file")
    if settings.fps and arguments.recursive:
        raise InputError("--recursive does not go with --fps, which makes each folder one clip")
    if arguments.plot:
        require_extra("matplotlib.figure", "a plot", "plot")
    jobs, skipped = [Job(test, reference, name=test.name) for test in tests], list[str]()
    if not settings.fps:
        is_strict = settings.limit is not None
        jobs, skipped = list_jobs(
            tests, reference, recursive=arguments.recursive, is_strict=is_strict
        )
    output = Output(
        style="json" if arguments.json else "csv" if prints_csv else "text",
        is_batch=len(tests) > 1 or (os.path.isdir(tests[0]) and not settings.fps),
        csv_file=Path(arguments.csv) if arguments.csv and not prints_csv else None,
        report_file=arguments.report,
    )
    wanted = {kind: place for kind in _PER_IMAGE if (place := getattr(arguments, kind))}
    jobs = with_outputs(jobs, wanted, output.is_batch)
    prepare_outputs(
        [path for job in jobs for path in job.outputs.values()]
        + [path for path in (output.csv_file, output.report_file) if path],
        [path for job in jobs for path in (job.test, job.reference)]
        + [arguments.config, settings.model],
    )
    return run_jobs(
        jobs, skipped, engine, output, processes=arguments.jobs, scheduler=arguments.scheduler
    )
