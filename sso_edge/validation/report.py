"""Predicted against measured thresholds: as JSON, as text and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sso_edge.common.errors import printable
from sso_edge.common.plots import figure
from sso_edge.common.terminal import aligned
from sso_edge.validation.prediction import Validation
from sso_edge.validation.thresholds import Agreement
from sso_edge.vision.observer import observer_record, observer_text

# A median error of over so many dB, a factor of 20, suggests wrong units. A percentage that is
# taken for a fraction is 40 dB off.
_SUSPECT_ERROR_DB = 26
# A plot's axes reach this factor beyond the lowest and the highest contrast. A judgement.
_AXIS_MARGIN_FACTOR = 1.5
# The most data sets in a legend, since Matplotlib's colours repeat after ten.
_MAX_LEGEND_ENTRIES = 10
# The most characters of a name in a legend. A judgement.
_MAX_LEGEND_CHARACTERS = 30
_DOT_STYLE = {"marker": "o", "linestyle": "", "markersize": 4, "alpha": 0.8}
_GUIDE_STYLE = {"color": "0.6", "linewidth": 1}


def json_record(result: Validation) -> dict[str, Any]:
    """The observer, its agreement and each threshold, as `sso-edge validate --json` prints them."""
    record = observer_record(result.observer)
    if result.follows_light:
        record["observer_luminance"] = None
    record |= _agreement_record(result.overall_agreement())
    record["datasets"] = {
        dataset: _agreement_record(score)
        for dataset, score in result.agreement_by_dataset().items()
    }
    rows = zip(result.thresholds, result.predicted.tolist(), result.errors_db.tolist(), strict=True)
    record["thresholds"] = [
        {
            "dataset": threshold.dataset,
            "name": threshold.name,
            "luminance": threshold.luminance,
            "measured": threshold.contrast,
            "predicted": predicted,
            "error_db": error_db,
        }
        for threshold, predicted, error_db in rows
    ]
    return record


def _agreement_record(score: Agreement) -> dict[str, float]:
    """A summary of errors, under its keys in JSON."""
    return {
        "count": score.count,
        "rms_db": score.rms,
        "offset_db": score.offset,
        "rms_without_offsets_db": score.rms_without_offsets,
    }


def text_lines(result: Validation, notes: Sequence[str]) -> list[str]:
    """A table of the thresholds, a table of the data sets, the `notes`, and the overall error.

    A very large median error adds a remark on the units.
    """
    remarks = ["A positive error means that the observer is more sensitive than the people were."]
    remarks += [printable(note) for note in notes]
    if np.median(result.errors_db) > _SUSPECT_ERROR_DB:
        remarks.append("Check the units: a contrast with no % is a fraction, so 0.5 means 50%.")
    return [
        *_threshold_table(result),
        "",
        *_dataset_table(result),
        "",
        *remarks,
        *_headline(result),
    ]


def _threshold_table(result: Validation) -> list[str]:
    """The lines of a table of each threshold, as measured and as predicted."""
    rows = [("#", "data set", "stimulus", "cd/m²", "measured", "predicted", "error dB")]
    errors_db = result.errors_db
    for index, threshold in enumerate(result.thresholds):
        row = (
            str(index + 1),
            threshold.dataset,
            threshold.name,
            f"{threshold.luminance:g}" if threshold.luminance else "",
            _percent_text(threshold.contrast),
            _percent_text(result.predicted[index]),
            f"{errors_db[index]:+.1f}",
        )
        rows.append(row)
    return aligned(rows, 3)  # The first three columns are set to the left.


def _percent_text(contrast: float) -> str:
    """A contrast as a percentage of three figures, such as `0.800%` or `125%`."""
    return f"{100 * contrast:#.3g}".rstrip(".") + "%"


def _dataset_table(result: Validation) -> list[str]:
    """The lines of a table of the errors in each data set."""
    rows = [("data set", "thresholds", "RMS dB", "offset dB", "RMS without it")]
    for dataset, score in result.agreement_by_dataset().items():
        row = (
            dataset,
            str(score.count),
            f"{score.rms:.2f}",
            f"{score.offset:+.2f}",
            f"{score.rms_without_offsets:.2f}",
        )
        rows.append(row)
    return aligned(rows, 1)  # The first column is set to the left.


def _headline(result: Validation) -> list[str]:
    """Two lines that name the observer and give its RMS error over all the thresholds."""
    if result.follows_light:
        observer = f"{result.observer.name} observer at each threshold's luminance"
    else:
        observer = observer_text(result.observer)
    score = result.overall_agreement()
    noun = "thresholds" if score.count > 1 else "threshold"
    return [
        f"The {observer}: {score.rms:.2f} dB RMS over {score.count} {noun},",
        f"and {score.rms_without_offsets:.2f} dB with one offset removed for each data set.",
    ]


def plot(result: Validation, path: Path) -> None:
    """Write a plot of the predictions and of their errors, with a colour for each data set."""
    with figure(path, panels=2, size=(5, 4.6)) as (prediction_axes, error_axes):
        _draw_predictions(prediction_axes, result)
        _draw_errors(error_axes, result)
        prediction_axes.figure.suptitle("\n".join(_headline(result)), fontsize="medium")


def _draw_predictions(axes: Any, result: Validation) -> None:
    """Draw predicted against measured thresholds on log axes, with the line where they agree."""
    measured_percent = 100 * np.array([threshold.contrast for threshold in result.thresholds])
    predicted_percent = 100 * result.predicted
    lowest = min(measured_percent.min(), predicted_percent.min()) / _AXIS_MARGIN_FACTOR
    highest = max(measured_percent.max(), predicted_percent.max()) * _AXIS_MARGIN_FACTOR
    limits = (lowest, highest)
    axes.loglog(limits, limits, **_GUIDE_STYLE)

    dots = []
    labels = []
    for dataset, indices in result.indices_by_dataset.items():
        dots += axes.plot(measured_percent[indices], predicted_percent[indices], **_DOT_STYLE)
        label = printable(dataset)[:_MAX_LEGEND_CHARACTERS]
        labels.append(label.replace("$", r"\$"))  # Matplotlib takes $ to start a formula.
    axes.legend(dots[:_MAX_LEGEND_ENTRIES], labels[:_MAX_LEGEND_ENTRIES], fontsize="small")

    axes.set(xlim=limits, ylim=limits, xlabel="measured threshold, %", ylabel="predicted, %")
    spans_a_decade = math.log10(highest / lowest) > 1
    if spans_a_decade:
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")


def _draw_errors(axes: Any, result: Validation) -> None:
    """Draw each threshold's error in dB against its number in the table."""
    axes.axhline(0, **_GUIDE_STYLE)
    errors_db = result.errors_db
    for indices in result.indices_by_dataset.values():
        numbers = np.add(indices, 1)
        axes.plot(numbers, errors_db[indices], **_DOT_STYLE)
    axes.set(xlabel="threshold's number", ylabel="error, dB (above 0: too sensitive)")
