"""Pictures that people rated, and how well a measure puts them in the same order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

from sso_edge.common.errors import InputError
from sso_edge.validation.table import Row, read_rows, signed

_COLUMNS = ("test", "reference", "score", "reference_score")
_COUNT_COLUMNS = ("test", "reference", "viewers", "saw_difference")
# A picture is as good as its reference if its score is less than so many points lower, on the
# usual scale of 1 to 5. A judgement.
_AS_GOOD_POINTS = 0.25
# The fewest pictures whose order can mean anything.
_MIN_RATINGS = 3


class Count(NamedTuple):
    """How many people compared a picture with its reference, and how many saw a difference."""

    viewers: int
    saw_difference: int


@dataclass(frozen=True)
class Rating:
    """The score that people gave to a picture, against its reference. A higher one is better."""

    test: Path
    reference: Path
    score: float
    reference_score: float | None  # that they gave to the reference itself, if it is known
    count: Count | None = None  # If there is one, the score is the share who saw no difference.

    @property
    def is_as_good(self) -> bool:
        """Whether people rated the picture about as highly as its reference."""
        if self.reference_score is None:
            return False
        return self.reference_score - self.score < _AS_GOOD_POINTS


class RatingTable(NamedTuple):
    """The ratings in a user's table, and the headings of its columns that mean nothing here."""

    ratings: list[Rating]
    unused_columns: list[str]


def read_ratings(path: Path) -> RatingTable | None:
    """Read a table of pictures with scores or counts, or give None if it is of thresholds.

    Any InputError names the file, and the line if one is at fault.
    """
    heading, rows = read_rows(path)
    if "stimulus" in heading:
        return None
    ratings = []
    for line_number, cells in rows:
        try:
            ratings.append(_parse_rating(heading, cells, path.parent))
        except InputError as error:
            raise InputError(f"{path}, line {line_number}: {error}") from None

    distinct_scores = {rating.score for rating in ratings}
    if len(ratings) < _MIN_RATINGS or len(distinct_scores) < 2:
        raise InputError(f"{path} needs three or more pictures to rank, with unlike scores")
    known_columns = _COUNT_COLUMNS if "saw_difference" in heading else _COLUMNS
    unused_columns = [name for name in heading if name and name not in known_columns]
    return RatingTable(ratings, unused_columns)


def _parse_rating(heading: list[str], cells: list[str], folder: Path) -> Rating:
    """The rating in one row of a table. Its pictures' paths are relative to `folder`."""
    if any(cells[len(heading) :]):
        raise InputError("it has more cells than the heading; are its commas decimal?")
    row = Row(zip(heading, cells, strict=False))
    if not (row.get("test") and row.get("reference")):
        raise InputError("a score needs the columns test and reference")
    if "saw_difference" in heading:
        count = _parse_count(row)
        score = 1 - count.saw_difference / count.viewers
        return Rating(folder / row["test"], folder / row["reference"], score, None, count)
    reference_score = None
    if row.get("reference_score"):
        reference_score = row.number("reference_score", signed)
    return Rating(
        test=folder / row["test"],
        reference=folder / row["reference"],
        score=row.number("score", signed),
        reference_score=reference_score,
    )


def _parse_count(row: Row) -> Count:
    """The count in one row of a table. It must be of whole people, and of no more than looked."""
    viewers = row.number("viewers")
    saw_difference = row.number("saw_difference", signed)
    if viewers % 1 or saw_difference % 1 or not 0 <= saw_difference <= viewers:
        raise InputError(
            f"saw_difference must be a count of the viewers, not {saw_difference:g} of {viewers:g}"
        )
    return Count(int(viewers), int(saw_difference))


def rank_correlation(ratings: Sequence[Rating], differences: Sequence[float]) -> float:
    """Spearman's correlation of people's scores with a measure of each picture's difference.

    It is 1 if a greater difference always had a lower score, and 0 if the differences are equal.
    """
    if np.ptp(differences) == 0:
        return 0
    scores = [rating.score for rating in ratings]
    return -float(spearmanr(scores, differences).statistic)
