"""An observer's readings against counts of who saw a difference: the fit, and what limits do."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logit

from sso_edge.common.arrays import Array
from sso_edge.common.errors import printable
from sso_edge.common.plots import figure
from sso_edge.common.terminal import aligned
from sso_edge.validation.ranking import Ranking
from sso_edge.vision.psychometric import Psychometric

_LIMITS_JND = (1, 1.5, 2, 2.5, 3)  # whose errors are counted
_RANGE_PERCENTILE = 90  # of the pictures, which the range of a share is to hold
_SLOPE_RANGE = (0.1, 50)  # beyond which the counts say nothing more. A judgement.
_FIRST_SLOPE = 3  # from which the fit starts


class LimitErrors(NamedTuple):
    """How a limit sorts pictures that most people saw, and those that most did not."""

    limit: float
    seen_passed: int
    seen: int
    unseen_failed: int
    unseen: int


def fit_psychometric(jnds: Array, viewers: Array, saw: Array) -> Psychometric:
    """The function under which the counts are most likely. Readings of 0 say nothing of it."""
    is_used = jnds > 0
    log_jnds = np.log(jnds[is_used])
    viewers = viewers[is_used]
    saw = saw[is_used]

    def unlikeliness(parameters: Array) -> float:
        """Minus the binomial log likelihood a viewer, for a log half-seen JND and a slope."""
        log_half_seen, slope = parameters
        log_odds = slope * (log_jnds - log_half_seen)
        likelihoods = saw * log_expit(log_odds) + (viewers - saw) * log_expit(-log_odds)
        return -float(likelihoods.sum() / viewers.sum())

    bounds = [(log_jnds.min() - 5, log_jnds.max() + 5), _SLOPE_RANGE]
    start = [np.median(log_jnds), _FIRST_SLOPE]
    log_half_seen, slope = minimize(unlikeliness, start, bounds=bounds, tol=1e-12).x
    # Half a viewer is added each way, so that a count of none or all has finite odds.
    shares = (saw + 0.5) / (viewers + 1)
    misses = np.abs(logit(shares) / slope + log_half_seen - log_jnds)
    return Psychometric(
        half_seen_jnd=float(np.exp(log_half_seen)),
        slope=float(slope),
        range_factor=float(np.exp(np.percentile(misses, _RANGE_PERCENTILE))),
    )


@dataclass(frozen=True, kw_only=True)
class Sightings:
    """What an observer read in some pairs of pictures, and how many people told each pair apart."""

    ranking: Ranking  # whose ratings all have counts
    seen_by: Sequence[float | None]  # the share that `compare` gives each pair, if it gives one

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        """Each pair's JND, its viewers, and how many of them saw a difference."""
        counts = [rating.count for rating in self.ranking.ratings if rating.count]
        viewers, saw = np.array(counts, float).T
        return np.array(self.ranking.jnds), viewers, saw

    @property
    def shares(self) -> Array:
        """The share of its viewers who saw each pair's difference."""
        _, viewers, saw = self._columns
        return saw / viewers

    @cached_property
    def fitted(self) -> Psychometric | None:
        """The function that suits these viewers. None if the readings are too alike to fit one."""
        return self._fitted_to(np.full(len(self.shares), True))

    @property
    def left_out_rms(self) -> float | None:
        """The RMS error in share when each reference's pairs are left out of their own fit."""
        jnds, _, _ = self._columns
        references = np.array([str(rating.reference) for rating in self.ranking.ratings])
        predicted = np.empty(len(jnds))
        for reference in set(references):
            function = self._fitted_to(references != reference)
            if function is None:
                return None
            predicted[references == reference] = function.share(jnds[references == reference])
        return self._rms(predicted)

    @property
    def seen_by_rms(self) -> float | None:
        """The RMS error of the shares that `compare` gives. None unless it gives every pair one."""
        return None if None in self.seen_by else self._rms(np.array(self.seen_by))

    def _fitted_to(self, is_chosen: Array) -> Psychometric | None:
        """The function that suits some of the pairs, if they have two readings above 0."""
        jnds, viewers, saw = (column[is_chosen] for column in self._columns)
        return fit_psychometric(jnds, viewers, saw) if len(set(jnds[jnds > 0])) > 1 else None

    def _rms(self, predicted: Array) -> float:
        """The RMS difference of predicted shares from those that people gave."""
        return float(np.sqrt(np.mean((predicted - self.shares) ** 2)))

    def limit_errors(self) -> list[LimitErrors]:
        """For each usual limit, what it lets through and what it fails for nothing."""
        jnds, _, _ = self._columns
        seen = jnds[self.shares >= 0.5]
        unseen = jnds[self.shares < 0.5]
        return [
            LimitErrors(
                limit, int(sum(seen <= limit)), len(seen), int(sum(unseen > limit)), len(unseen)
            )
            for limit in _LIMITS_JND
        ]

    def json_record(self) -> dict[str, Any]:
        """The ranking, the fit and each limit's errors, as `validate --json` prints them."""
        jnds, _, _ = self._columns
        record = self.ranking.json_record()
        del record["as_good_jnd"]
        for picture, share, seen_by in zip(
            record["pictures"], self.shares, self.seen_by, strict=True
        ):
            del picture["score"]
            picture |= {"share": float(share), "seen_by": seen_by}
        fit = None
        if self.fitted:
            errors = {"rms": self._rms(self.fitted.share(jnds)), "left_out_rms": self.left_out_rms}
            fit = asdict(self.fitted) | errors
        limits = [errors._asdict() for errors in self.limit_errors()]
        return record | {"seen_by_rms": self.seen_by_rms, "fit": fit, "limits": limits}

    def text_lines(self, notes: Sequence[str]) -> list[str]:
        """A table of the pairs and one of the limits, then the `notes`, the fit and the rank."""
        pairs = [("picture", "saw it", "JND")]
        for rating, share, jnd in zip(
            self.ranking.ratings, self.shares, self.ranking.jnds, strict=True
        ):
            pairs.append((rating.test.name, f"{share:.0%}", f"{jnd:.2f}"))
        limits = [("limit", "passed, though most saw it", "failed, though most did not")]
        for each in self.limit_errors():
            passed = f"{each.seen_passed} of {each.seen}"
            limits.append((f"{each.limit:g}", passed, f"{each.unseen_failed} of {each.unseen}"))
        remarks = [*notes, f"Conditions: {self.ranking.conditions}.", *self._fit_sentences()]
        tables = [*aligned(pairs, 1), "", *aligned(limits, 1), ""]
        return [*tables, *map(printable, remarks), self.ranking.headline()]

    def _fit_sentences(self) -> list[str]:
        """Sentences on the function that suits these viewers, and on the one that is built in."""
        sentences = []
        if self.fitted:
            jnds, _, _ = self._columns
            half_seen_jnd = self.fitted.half_seen_jnd
            formula = f"1 / (1 + ({half_seen_jnd:.3g} / JND)^{self.fitted.slope:.3g})"
            error = f"{self._rms(self.fitted.share(jnds)):.2f} RMS"
            if self.left_out_rms is not None:
                error += f", or {self.left_out_rms:.2f} with each reference left out of its own fit"
            sentences.append(f"Half of these viewers saw {half_seen_jnd:.2f} JND.")
            sentences.append(f"The share who saw it is {formula}, within {error}.")
        if self.seen_by_rms is not None:
            sentences.append(f"The seen_by of `compare` is within {self.seen_by_rms:.2f} RMS.")
        return sentences

    def plot(self, path: Path) -> None:
        """Write a plot of the share who saw each pair against its JND, with the fitted function."""
        jnds, _, _ = self._columns
        references = np.array([str(rating.reference) for rating in self.ranking.ratings])
        with figure(path, panels=1, size=(7, 4.6)) as (axes,):
            for reference in dict.fromkeys(references):
                is_its = references == reference
                axes.plot(jnds[is_its], 100 * self.shares[is_its], "o", markersize=4, alpha=0.8)
            if self.fitted:
                readings = np.linspace(0, 1.1 * jnds.max(), 200)
                axes.plot(readings, 100 * self.fitted.share(readings), color="black", linewidth=1)
            axes.set(xlabel="JND", ylabel="viewers who saw a difference (%)")
            axes.set_title(self.ranking.headline(), fontsize="medium")
