"""Predicted against measured thresholds: as text, as JSON and as a plot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, printable
from sso_edge.common.plots import figure
from sso_edge.common.terminal import aligned
from sso_edge.validation.thresholds import Agreement, Threshold, agreement, errors_db, predict
from sso_edge.vision.observer import Observer, adapted_to, observer_record, observer_text

_SUSPECT = 26  # dB, a factor of 20. A percentage taken for a fraction is 40 dB off.


@dataclass(frozen=True, eq=False)
class Validation:
    """`follows` says that the observer was adapted to each threshold's own luminance."""

    observer: Observer
    follows: bool
    thresholds: Sequence[Threshold]
    predicted: Array  # contrasts

    @property
    def errors(self) -> Array:
        """In dB."""
        return errors_db(self.thresholds, self.predicted.tolist())

    @property
    def datasets(self) -> dict[str, list[int]]:
        """The places of each one's thresholds."""
        places: dict[str, list[int]] = {}
        for at, threshold in enumerate(self.thresholds):
            places.setdefault(threshold.dataset, []).append(at)
        return places

    def agreement(self, dataset: str | None = None) -> Agreement:
        """With one data set, or with all."""
        places = list(range(len(self.thresholds))) if dataset is None else self.datasets[dataset]
        return agreement(self.errors[places], [self.thresholds[at].dataset for at in places])

    def __str__(self) -> str:
        if self.follows:
            return f"{self.observer.name} observer at each threshold's luminance"
        return observer_text(self.observer)


def validate(thresholds: Sequence[Threshold], observer: Observer, *, follows: bool) -> Validation:
    """Predict them all, with the float64 reference."""

    def predicted(number: int, threshold: Threshold) -> float:
        try:
            if follows and not (threshold.luminance or observer.chroma):
                raise InputError("--adapted needs its luminance_cd_m2")
            if threshold.is_colour and not observer.chroma:
                raise InputError("it is a change of colour, which only --colour sees")
            light = threshold.luminance if follows else None
            own = adapted_to(observer, light) if light else observer
            contrast = predict(threshold, own)
            if not contrast < 1e30:
                raise InputError("the observer cannot see it at any contrast; check the units")
            return contrast
        except InputError as error:
            raise InputError(f"threshold {number} ({threshold.name}): {error}") from None

    contrasts = [predicted(number, each) for number, each in enumerate(thresholds, 1)]
    return Validation(observer, follows, thresholds, np.array(contrasts))


def record(result: Validation) -> dict[str, Any]:
    """What `--json` prints."""

    def figures(score: Agreement) -> dict[str, float]:
        names = "count", "rms_db", "offset_db", "rms_without_offsets_db"
        return dict(zip(names, vars(score).values(), strict=True))

    rows = zip(result.thresholds, result.predicted.tolist(), result.errors.tolist(), strict=True)
    return {
        **observer_record(result.observer),
        **({"observer_luminance": None} if result.follows else {}),
        **figures(result.agreement()),
        "datasets": {name: figures(result.agreement(name)) for name in result.datasets},
        "thresholds": [
            {"dataset": each.dataset, "name": each.name, "luminance": each.luminance}
            | {"measured": each.contrast, "predicted": predicted, "error_db": error}
            for each, predicted, error in rows
        ],
    }


def lines(result: Validation, notes: Sequence[str]) -> list[str]:
    """Each threshold, then each data set, then the notes and the whole."""
    rows: list[tuple[str, ...]] = [
        ("#", "data set", "stimulus", "cd/m²", "measured", "predicted", "error dB")
    ]
    figures = zip(result.thresholds, result.predicted, result.errors, strict=True)
    for number, (each, predicted, error) in enumerate(figures, 1):
        light = f"{each.luminance:g}" if each.luminance else ""
        contrasts = (f"{100 * c:#.3g}".rstrip(".") + "%" for c in (each.contrast, predicted))
        rows.append((str(number), each.dataset, each.name, light, *contrasts, f"{error:+.1f}"))
    scores = [("data set", "thresholds", "RMS dB", "offset dB", "RMS without it")]
    scores += [
        (name, str(s.count), f"{s.rms:.2f}", f"{s.offset:+.2f}", f"{s.rms_without_offsets:.2f}")
        for name, s in ((name, result.agreement(name)) for name in result.datasets)
    ]
    said = ["A positive error means that the observer is more sensitive than the people were."]
    said += map(printable, notes)
    if np.median(result.errors) > _SUSPECT:
        said.append("Check the units: a contrast with no % is a fraction, so 0.5 means 50%.")
    return [*aligned(rows, 3), "", *aligned(scores, 1), "", *said, *_headline(result)]


def plot(result: Validation, path: Path) -> None:
    """Each data set has a colour."""
    measured = 100 * np.array([each.contrast for each in result.thresholds])
    predicted = 100 * result.predicted
    with figure(path, 2, (5, 4.6)) as (left, right):
        both = np.concatenate([measured, predicted])
        span = both.min() / 1.5, both.max() * 1.5
        left.loglog(span, span, color="0.6", linewidth=1)
        right.axhline(0, color="0.6", linewidth=1)
        dots = []
        for places in result.datasets.values():
            dots += left.plot(measured[places], predicted[places], "o", markersize=4, alpha=0.8)
            right.plot(np.add(places, 1), result.errors[places], "o", markersize=4, alpha=0.8)
        left.set(xlim=span, ylim=span, xlabel="measured threshold, %", ylabel="predicted, %")
        right.set(xlabel="threshold's number", ylabel="error, dB (above 0: too sensitive)")
        if math.log10(span[1] / span[0]) > 1:
            left.xaxis.set_major_formatter("{x:g}")
            left.yaxis.set_major_formatter("{x:g}")
        names = [printable(name)[:30].replace("$", r"\$") for name in result.datasets]
        left.legend(dots[:10], names[:10], fontsize="small")  # Colours repeat after ten.
        left.figure.suptitle("\n".join(_headline(result)), fontsize="medium")


def _headline(result: Validation) -> list[str]:
    score = result.agreement()
    count = f"{score.count} threshold" + "s" * (score.count > 1)
    return [
        f"The {result}: {score.rms:.2f} dB RMS over {count},",
        f"and {score.rms_without_offsets:.2f} dB with one offset removed for each data set.",
    ]
