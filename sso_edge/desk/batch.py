"""Running `compare` or `inspect` over files, and giving out the results."""

import json
import logging
import os
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sso_edge.common import warning
from sso_edge.common.errors import InputError, printable
from sso_edge.common.files import write_atomically
from sso_edge.common.spreadsheet import csv_line, csv_row
from sso_edge.common.terminal import progress
from sso_edge.desk import report
from sso_edge.desk.engine import Engine
from sso_edge.desk.jobs import Job, first_pipe
from sso_edge.desk.memory import jobs_that_fit
from sso_edge.desk.outcomes import Measurer, Order, Outcome

_logger = logging.getLogger(__name__)

COLUMNS = (
    *("test", "reference", "jnd", "passed", "limit", "meaning", "peak_x", "peak_y", "defects"),
    *("ppd", "shrink_factor", "threshold_distance_factor", "threshold_distance"),
    *("warnings", "conditions", "error", "observer", "observer_luminance"),
    *("verdict", "jnd_lower", "jnd_upper", "frame", "frames", "skipped", "time"),
)
_COUNTED = {None: "measured", "pass": "passed", "fail": "failed", "cannot tell": "undecided"}


@dataclass(frozen=True)
class Output:
    """What is wanted of a whole run."""

    style: str  # of standard output: "text", "json" or "csv"
    is_batch: bool
    csv_file: Path | None
    report_file: Path | None


def run_jobs(
    jobs: list[Job],
    skipped: list[str],
    engine: Engine,
    output: Output,
    *,
    processes: int = 1,
    scheduler: str | None = None,
) -> int:
    """Measure every job that can be, and return the exit status."""
    sink = _Sink(output, skipped)
    label = f"{len(jobs)} images" if output.is_batch else printable(jobs[0].test.name)
    try:
        with progress(f"Measuring {label}") as report_share:

            def tell(share: float) -> None:
                report_share((sink.count + share) / len(jobs))

            with closing(_outcomes(jobs, engine, output, processes, scheduler, tell)) as outcomes:
                for outcome in outcomes:
                    sink.add(outcome)
                    tell(0)
    except (KeyboardInterrupt, InputError):
        sink.save()  # What was measured is kept.
        raise
    sink.save()
    return sink.conclude()


def _outcomes(
    jobs: list[Job],
    engine: Engine,
    output: Output,
    processes: int,
    scheduler: str | None,
    tell: Callable[[float], None],
) -> Generator[Outcome, None, None]:
    """In the order of the jobs, wherever they are measured."""
    measure = Measurer(engine, has_report=bool(output.report_file))
    references = {job.reference for job in jobs}
    if len(references) == 1 and (shared := jobs[0].reference) and not os.path.isdir(shared):
        measure.require_usable(shared)
    processes = min(processes, len(jobs), os.cpu_count() or 1)
    if (processes > 1 or scheduler) and (pipe := first_pipe(jobs)):
        if scheduler:
            raise InputError(f"{pipe} is a pipe, which a cluster cannot read; save it as a file")
        processes = 1
    if processes > 1 and (room := jobs_that_fit(jobs, engine.settings)) < processes:
        _logger.warning(f"there is memory for only {room} of these at once")
        processes = room
    if processes == 1 and not scheduler:
        return (measure(job, tell) for job in jobs)
    from sso_edge.desk.workers import in_processes, on_cluster

    folder = Path.cwd() if scheduler else Path()
    order = Order(engine.settings, references != {None}, bool(output.report_file), folder)
    return on_cluster(order, jobs, scheduler) if scheduler else in_processes(order, jobs, processes)


class _Sink:
    """Prints each outcome as it comes, and keeps what the files need."""

    def __init__(self, output: Output, skipped: list[str]) -> None:
        self._output, self._skipped = output, skipped
        self._rows = [csv_line(COLUMNS)]
        self._entries: list[report.Entry] = []
        self._counts: Counter[str] = Counter()
        self._conditions = ""
        self._warnings: set[str] = set()

    @property
    def count(self) -> int:
        """Of the outcomes so far."""
        return self._counts.total()

    def add(self, outcome: Outcome) -> None:
        output, record, error = self._output, outcome.record, outcome.record.get("error")
        self._counts["not measured" if error else _COUNTED[record["verdict"]]] += 1
        if error:
            _logger.error(error)
            if not output.is_batch:
                return
        # They go with the first row, since programs take each row for an image.
        record["skipped"] = self._skipped if len(self._rows) == 1 else []
        self._rows.append(csv_row(record | {"skipped": "; ".join(record["skipped"])}, COLUMNS))
        if output.report_file and outcome.entry:
            self._entries.append(outcome.entry)

        if output.style == "json":
            print(json.dumps(record, allow_nan=False), flush=True)
        elif output.style == "csv":
            print("".join(self._rows if len(self._rows) == 2 else self._rows[-1:]), end="")
        elif not error:
            print(self._brief(outcome) if output.is_batch else outcome.summary, flush=True)

    def _brief(self, outcome: Outcome) -> str:
        """One line, and under it whatever has not been said of an earlier file."""
        codes, conditions = outcome.record["warnings"], outcome.record["conditions"]
        lines = [outcome.headline + f" [{', '.join(codes)}]" * bool(codes)]
        lines += [warning.line(code) for code in codes if code not in self._warnings]
        lines += outcome.distance
        if conditions != self._conditions:
            lines.append(f"Conditions: {conditions}")
        self._conditions = conditions
        self._warnings.update(codes)
        return "\n  ".join(lines)

    def save(self) -> None:
        if self._output.csv_file and len(self._rows) > 1:  # Excel needs the mark to read UTF-8.
            write_atomically(self._output.csv_file, "".join(self._rows).encode("utf-8-sig"))
        if self._output.report_file and self._entries:
            write_atomically(self._output.report_file, report.page(self._entries, self._skipped))

    def conclude(self) -> int:
        for text in self._skipped * (self._output.style == "text"):
            print(f"Skipped: {printable(text)}.")
        if self._output.is_batch and self._output.style == "text":
            print(", ".join(f"{count} {what}" for what, count in self._counts.items()) + ".")
        is_short_of_a_pass = self._counts["failed"] or self._counts["undecided"]
        return 2 if self._counts["not measured"] else 1 if is_short_of_a_pass else 0
