"""What a run of `compare` or `inspect` gives out: its lines, CSV, report and exit status."""

import json
import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sso_edge.common import warning
from sso_edge.common.enums import Word
from sso_edge.common.errors import printable
from sso_edge.common.files import write_atomically
from sso_edge.common.spreadsheet import csv_line, csv_row
from sso_edge.common.verdict import Verdict, worst
from sso_edge.desk import report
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


class OutcomeWriter:
    """Prints each outcome as it comes, and keeps what the run's files and last lines need."""

    def __init__(self, output: Output, skipped: list[str]) -> None:
        self._output = output
        self._skipped = skipped
        self._csv_rows: list[str] = []
        self._report_entries: list[report.Entry] = []
        self._tally: Counter[str] = Counter()
        self._verdicts: set[Verdict] = set()
        self._last_conditions = ""
        self._explained_warnings: set[str] = set()

    @property
    def count(self) -> int:
        """How many outcomes have been added so far."""
        return self._tally.total()

    def add(self, outcome: Outcome) -> None:
        """Count an outcome, print it, and keep its row and its entry for the files.

        An error is logged. Outside a batch it is only counted and logged, and gets no row.
        """
        self._tally[_NOT_MEASURED if outcome.error else _TALLY_WORDS[outcome.verdict]] += 1
        if outcome.verdict:
            self._verdicts.add(outcome.verdict)
        if outcome.error:
            _logger.error("%s", outcome.error)
            if not self._output.is_batch:
                return

        # The skipped files go with the first row, since programs take each row for an image.
        skipped = [] if self._csv_rows else self._skipped
        self._csv_rows.append(csv_row(outcome.record | {"skipped": "; ".join(skipped)}, COLUMNS))
        if self._output.report_file and outcome.report_entry:
            self._report_entries.append(outcome.report_entry)
        self._print(outcome, outcome.record | {"skipped": skipped})

    def save_files(self) -> None:
        """Write the CSV file and the report, if they are wanted and there is anything in them."""
        output = self._output
        if output.csv_file and self._csv_rows:
            text = "".join([csv_line(COLUMNS), *self._csv_rows])
            # Excel needs the byte order mark to read UTF-8.
            write_atomically(output.csv_file, text.encode("utf-8-sig"))
        if output.report_file and self._report_entries:
            write_atomically(output.report_file, report.page(self._report_entries, self._skipped))

    def print_totals(self) -> None:
        """For people, print the files that were skipped, and a batch's count of each verdict."""
        if self._output.style != Style.TEXT:
            return
        for reason in self._skipped:
            print(f"Skipped: {printable(reason)}.")
        if self._output.is_batch:
            print(", ".join(f"{count} {word}" for word, count in self._tally.items()) + ".")

    def exit_status(self) -> int:
        """The run's status: 2 if any image was not measured, 1 if any did not pass, or else 0."""
        if self._tally[_NOT_MEASURED]:
            return 2
        has_limit = bool(self._verdicts)
        if has_limit and worst(self._verdicts) != Verdict.PASS:
            return 1
        return 0

    def _print(self, outcome: Outcome, record: dict[str, Any]) -> None:
        """Print the latest outcome in the run's style. As text, an error has only its log line."""
        style = self._output.style
        if style == Style.JSON:
            print(json.dumps(record, allow_nan=False), flush=True)
        elif style == Style.CSV:
            if len(self._csv_rows) == 1:
                print(csv_line(COLUMNS), end="")
            print(self._csv_rows[-1], end="")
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
        lines += [warning.line(code) for code in codes if code not in self._explained_warnings]
        lines += outcome.distance_lines
        if conditions != self._last_conditions:
            lines.append(f"Conditions: {conditions}")
        self._last_conditions = conditions
        self._explained_warnings.update(codes)
        return "\n  ".join(lines)
