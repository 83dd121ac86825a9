"""Fit the adapted observer's constants, and then fit them again without each data set in turn.

Usage: python -m benchmarks.fit_adapted detection.csv. docs/evidence.md names its source.
"""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from sso_edge import Observer
from sso_edge.common.arrays import Array
from sso_edge.validation.modelfest import modelfest
from sso_edge.validation.table import read_table
from sso_edge.validation.thresholds import Threshold, agreement, errors_db, without_offsets
from sso_edge.vision import reference
from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.channels import Channel
from sso_edge.vision.filters import wide_weight
from sso_edge.vision.fourier import filter_by_csf
from sso_edge.vision.geometry import working_grid

Constants = dict[str, float]  # by their names in `Adaptation`

# The stimuli's shapes, as castleCSF's notes on its data sets give them. The rest are round.
_APERTURES = {"rovamo1993": "square", "wright1983": "square"}
# Round first guesses. The first three follow Barten's photon noise, and the square-root law.
START = {
    "dim_luminance": 0.5,
    "dim_detail": 0.7,
    "dim_power": 0.5,
    "bright_power": 0.1,
    "broad_loss": 0.5,
    "broad_frequency": 0.3,
    "wide_gain": 0.3,
    "wide_blur": 0.2,
}
# The most that these may be, over their guesses, so as to stay within `Adaptation`'s ranges.
_MAX_FACTORS = {"broad_loss": 1.9, "dim_power": 3.9, "bright_power": 3.9}
# The most that any other constant may be, over its guess. A judgement.
_DEFAULT_MAX_FACTOR = 30
# The least that ln(constant / guess) may be, which leaves almost nothing of it. A judgement.
_MIN_LOG_FACTOR = -8
# The weight of ModelFest's errors, which are about a third of the other data sets'.
_MODELFEST_WEIGHT = 3
# Errors over this many dB count in proportion, and not by their square. A judgement.
_OUTLIER_DB = 3
# A constant that is e times its guess costs as much as an error of this many dB. A judgement.
_PRIOR_DB = 2
# The step in ln(constant / guess) over which a slope is taken, which is 1%. A judgement.
_SLOPE_STEP = 0.01


def sensitivity(threshold: Threshold, constants: Constants) -> float:
    """The JND of a stimulus at unit contrast, for the adapted observer with these constants.

    This is the NumPy reference, less the stages that do nothing on a flat background.
    """
    assert threshold.luminance
    adaptation = Adaptation(luminance=threshold.luminance, **constants)
    observer = Observer(adaptation=adaptation)
    stimulus = threshold.draw()
    grid = working_grid(stimulus.signal.shape, stimulus.ppd, observer)
    filtered = filter_by_csf(stimulus.signal, grid, observer, Channel.LUMINANCE)

    low_frequencies = reference.low_frequencies(filtered, grid, observer)
    low_energy = np.abs(low_frequencies) ** observer.beta * wide_weight(observer)
    wide_sum = reference.sum_under_wide_window(low_energy, filtered.shape, grid, observer)

    energy = np.abs(filtered) ** observer.beta
    narrow_sum = reference.sum_under_window(energy, observer.wscale, grid, observer.window_edges)
    return float(np.asarray(narrow_sum + wide_sum).max() ** (1 / observer.beta))


def prediction_errors_db(thresholds: Sequence[Threshold], constants: Constants) -> Array:
    """The error in dB with which these constants predict each of the measured thresholds."""
    predicted_contrasts = [1 / sensitivity(each, constants) for each in thresholds]
    return errors_db(thresholds, predicted_contrasts)


def weighted_residuals(thresholds: Sequence[Threshold], errors: Array) -> Array:
    """The errors in dB as the fit counts them, with a free offset for each data set.

    The error that a pattern has at every luminance counts once, however often it was measured.
    Otherwise the terms for luminance would be bent to mend faults in the spatial model.
    """
    datasets = [each.dataset for each in thresholds]
    patterns = [(each.dataset, each.name) for each in thresholds]
    count_by_pattern = Counter(patterns)
    repeat_counts = np.array([count_by_pattern[pattern] for pattern in patterns])
    within_pattern = without_offsets(errors, patterns)
    shared_by_pattern = without_offsets(errors, datasets) - within_pattern
    return within_pattern + shared_by_pattern / np.sqrt(repeat_counts)


def _constants_at(log_factors: Array) -> Constants:
    """The constants at one point of the search: each is its guess times exp(its log factor)."""
    values = np.array(list(START.values())) * np.exp(log_factors)
    return dict(zip(START, values.tolist(), strict=True))


def _misfit(
    log_factors: Array, *, thresholds: Sequence[Threshold], anchors: Sequence[Threshold]
) -> Array:
    """All that the fit makes small, in dB: the data's errors, the anchors', and the prior."""
    constants = _constants_at(log_factors)
    data_errors = weighted_residuals(thresholds, prediction_errors_db(thresholds, constants))
    anchor_errors = _MODELFEST_WEIGHT * prediction_errors_db(anchors, constants)
    return np.concatenate([data_errors, anchor_errors, _PRIOR_DB * log_factors])


def _jacobian(misfit: Callable[[Array], Array], log_factors: Array) -> Array:
    """The slopes of `misfit` at this point by forward differences, as [residual, constant]."""
    misfit_here = misfit(log_factors)
    steps = _SLOPE_STEP * np.eye(len(log_factors))
    changes = [misfit(log_factors + step) - misfit_here for step in steps]
    return np.transpose(changes) / _SLOPE_STEP


def fit(thresholds: Sequence[Threshold], left_out: str | None) -> Constants:
    """The best constants, to three figures, for all data sets but the one that is `left_out`.

    ModelFest always takes part, with no offset: it sets what 1 JND is.
    """
    included = [each for each in thresholds if each.dataset != left_out]
    misfit = partial(_misfit, thresholds=included, anchors=modelfest())
    max_log_factors = np.log([_MAX_FACTORS.get(name, _DEFAULT_MAX_FACTOR) for name in START])
    solution = least_squares(
        misfit,
        x0=np.zeros(len(START)),
        jac=partial(_jacobian, misfit),
        bounds=(_MIN_LOG_FACTOR, max_log_factors),
        loss="soft_l1",
        f_scale=_OUTLIER_DB,
        ftol=1e-3,
    )
    return {name: float(f"{value:.3g}") for name, value in _constants_at(solution.x).items()}


def _rms_cells(errors: Array, datasets: Array) -> str:
    """Two cells with a tab between: the errors' RMS with their data sets' offsets, and without."""
    score = agreement(errors, datasets.tolist())
    return f"{score.rms:.2f}\t{score.rms_without_offsets:.2f}"


def print_errors(thresholds: Sequence[Threshold], fits: dict[str | None, Constants]) -> None:
    """Print each data set's error when fitted and when not. `fits` is by the set left out."""
    full_fit = fits[None]
    fitted_errors = prediction_errors_db(thresholds, full_fit)
    left_out_errors = np.concatenate(
        [prediction_errors_db([each], fits[each.dataset]) for each in thresholds]
    )
    datasets = np.array([each.dataset for each in thresholds])
    selections = {name: datasets == name for name in fits if name is not None}
    selections["all"] = np.full(len(thresholds), True)
    print("\ndB RMS, with and without offsets\tfitted\t\tleft out")
    for name, is_selected in selections.items():
        fitted_cells = _rms_cells(fitted_errors[is_selected], datasets[is_selected])
        left_out_cells = _rms_cells(left_out_errors[is_selected], datasets[is_selected])
        print(name, fitted_cells, left_out_cells, sep="\t")
    modelfest_errors = prediction_errors_db(modelfest(), full_fit)
    print(f"ModelFest\t{np.sqrt(np.mean(modelfest_errors**2)):.2f}")


def main(path: Path) -> None:
    """Print the constants, and the error on each data set when it is fitted and when it is not."""
    thresholds = read_table(path, _APERTURES).thresholds
    dataset_names = dict.fromkeys(each.dataset for each in thresholds)
    left_out_choices = [None, *dataset_names]
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(partial(fit, thresholds), left_out_choices)
        fits = dict(zip(left_out_choices, results, strict=True))
    print("left out", *START, sep="\t")
    for left_out, constants in fits.items():
        print(left_out or "none", *constants.values(), sep="\t")
    print_errors(thresholds, fits)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
