"""An observer's readings of rated pictures, against people's scores: as JSON, text and a plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sso_edge.common.errors import printable
from sso_edge.common.plots import figure
from sso_edge.common.terminal import aligned
from sso_edge.validation.ratings import Rating, rank_correlation


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """What an observer read in each of some pictures that people rated."""

    observer_name: str
    conditions: str  # the viewing and the display, in words
    ratings: Sequence[Rating]
    jnds: Sequence[float]  # one for each rating

    @property
    def correlation(self) -> float:
        """Spearman's correlation, which is 1 if more JND always went with a lower score."""
        return rank_correlation(self.ratings, self.jnds)

    @property
    def as_good_jnd(self) -> float | None:
        """The median JND of the pictures rated as good as their references, or None if none was."""
        jnds = [jnd for rating, jnd in self._pairs() if rating.is_as_good]
        return float(np.median(jnds)) if jnds else None

    def _pairs(self) -> list[tuple[Rating, float]]:
        """Each picture's rating, with its JND."""
        return list(zip(self.ratings, self.jnds, strict=True))

    def json_record(self) -> dict[str, Any]:
        """The correlation and each picture, as `sso-edge validate --json` prints them."""
        pictures = [
            {
                "test": str(rating.test),
                "reference": str(rating.reference),
                "score": rating.score,
                "jnd": jnd,
            }
            for rating, jnd in self._pairs()
        ]
        return {
            "observer": self.observer_name,
            "count": len(self.ratings),
            "rank": self.correlation,
            "as_good_jnd": self.as_good_jnd,
            "pictures": pictures,
            "conditions": self.conditions,
        }

    def text_lines(self, notes: Sequence[str]) -> list[str]:
        """A table of the pictures, then the `notes`, the conditions and the correlation."""
        rows = [("picture", "score", "JND")]
        for rating, jnd in self._pairs():
            rows.append((rating.test.name, f"{rating.score:g}", f"{jnd:.2f}"))
        table = aligned(rows, 1)  # The first column is set to the left.

        remarks = [*notes, f"Conditions: {self.conditions}."]
        if self.as_good_jnd is not None:
            remarks.append(
                "Pictures rated about as good as their references read a median of "
                f"{self.as_good_jnd:.2f} JND."
            )
        return [*table, "", *map(printable, remarks), self.headline()]

    def headline(self) -> str:
        """A sentence that names the observer and gives its rank correlation."""
        return (
            f"The {self.observer_name} observer: a rank correlation of {self.correlation:.3f} "
            f"over {len(self.ratings)} pictures."
        )

    def plot(self, path: Path) -> None:
        """Write a plot of people's scores against JND, with a colour for each reference."""
        references = dict.fromkeys(rating.reference for rating in self.ratings)
        with figure(path, panels=1, size=(7, 4.6)) as (axes,):
            for reference in references:
                jnds = [jnd for rating, jnd in self._pairs() if rating.reference == reference]
                scores = [rating.score for rating in self.ratings if rating.reference == reference]
                axes.semilogx(jnds, scores, "o", markersize=4, alpha=0.8)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(_minor_tick_label)
            axes.set(xlabel="JND", ylabel="people's score")
            axes.set_title(self.headline(), fontsize="medium")


def _minor_tick_label(value: float, _position: int | None) -> str:
    """The label of a minor tick on a log axis: only 2, 3 and 5 in each decade have room for one."""
    first_digit = f"{value:e}"[0]
    return f"{value:g}" if first_digit in "235" else ""
