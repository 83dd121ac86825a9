"""Running the jobs of `compare` or `inspect`: in this process, in several, or on a cluster."""

import logging
import os
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from sso_edge.common.cores import core_count
from sso_edge.common.errors import InputError, printable
from sso_edge.common.terminal import progress
from sso_edge.desk.batch_output import OutcomeWriter, Output
from sso_edge.desk.engine import Engine
from sso_edge.desk.jobs import Job, first_pipe
from sso_edge.desk.memory import jobs_that_fit
from sso_edge.desk.outcomes import JobRunner, Outcome, WorkOrder
from sso_edge.desk.settings import DeskSettings

_logger = logging.getLogger(__name__)


def run_jobs(
    jobs: list[Job],
    skipped: list[str],
    engine: Engine,
    output: Output,
    *,
    processes: int = 1,
    scheduler: str | None = None,
) -> int:
    """Measure every job that can be, give out the results, and return the exit status.

    `skipped` says why other files have no job. `scheduler` is the address of a Dask cluster. If the
    run ends midway, the CSV and the report are still saved, and list the rest as not measured.
    """
    writer = OutcomeWriter(output, skipped)
    label = f"{len(jobs)} images" if output.is_batch else printable(jobs[0].test.name)
    try:
        with progress(f"Measuring {label}") as show_progress:

            def on_job_progress(share_of_job: float) -> None:
                """Show the run's progress, given the share of the present job that is done."""
                show_progress((writer.count + share_of_job) / len(jobs))

            outcomes = _outcomes(
                jobs,
                engine,
                has_report=bool(output.report_file),
                processes=processes,
                scheduler=scheduler,
                on_progress=on_job_progress,
            )
            with closing(outcomes):  # That stops any workers at once.
                for outcome in outcomes:
                    writer.add(outcome)
                    on_job_progress(0)
        writer.save_files()
    except (KeyboardInterrupt, BrokenPipeError):
        writer.end_early(jobs)
        raise
    except InputError:
        if 0 < writer.count < len(jobs):  # A run that is refused at its start writes nothing.
            writer.end_early(jobs)
        raise
    writer.print_totals()
    return writer.exit_status()


def _outcomes(
    jobs: list[Job],
    engine: Engine,
    *,
    has_report: bool,
    processes: int,
    scheduler: str | None,
    on_progress: Callable[[float], None],
) -> Generator[Outcome, None, None]:
    """The outcome of each job, in the order of the jobs, wherever they are measured.

    A bad shared reference is refused first, as is a pipe for the Dask cluster at `scheduler`.
    `on_progress` is told the share of each job that is done, but only if jobs run in this process.
    """
    runner = JobRunner(engine, has_report=has_report)
    shared_reference = _shared_reference(jobs)
    if shared_reference:
        runner.require_usable(shared_reference)
    if scheduler and (pipe := first_pipe(jobs)):
        raise InputError(f"{pipe} is a pipe, which a cluster cannot read; save it as a file")
    processes = _usable_processes(processes, jobs, engine.settings)
    if processes == 1 and not scheduler:
        return (runner.run(job, on_progress) for job in jobs)

    from sso_edge.desk import workers  # multiprocessing is slow to import.

    order = WorkOrder(
        settings=engine.settings,
        has_reference=any(job.reference for job in jobs),
        has_report=has_report,
        folder=Path.cwd() if scheduler else Path(),
        cores=1 if scheduler else core_count() // processes,
    )
    if scheduler:
        return workers.on_cluster(order, jobs, scheduler)
    return workers.in_processes(order, jobs, processes)


def _shared_reference(jobs: list[Job]) -> Path | None:
    """The one file that is the reference of every job, or None if there is no such file."""
    reference = jobs[0].reference
    if reference is None or os.path.isdir(reference):
        return None
    return reference if all(job.reference == reference for job in jobs) else None


def _usable_processes(wanted: int, jobs: list[Job], settings: DeskSettings) -> int:
    """How many processes to use: no more than there are jobs, cores or room for in memory.

    It is 1 if any input is a pipe. A warning is logged if memory lowers the count.
    """
    count = min(wanted, len(jobs), core_count())
    if count == 1 or first_pipe(jobs):
        return 1
    count_that_fit = jobs_that_fit(jobs, settings)
    if count_that_fit < count:
        _logger.warning("there is memory for only %s of these at once", count_that_fit)
        return count_that_fit
    return count
