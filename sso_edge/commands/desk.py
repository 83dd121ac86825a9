"""The flags and the running that `compare` and `inspect` share.

Whatever brings in NumPy is imported only when it is needed, so that `--help` is instant.
"""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge.commands import flags
from sso_edge.commands.stopping import sigterm_as_ctrl_c
from sso_edge.common import units
from sso_edge.common.errors import InputError, require_extra
from sso_edge.desk.settings import DeskSettings, InspectSettings

if TYPE_CHECKING:
    from sso_edge.desk.batch_output import Output
    from sso_edge.desk.jobs import Job, JobList

# The flags that write a file for each image, and their help.
_PER_IMAGE_OUTPUTS = {
    "heatmap": "draw the JND map over the image (.png)",
    "map": "write the JND map as numbers (.npy)",
    "record": "write a small copy of the map, for archiving (.png)",
    "timeline": "write a clip's JND at each frame (.csv)",
    "plot": "draw a clip's JND against time (.png)",
}


def add_shared_arguments(
    parser: argparse.ArgumentParser, settings_class: type[DeskSettings] = DeskSettings
) -> None:
    """Add every argument of `compare` or `inspect` but the images."""
    flags.add_settings(parser, settings_class)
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
    output.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML, for CI")
    for name, help_text in _PER_IMAGE_OUTPUTS.items():
        output.add_argument(f"--{name}", metavar="PATH", help=help_text)


@sigterm_as_ctrl_c()
def run_shared(arguments: argparse.Namespace, tests: Sequence[Path], reference: Path | None) -> int:
    """Check all that can be checked, measure the tests, and return the exit status."""
    from sso_edge.desk.batch import run_jobs
    from sso_edge.desk.engine import make_engine

    settings = flags.settings_from(arguments, DeskSettings if reference else InspectSettings)
    engine = make_engine(settings, has_reference=reference is not None)
    output = _wanted_output(arguments, tests, settings)
    jobs, skipped = _listed_jobs(tests, reference, settings, recursive=arguments.recursive)
    jobs = _with_prepared_outputs(jobs, arguments, output, settings)
    return run_jobs(
        jobs, skipped, engine, output, processes=arguments.jobs, scheduler=arguments.scheduler
    )


def _wanted_output(
    arguments: argparse.Namespace, tests: Sequence[Path], settings: DeskSettings
) -> "Output":
    """What the flags ask the run to print and to write. What cannot be done is refused."""
    from sso_edge.desk.batch_output import Output, Style

    prints_csv = arguments.csv == "-"
    if prints_csv and arguments.json:
        raise InputError("--json and --csv - cannot both be printed; give --csv a file")
    if arguments.plot:
        require_extra("matplotlib.figure", "a plot", "plot")
    if arguments.json:
        style = Style.JSON
    elif prints_csv:
        style = Style.CSV
    else:
        style = Style.TEXT
    is_folder_of_images = os.path.isdir(tests[0]) and not settings.fps  # With --fps it is one clip.
    return Output(
        style=style,
        is_batch=len(tests) > 1 or is_folder_of_images,
        csv_file=Path(arguments.csv) if arguments.csv and not prints_csv else None,
        report_file=arguments.report,
        junit_file=arguments.junit,
    )


def _listed_jobs(
    tests: Sequence[Path], reference: Path | None, settings: DeskSettings, *, recursive: bool
) -> "JobList":
    """A job for each image in the files and folders, or with --fps one for each as a clip."""
    from sso_edge.desk.jobs import Job, JobList, list_jobs

    if not settings.fps:
        has_limit = settings.limit is not None
        return list_jobs(tests, reference, recursive=recursive, is_strict=has_limit)
    if recursive:
        raise InputError("--recursive does not go with --fps, which makes each folder one clip")
    return JobList([Job(test, reference, name=test.name) for test in tests], skipped=[])


def _with_prepared_outputs(
    jobs: "list[Job]", arguments: argparse.Namespace, output: "Output", settings: DeskSettings
) -> "list[Job]":
    """The jobs with their outputs' paths, once it is sure that none would replace an input.

    It also makes the folders that the outputs go in.
    """
    from sso_edge.desk.output_paths import prepare_outputs, with_outputs

    given = vars(arguments)
    places = {kind: given[kind] for kind in _PER_IMAGE_OUTPUTS if given[kind]}
    jobs = with_outputs(jobs, places, is_batch=output.is_batch)

    outputs = [path for job in jobs for path in job.outputs.values()]
    outputs += [path for path in (output.csv_file, output.report_file, output.junit_file) if path]
    inputs = [path for job in jobs for path in (job.test, job.reference) if path]
    inputs += [path for path in (arguments.config, settings.model) if path]
    prepare_outputs(outputs, inputs)
    return jobs
