"""What a run of `compare` or `inspect` gives out: its lines, CSV, report and exit status."""

import json
import logging
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.coverage import Aspect, Gap
from sso_edge.common.enums import Word
from sso_edge.common.errors import printable
from sso_edge.common.files import write_atomically
from sso_edge.common.junit import Case, Ending, junit_xml
from sso_edge.common.spreadsheet import csv_line, csv_row, prepare_for_csv
from sso_edge.common.verdict import Verdict, worst
from sso_edge.desk import report
from sso_edge.desk.jobs import Job
from sso_edge.desk.outcomes import Outcome

_logger = logging.getLogger(__name__)

# Programs may count on each column's place, so a new one goes at the end.
COLUMNS = (
    "test",
    "reference",
    "jnd",
    "passed",
    "limit",
    "meaning",
    "peak_x",
    "peak_y",
    "defects",
    "ppd",
    "shrink_factor",
    "threshold_distance_factor",
    "threshold_distance",
    "warnings",
    "conditions",
    "error",
    "observer",
    "observer_luminance",
    "verdict",
    "jnd_lower",
    "jnd_upper",
    "frame",
    "frames",
    "skipped",
    "time",
    "not_measured",
    "seen_by",
    "broken_rules",
)
# What the last line of a batch calls the images of each verdict, and those with no limit.
_TALLY_WORDS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.CANNOT_TELL: "undecided",
    None: "measured",
}
_NOT_MEASURED = "not measured"


class Style(Word):
    """The form in which results go to standard output."""

    TEXT = "text"
    JSON = "json"
    CSV = "csv"


@dataclass(frozen=True, kw_only=True)
class Output:
    """What is wanted of a whole run."""

    style: Style
    is_batch: bool  # whether there may be several images, each of which then gets one line
    csv_file: Path | None
    report_file: Path | None
    junit_file: Path | None = None


class _Row(NamedTuple):
    """What is kept of one job's outcome until the run ends."""

    tally_word: str
    verdict: Verdict | None
    csv_line: str
    report_entry: report.Entry | None
    junit_case: Case | None


class OutcomeWriter:
    """Prints each outcome as it comes, and keeps what the run's files and last lines need."""

    def __init__(self, output: Output, skipped: list[str]) -> None:
        self._output = output
        self._skipped = skipped
        self._rows: list[_Row] = []  # One list holds all, so an interruption cannot split a job.
        self._last_conditions = ""
        self._explained_warnings: set[str] = set()

    @property
    def count(self) -> int:
        """How many outcomes have been added so far."""
        return len(self._rows)

    def add(self, outcome: Outcome) -> None:
        """Keep the next job's outcome for the files, and print it.

        An error is logged. Outside a batch it is only counted and logged, and gets no row.
        """
        self._keep(outcome)
        if outcome.error:
            _logger.error("%s", outcome.error)
        if self._output.is_batch or not outcome.error:
            self._print(outcome, self.count - 1)

    def end_early(self, jobs: Sequence[Job]) -> None:
        """Save the files of a run that was stopped, with its remaining `jobs` as not measured.

        A batch prints those too, once the files are safe.
        """
        done_count = self.count
        unmeasured = [_unmeasured(job) for job in jobs[done_count:]]
        for outcome in unmeasured:
            self._keep(outcome)
        self.save_files()
        if not self._output.is_batch:
            return
        with suppress(BrokenPipeError):  # Ctrl-C also ends the program that reads the output.
            for index, outcome in enumerate(unmeasured, done_count):
                self._print(outcome, index)
            self.print_totals()

    def save_files(self) -> None:
        """Write the files that are wanted. A lone image that was not measured has only JUnit's."""
        output = self._output
        if output.junit_file:
            cases = [row.junit_case for row in self._rows if row.junit_case]
            write_atomically(output.junit_file, junit_xml("sso-edge", [("sso-edge", cases)]))
        if not output.is_batch and self._rows[0].tally_word == _NOT_MEASURED:
            return
        if output.csv_file:
            text = "".join([csv_line(COLUMNS), *(row.csv_line for row in self._rows)])
            # Excel needs the byte order mark to read UTF-8.
            write_atomically(output.csv_file, text.encode("utf-8-sig"))
        if output.report_file:
            entries = [row.report_entry for row in self._rows if row.report_entry]
            write_atomically(output.report_file, report.page(entries, self._skipped))

    def print_totals(self) -> None:
        """For people, print the files that were skipped, and a batch's count of each verdict."""
        if self._output.style != Style.TEXT:
            return
        for reason in self._skipped:
            print(f"Skipped: {printable(reason)}.")
        if self._output.is_batch:
            tally = Counter(row.tally_word for row in self._rows)
            print(", ".join(f"{count} {word}" for word, count in tally.items()) + ".")

    def exit_status(self) -> int:
        """The run's status: 2 if any image was not measured, 1 if any did not pass, or else 0."""
        if any(row.tally_word == _NOT_MEASURED for row in self._rows):
            return 2
        verdicts = [row.verdict for row in self._rows if row.verdict]
        if verdicts and worst(verdicts) != Verdict.PASS:
            return 1
        return 0

    def _keep(self, outcome: Outcome) -> None:
        """Keep the row of the next job's outcome."""
        skipped = "; ".join(self._skipped_with(self.count))
        row = _Row(
            tally_word=_NOT_MEASURED if outcome.error else _TALLY_WORDS[outcome.verdict],
            verdict=outcome.verdict,
            csv_line=csv_row(outcome.record | {"skipped": skipped}, COLUMNS),
            report_entry=outcome.report_entry if self._output.report_file else None,
            junit_case=_junit_case(outcome) if self._output.junit_file else None,
        )
        self._rows.append(row)

    def _skipped_with(self, index: int) -> list[str]:
        """The skipped files to name in a row. All go in the first, since each row is an image."""
        return self._skipped if index == 0 else []

    def _print(self, outcome: Outcome, index: int) -> None:
        """Print the outcome of the job at `index`, in the run's style. As text, an error is not."""
        style = self._output.style
        if style == Style.JSON:
            record = outcome.record | {"skipped": self._skipped_with(index)}
            print(json.dumps(record, allow_nan=False), flush=True)
        elif style == Style.CSV:
            if index == 0:
                prepare_for_csv(sys.stdout)
                print(csv_line(COLUMNS), end="")
            print(self._rows[index].csv_line, end="")
        elif not outcome.error:
            text = self._brief_text(outcome) if self._output.is_batch else outcome.summary
            print(text, flush=True)

    def _brief_text(self, outcome: Outcome) -> str:
        """An outcome's headline, and under it whatever has not been said of an earlier file.

        It remembers the warnings and the conditions that it has given, for the next call.
        """
        codes = outcome.record["warnings"]
        conditions = outcome.record["conditions"]
        headline = outcome.headline
        if codes:
            headline += f" [{', '.join(codes)}]"
        lines = [headline]
        new_codes = [code for code in codes if code not in self._explained_warnings]
        gaps = [Gap(Aspect.OTHER, sentence) for sentence in outcome.record["not_measured"]]
        lines += warning.lines(new_codes, gaps)
        lines += outcome.distance_lines
        if conditions != self._last_conditions:
            lines.append(f"Conditions: {conditions}")
        self._last_conditions = conditions
        self._explained_warnings.update(codes)
        return "\n  ".join(lines)


def _junit_case(outcome: Outcome) -> Case:
    """An outcome as a test case. `cannot tell` is a failure, and one with no verdict is skipped."""
    name = outcome.record["test"]
    if outcome.error:
        return Case(name, Ending.ERROR, outcome.error)
    if outcome.verdict == Verdict.PASS:
        return Case(name, Ending.PASS)
    if outcome.verdict is None:
        return Case(name, Ending.SKIPPED, f"{outcome.headline} There is no --limit to pass.")
    return Case(name, Ending.FAILURE, outcome.headline, outcome.summary)


def _unmeasured(job: Job) -> Outcome:
    """The outcome of a job that a stopped run did not finish."""
    stopped = f"{job.test} was not measured, because the run was stopped"
    return Outcome.of_error(job, job.error or stopped)
