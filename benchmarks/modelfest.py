"""Other image measures through the ModelFest test, as a Markdown table.

Each is said to see a stimulus when its score passes one criterion, and is given the criterion that
fits the people's thresholds best. A measure that is not installed is listed as not run.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib.metadata import version

import numpy as np

from benchmarks.tables import print_heading, print_row
from sso_edge import Observer
from sso_edge.common.arrays import Array
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.validation.modelfest import LUMINANCE, PPD, modelfest
from sso_edge.validation.thresholds import errors_db, predict

# cd/m²: the white of the sRGB display that the other measures are shown. A judgement.
_WHITE_LUMINANCE = 100
# The contrasts at which each stimulus is scored: four to a decade.
_CONTRASTS = np.geomspace(1e-3, 1, 13)
# Criteria that are tried for each measure, evenly spaced in log score. A judgement.
_CRITERION_COUNT = 5000
# Lower scores are raised to this, so that a score of zero has a logarithm.
_MIN_SCORE = 1e-30
# Just over ln(_MIN_SCORE). No criterion is put among the scores that were raised.
_MIN_LOG_CRITERION = -69

# From a test and a reference in cd/m², to scores by name. They grow with the difference.
Measure = Callable[[Array, Array], dict[str, float]]


def _srgb(luminance: Array) -> Array:
    """The sRGB values, from 0 to 1, that make the display show an image in cd/m²."""
    return linear_to_srgb(luminance / _WHITE_LUMINANCE)


def _as_rgb(grey: Array) -> Array:
    """A grey image as three equal float32 channels, [row, column, colour]."""
    return np.dstack([grey, grey, grey]).astype(np.float32)


def psnr() -> Measure:
    """The mean squared error in sRGB. PSNR falls as that grows, so it has the same thresholds."""

    def measure(test: Array, reference: Array) -> dict[str, float]:
        """The mean squared difference of the two images' sRGB values."""
        difference = _srgb(test) - _srgb(reference)
        return {"PSNR": np.mean(difference**2)}

    return measure


def ssim() -> Measure:
    """SSIM from scikit-image, with its authors' Gaussian window."""
    from skimage.metrics import structural_similarity

    name = f"SSIM (scikit-image {version('scikit-image')})"

    def measure(test: Array, reference: Array) -> dict[str, float]:
        """1 − SSIM, on average and at the worst pixel."""
        mean, similarity_map = structural_similarity(
            _srgb(reference),
            _srgb(test),
            full=True,
            data_range=1,
            gaussian_weights=True,
            use_sample_covariance=False,
        )
        return {f"{name}, mean": 1 - mean, f"{name}, worst pixel": 1 - similarity_map.min()}

    return measure


def flip() -> Measure:
    """NVIDIA's FLIP, which is told the pixels per degree."""
    import flip_evaluator

    name = f"FLIP {version('flip-evaluator')}"

    def measure(test: Array, reference: Array) -> dict[str, float]:
        """FLIP's error, on average and at the worst pixel."""
        error_map, mean, _ = flip_evaluator.evaluate(
            _as_rgb(_srgb(reference)),
            _as_rgb(_srgb(test)),
            "LDR",
            applyMagma=False,
            parameters={"ppd": PPD},
        )
        return {f"{name}, mean": mean, f"{name}, worst pixel": error_map.max()}

    return measure


def colorvideovdp() -> Measure:
    """ColorVideoVDP, which is told the pixels per degree and the luminance."""
    import pycvvdp

    photometry = pycvvdp.vvdp_display_photo_eotf(
        _WHITE_LUMINANCE, contrast=1e6, source_colorspace="BT.709", EOTF="linear", E_ambient=0
    )
    geometry = pycvvdp.vvdp_display_geometry((256, 256), ppd=PPD)
    metric = pycvvdp.cvvdp(display_photometry=photometry, display_geometry=geometry, quiet=True)

    def measure(test: Array, reference: Array) -> dict[str, float]:
        """The loss of quality from 10, which is ColorVideoVDP's score for identical images."""
        quality, _ = metric.predict(_as_rgb(test), _as_rgb(reference), dim_order="HWC")
        return {f"ColorVideoVDP {version('cvvdp')}": 10 - float(quality)}

    return measure


def errors_at_best_criterion(scores: Array, measured_contrasts: Array) -> Array:
    """Each stimulus's threshold error in dB, at the criterion that makes their RMS least.

    `scores` is [stimulus, contrast], at `_CONTRASTS`. A threshold beyond those contrasts is taken
    to be at their end, which favours the measure.
    """
    # Interpolation needs scores that never fall as the contrast rises.
    rising_scores = np.maximum.accumulate(np.maximum(scores, _MIN_SCORE), axis=1)
    log_scores = np.log(rising_scores)
    lowest_log_score = log_scores[log_scores > _MIN_LOG_CRITERION].min()
    log_criteria = np.linspace(lowest_log_score, log_scores.max(), _CRITERION_COUNT)
    log_contrasts = np.log10(_CONTRASTS)
    log_predicted = np.array([np.interp(log_criteria, row, log_contrasts) for row in log_scores])
    errors = 20 * (np.log10(measured_contrasts)[:, None] - log_predicted)  # [stimulus, criterion]
    best_criterion = np.argmin(np.sum(errors**2, axis=0))
    return errors[:, best_criterion]


def rows(make_measure: Callable[[], Measure]) -> Iterator[tuple[str, Array]]:
    """Put a measure through ModelFest. Yield each of its scores' names, with its errors in dB."""
    measure = make_measure()
    thresholds = modelfest()
    scores_by_name = defaultdict(list)
    for threshold in thresholds:
        signal = threshold.draw().signal
        background = np.full(signal.shape, LUMINANCE)
        for contrast in _CONTRASTS:
            test = background * (1 + contrast * signal)
            for name, score in measure(test, background).items():
                scores_by_name[name].append(score)
    measured_contrasts = np.array([each.contrast for each in thresholds])
    for name, scores in scores_by_name.items():
        table = np.reshape(scores, (len(thresholds), len(_CONTRASTS)))
        yield name, errors_at_best_criterion(table, measured_contrasts)


def _print_errors(name: str, errors: Array) -> None:
    """Print a row with the RMS and the greatest of a measure's errors, in dB."""
    rms = np.sqrt(np.mean(errors**2))
    worst = np.abs(errors).max()
    print_row(name, f"{rms:.2f}", f"{worst:.1f}")


def main() -> None:
    """Print the errors of the two observers, of each other measure, and of no model at all."""
    print_heading("Measure", "RMS dB", "Worst dB")
    thresholds = modelfest()
    for observer in (Observer(), Observer.adapted(LUMINANCE)):
        errors = errors_db(thresholds, [predict(each, observer) for each in thresholds])
        _print_errors(f"The {observer.name} observer, at 1 JND", errors)
    for make_measure in (colorvideovdp, flip, ssim, psnr):
        try:
            for name, errors in rows(make_measure):
                _print_errors(name, errors)
        except ModuleNotFoundError as error:
            print(f"| {make_measure.__name__}: not run, since it needs {error.name} | | |")
    thresholds_db = 20 * np.log10([each.contrast for each in thresholds])
    _print_errors("One threshold for every stimulus", thresholds_db - thresholds_db.mean())


if __name__ == "__main__":
    main()
