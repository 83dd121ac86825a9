"""Fit the adapted observer's constants, and then fit them again without each data set in turn.

Usage: python -m benchmarks.fit_adapted detection.csv. docs/model.md says where that comes from.
"""

import sys
from collections import Counter
from collections.abc import Sequence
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

# As castleCSF's notes on its data sets give them. The rest are round.
APERTURES = {"rovamo1993": "square", "wright1983": "square"}
# Round guesses. The first three follow Barten's photon noise, and the square-root law.
START = {
    **{"dim_luminance": 0.5, "dim_detail": 0.7, "dim_power": 0.5, "bright_power": 0.1},
    **{"broad_loss": 0.5, "broad_frequency": 0.3, "wide_gain": 0.3, "wide_blur": 0.2},
}
_MODELFEST_WEIGHT = 3  # Its errors are about a third of the others'.
_OUTLIER_DB = 3  # Larger errors count in proportion, and not by their square.
_PRIOR_DB = 2  # A constant that is e times its guess costs as much as an error of this size.
_STEP = 0.01


def sensitivity(threshold: Threshold, constants: dict[str, float]) -> float:
    """The reference's, less the stages that do nothing on a flat background."""
    assert threshold.luminance
    eye = Adaptation(luminance=threshold.luminance, **constants)
    observer = Observer(adaptation=eye)
    stimulus = threshold.draw()
    grid = working_grid(stimulus.signal.shape, stimulus.ppd, observer)
    filtered = filter_by_csf(stimulus.signal, grid, observer, Channel.LUMINANCE)
    low = np.abs(reference.low_frequencies(filtered, grid, observer)) ** observer.beta
    wide = reference.sum_under_wide_window(low * wide_weight(eye), filtered.shape, grid, observer)
    energy = np.abs(filtered) ** observer.beta
    narrow = reference.sum_under_window(energy, observer.wscale, grid, observer.window_edges)
    return float(np.asarray(narrow + wide).max() ** (1 / observer.beta))


def errors(thresholds: Sequence[Threshold], constants: dict[str, float]) -> Array:
    """In dB."""
    return errors_db(thresholds, [1 / sensitivity(each, constants) for each in thresholds])


def residuals(thresholds: Sequence[Threshold], error: Array) -> Array:
    """Each data set has a free offset.

    The error that a pattern has at every luminance counts once, however often it was measured.
    Otherwise the terms for luminance would be bent to mend faults in the spatial model.
    """
    patterns = [(each.dataset, each.name) for each in thresholds]
    repeats = np.array([Counter(patterns)[pattern] for pattern in patterns])
    within = without_offsets(error, patterns)
    shared = without_offsets(error, [each.dataset for each in thresholds]) - within
    return within + shared / np.sqrt(repeats)


def fit(thresholds: Sequence[Threshold], left_out: str | None) -> dict[str, float]:
    """ModelFest always takes part, with no offset: it sets what 1 JND is."""
    kept, anchor = [each for each in thresholds if each.dataset != left_out], modelfest()
    guesses = np.array(list(START.values()))

    def constants(logs: Array) -> dict[str, float]:
        return dict(zip(START, (guesses * np.exp(logs)).tolist(), strict=True))

    def misfit(logs: Array) -> Array:
        own = residuals(kept, errors(kept, constants(logs)))
        anchored = _MODELFEST_WEIGHT * errors(anchor, constants(logs))
        return np.concatenate([own, anchored, _PRIOR_DB * logs])

    def slopes(logs: Array) -> Array:
        here = misfit(logs)
        return (
            np.transpose([misfit(logs + step) - here for step in _STEP * np.eye(len(logs))]) / _STEP
        )

    most = np.log(
        [1.9 if name == "broad_loss" else 3.9 if "power" in name else 30 for name in START]
    )
    found = least_squares(
        misfit, 0 * guesses, slopes, (-8, most), loss="soft_l1", f_scale=_OUTLIER_DB, ftol=1e-3
    )
    return {name: float(f"{value:.3g}") for name, value in constants(found.x).items()}


def main(path: Path) -> None:
    """Print the constants, and the error on each data set when it is fitted and when it is not."""
    thresholds = read_table(path, APERTURES).thresholds
    datasets = [each.dataset for each in thresholds]
    folds = [None, *dict.fromkeys(datasets)]
    with ProcessPoolExecutor(2) as pool:
        fits = dict(zip(folds, pool.map(partial(fit, thresholds), folds), strict=True))
    print("left out", *START, sep="\t")
    for fold, constants in fits.items():
        print(fold or "none", *constants.values(), sep="\t")

    fitted = errors(thresholds, fits[None])
    unseen = np.concatenate([errors([each], fits[each.dataset]) for each in thresholds])
    print("\ndB RMS, with and without offsets\tfitted\t\tleft out")
    for name in [*folds[1:], "all"]:
        chosen = [at for at, dataset in enumerate(datasets) if name in (dataset, "all")]
        scores = [agreement(e[chosen], [datasets[at] for at in chosen]) for e in (fitted, unseen)]
        print(name, *(f"{s.rms:.2f}\t{s.rms_without_offsets:.2f}" for s in scores), sep="\t")
    print(f"ModelFest\t{np.sqrt(np.mean(errors(modelfest(), fits[None]) ** 2)):.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
