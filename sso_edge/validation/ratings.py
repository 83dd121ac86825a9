"""Pictures that people rated, and how well an observer puts them in the same order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from sso_edge.common.errors import InputError
from sso_edge.common.plots import figure
from sso_edge.common.terminal import aligned
from sso_edge.validation.table import Row, read_rows, signed

_COLUMNS = ("test", "reference", "score", "reference_score")
_AS_GOOD = 0.25  # points below the reference's own score, on the usual scale of 1 to 5


@dataclass(frozen=True)
class Rating:
    """A higher score is better."""

    test: Path
    reference: Path
    score: float
    reference_score: float | None

    @property
    def is_as_good(self) -> bool:
        """Whether people rated it about as highly as its reference."""
        return self.reference_score is not None and self.reference_score - self.score < _AS_GOOD


def read_ratings(path: Path) -> tuple[list[Rating], list[str]] | None:
    """With the columns that were not used. None if it is a table of thresholds."""
    heading, rows = read_rows(path)
    if "stimulus" in heading:
        return None
    ratings = []
    for line, cells in rows:
        row = Row(zip(heading, cells, strict=False))
        try:
            if any(cells[len(heading) :]):
                raise InputError("it has more cells than the heading; are its commas decimal?")
            if not (row.get("test") and row.get("reference")):
                raise InputError("a score needs the columns test and reference")
            own = row.number("reference_score", signed) if row.get("reference_score") else None
            files = path.parent / row["test"], path.parent / row["reference"]
            ratings.append(Rating(*files, row.number("score", signed), own))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if len(ratings) < 3 or len({each.score for each in ratings}) < 2:
        raise InputError(f"{path} needs three or more pictures to rank, with unlike scores")
    return ratings, [name for name in heading if name and name not in _COLUMNS]


def rank(ratings: Sequence[Rating], differences: Sequence[float]) -> float:
    """Spearman's correlation. It is 1 if a greater difference always had a lower score."""
    if not np.ptp(differences):
        return 0
    return -float(spearmanr([each.score for each in ratings], differences)[0])


def record(ratings: Sequence[Rating], jnds: Sequence[float]) -> dict[str, Any]:
    """What `--json` prints, but for the observer."""
    pairs = list(zip(ratings, jnds, strict=True))
    as_good = [jnd for each, jnd in pairs if each.is_as_good]
    return {
        "count": len(ratings),
        "rank": rank(ratings, jnds),
        "as_good_jnd": float(np.median(as_good)) if as_good else None,
        "pictures": [
            {"test": str(e.test), "reference": str(e.reference), "score": e.score, "jnd": jnd}
            for e, jnd in pairs
        ],
    }


def lines(found: dict[str, Any], notes: Sequence[str]) -> list[str]:
    """From a record with its `observer`: each picture, the notes, and the whole."""
    rows = [(Path(e["test"]).name, f"{e['score']:g}", f"{e['jnd']:.2f}") for e in found["pictures"]]
    said = list(notes)
    if found["as_good_jnd"] is not None:
        median = f"{found['as_good_jnd']:.2f} JND"
        said.append(f"Pictures rated about as good as their references read a median of {median}.")
    return [*aligned([("picture", "score", "JND"), *rows], 1), "", *said, _headline(found)]


def plot(found: dict[str, Any], path: Path) -> None:
    """Each reference has a colour."""
    with figure(path, 1, (7, 4.6)) as (axes,):
        for reference in dict.fromkeys(each["reference"] for each in found["pictures"]):
            own = [(e["jnd"], e["score"]) for e in found["pictures"] if e["reference"] == reference]
            axes.semilogx(*zip(*own, strict=True), "o", markersize=4, alpha=0.8)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "235"))
        axes.set(xlabel="JND", ylabel="people's score")
        axes.set_title(_headline(found), fontsize="medium")


def _headline(found: dict[str, Any]) -> str:
    return (
        f"The {found['observer']} observer: a rank correlation of {found['rank']:.3f} "
        f"over {found['count']} pictures."
    )
