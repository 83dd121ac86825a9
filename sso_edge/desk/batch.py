"""Running `compare` or `inspect` over files, and giving out the results."""

import json
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from sso_edge.common import warning
from sso_edge.common.arrays import require_light
from sso_edge.common.errors import InputError, complain, one_line, printable
from sso_edge.common.files import write_atomically
from sso_edge.common.spreadsheet import csv_line, csv_row
from sso_edge.common.terminal import progress
from sso_edge.desk import report, words
from sso_edge.desk.assessment import Assessment
from sso_edge.desk.engine import Engine
from sso_edge.desk.jobs import Job
from sso_edge.desk.measuring import assess_whole
from sso_edge.desk.subject import load_pages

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


def run_jobs(jobs: list[Job], skipped: list[str], engine: Engine, output: Output) -> int:
    """Measure every job that can be, and return the exit status."""
    load_reference = lru_cache(maxsize=1)(lambda path: next(load_pages(path, engine.settings)))
    references = {job.reference for job in jobs}
    if len(references) == 1 and (shared := references.pop()) and not os.path.isdir(shared):
        # Its fault is reported only once.
        good = load_reference(shared)
        shown = good.on(engine.display(is_picture=good.is_picture))
        if good.pages == 1:
            require_light(shown.luminance, f"the reference {shared}")
        del shown

    def measure(job: Job, tell: Callable[[float], None]) -> Assessment:
        if job.error:
            raise InputError(job.error)
        is_file = job.reference and not os.path.isdir(job.reference)
        known = load_reference(job.reference) if is_file else None
        result = assess_whole(job.test, job.reference, engine, known, tell)
        for kind, path in job.outputs.items():
            getattr(result, f"save_{kind}")(path)
        return result

    sink = _Sink(output, skipped)
    try:
        label = f"{len(jobs)} images" if output.is_batch else printable(jobs[0].test.name)
        with progress(f"Measuring {label}") as report_share:
            for number, job in enumerate(jobs):

                def tell(share: float, done: int = number) -> None:
                    report_share((done + share) / len(jobs))

                try:
                    outcome: Assessment | str = measure(job, tell)
                except InputError as error:
                    outcome = one_line(error)
                except MemoryError:
                    outcome = f"{job.test}: out of memory"
                sink.add(job, outcome)
                tell(1)
                del outcome  # Its map would otherwise be held through the next measurement.
    except KeyboardInterrupt:
        sink.save()  # What was measured is kept.
        raise
    sink.save()
    return sink.conclude()


class _Sink:
    """Prints each outcome as it comes, and keeps what the files need."""

    def __init__(self, output: Output, skipped: list[str]) -> None:
        self._output, self._skipped = output, skipped
        self._rows = [csv_line(COLUMNS)]
        self._entries: list[report.Entry] = []
        self._counts: Counter[str] = Counter()
        self._conditions: set[str] = set()
        self._warnings: set[str] = set()

    def add(self, job: Job, outcome: Assessment | str) -> None:
        output, record = self._output, dict[str, Any]()
        if isinstance(outcome, str):
            complain(outcome)
            self._counts["not measured"] += 1
            if not output.is_batch:
                return
            record = {"test": str(job.test), "jnd": None, "warnings": [], "error": outcome}
        else:
            self._counts[_COUNTED[outcome.verdict]] += 1
            record = outcome.to_dict()
        # They go with the first row, since programs take each row for an image.
        record["skipped"] = self._skipped if len(self._rows) == 1 else []
        self._rows.append(csv_row(record | {"skipped": "; ".join(record["skipped"])}, COLUMNS))
        if output.report_file:
            self._entries.append(report.entry(str(job.test), outcome))

        if output.style == "json":
            print(json.dumps(record, allow_nan=False), flush=True)
        elif output.style == "csv":
            print("".join(self._rows if len(self._rows) == 2 else self._rows[-1:]), end="")
        elif not isinstance(outcome, str):
            print(self._brief(outcome) if output.is_batch else outcome, flush=True)

    def _brief(self, result: Assessment) -> str:
        """One line, and under it whatever has not been said of an earlier file."""
        codes = f" [{', '.join(result.warnings)}]" if result.warnings else ""
        lines = [words.headline(result) + codes]
        lines += [warning.line(code) for code in result.warnings if code not in self._warnings]
        lines += words.to_threshold(result) if result.distance_was_sought else []
        if {result.conditions} != self._conditions:
            lines.append(f"Conditions: {result.conditions}")
        self._conditions = {result.conditions}
        self._warnings.update(result.warnings)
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
