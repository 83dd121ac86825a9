"""Other image measures through the ModelFest test, as a Markdown table.

Each is said to see a stimulus when its score passes one criterion, and is given the criterion that
fits the people's thresholds best. A measure that is not installed is listed as not run.
"""

from collections.abc import Callable, Iterator
from importlib.metadata import version

import numpy as np

from sso_edge import Observer
from sso_edge.common.arrays import Array
from sso_edge.images.encoding import linear_to_srgb
from sso_edge.validation.modelfest import LUMINANCE, PPD, modelfest
from sso_edge.validation.thresholds import errors_db, predict

WHITE = 100  # cd/m², of the sRGB display
_CONTRASTS = np.geomspace(1e-3, 1, 13)

# From a test and a reference in cd/m², to scores by name. They grow with the difference.
Measure = Callable[[Array, Array], dict[str, float]]


def _shown(light: Array) -> Array:
    return linear_to_srgb(light / WHITE)


def psnr() -> Measure:
    """PSNR falls as the mean squared error grows, so they have the same thresholds."""
    return lambda test, reference: {"PSNR": np.mean((_shown(test) - _shown(reference)) ** 2)}


def ssim() -> Measure:
    """With its authors' Gaussian window."""
    from skimage.metrics import structural_similarity

    def measure(test: Array, reference: Array) -> dict[str, float]:
        options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
        mean, local = structural_similarity(_shown(reference), _shown(test), full=True, **options)
        name = f"SSIM (scikit-image {version('scikit-image')})"
        return {f"{name}, mean": 1 - mean, f"{name}, worst pixel": 1 - local.min()}

    return measure


def flip() -> Measure:
    """It is told the pixels per degree."""
    import flip_evaluator

    def measure(test: Array, reference: Array) -> dict[str, float]:
        colour = [np.dstack([_shown(image)] * 3).astype(np.float32) for image in (reference, test)]
        options = {"applyMagma": False, "parameters": {"ppd": PPD}}
        local, mean, _ = flip_evaluator.evaluate(*colour, "LDR", **options)
        name = f"FLIP {version('flip-evaluator')}"
        return {f"{name}, mean": mean, f"{name}, worst pixel": local.max()}

    return measure


def colorvideovdp() -> Measure:
    """It is told the pixels per degree and the luminance."""
    import pycvvdp

    metric = pycvvdp.cvvdp(
        display_photometry=pycvvdp.vvdp_display_photo_eotf(
            WHITE, contrast=1e6, source_colorspace="BT.709", EOTF="linear", E_ambient=0
        ),
        display_geometry=pycvvdp.vvdp_display_geometry((256, 256), ppd=PPD),
        quiet=True,
    )

    def measure(test: Array, reference: Array) -> dict[str, float]:
        colour = [np.dstack([image] * 3).astype(np.float32) for image in (test, reference)]
        quality, _ = metric.predict(*colour, dim_order="HWC")
        return {f"ColorVideoVDP {version('cvvdp')}": 10 - float(quality)}

    return measure


def best_errors(scores: Array, measured: Array) -> Array:
    """In dB, at the best criterion. `scores` is [stimulus, contrast], at `_CONTRASTS`.

    A threshold beyond those contrasts is taken to be at their end, which favours the measure.
    """
    logs = np.log(np.maximum.accumulate(np.maximum(scores, 1e-30), axis=1))
    criteria = np.linspace(logs[logs > -69].min(), logs.max(), 5000)
    predicted = np.array([np.interp(criteria, row, np.log10(_CONTRASTS)) for row in logs])
    errors = 20 * (np.log10(measured)[:, None] - predicted)
    return errors[:, np.argmin(np.sum(errors**2, axis=0))]


def rows(make: Callable[[], Measure]) -> Iterator[tuple[str, Array]]:
    """Each of one measure's scores, with its errors."""
    measure, thresholds = make(), modelfest()
    signals = [each.draw().signal for each in thresholds]
    flat = np.full(signals[0].shape, LUMINANCE)
    scores = [[measure(flat * (1 + c * signal), flat) for c in _CONTRASTS] for signal in signals]
    for name in scores[0][0]:
        table = np.array([[cell[name] for cell in row] for row in scores])
        yield name, best_errors(table, np.array([each.contrast for each in thresholds]))


def main() -> None:
    def show(name: str, errors: Array) -> None:
        rms, worst = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
        print(f"| {name} | {rms:.2f} | {worst:.1f} |", flush=True)

    print("| Measure | RMS dB | Worst dB |\n| --- | --- | --- |")
    thresholds = modelfest()
    for observer in (Observer(), Observer.adapted(LUMINANCE)):
        errors = errors_db(thresholds, [predict(each, observer) for each in thresholds])
        show(f"The {observer.name} observer, at 1 JND", errors)
    for make in (colorvideovdp, flip, ssim, psnr):
        try:
            for name, errors in rows(make):
                show(name, errors)
        except ModuleNotFoundError as error:
            print(f"| {make.__name__}: not run, since it needs {error.name} | | |")
    logs = 20 * np.log10([each.contrast for each in thresholds])
    show("One threshold for every stimulus", logs - logs.mean())


if __name__ == "__main__":
    main()
