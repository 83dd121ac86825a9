"""The observers and other measures against people's ratings of pictures, and against masking.

    python -m benchmarks.pictures scores.csv [masking.csv] [--ppd 36]

The table may hold counts of who saw a difference, in place of scores. Pictures are sRGB on an ideal
display of 100 cd/m². A measure that is not installed is listed as not run.
"""

import argparse
import csv
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks.tables import print_heading, print_row
from sso_edge import Observer, read_xyz, visibility
from sso_edge.common.arrays import Array
from sso_edge.validation.ratings import Rating, rank_correlation, read_ratings
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.observer import adapted_to

# Pixels per degree at which the rated pictures are taken to have been seen, unless it is stated.
_USUAL_PPD = 36
# cd/m²: the white of the display on which they are taken to have been seen. A judgement.
_WHITE_LUMINANCE = 100
# Pixels per degree at which the masking stimuli are drawn: ample for their finest detail.
_MASKING_PPD = 60
# Pixels along each side of a masking stimulus, which makes it 5° square.
_MASKING_PIXELS = 300
# Cycles per degree: the noise masker is white up to here, and holds nothing finer.
_NOISE_CUTOFF_CPD = 12

_OBSERVERS = {
    "The colour observer": Observer.colour(),
    "The same, without its veil": replace(Observer.colour(), chroma=Chroma(glare=0)),
    "The adapted observer": Observer.adapted(30),
    "The standard observer": Observer(),
}

# A score for a rated pair of pictures, which grows with their difference.
Measure = Callable[[Rating], float]


class _MaskingExperiment(NamedTuple):
    """A masker and the target that is sought on it, both at unit contrast, and their cd/m²."""

    masker: Array
    target: Array
    luminance: float


def _read_bytes(rating: Rating, mode: str = "RGB", *, shrink: int = 1) -> tuple[Array, Array]:
    """The test and the reference as bytes, in this mode of Pillow's, `shrink` times smaller."""
    if rating.test.suffix == ".heic":
        import pillow_heif

        pillow_heif.register_heif_opener()
    test = Image.open(rating.test).convert(mode).reduce(shrink)
    reference = Image.open(rating.reference).convert(mode).reduce(shrink)
    return np.array(test), np.array(reference)


def observer_jnd(observer: Observer, ppd: float, rating: Rating) -> float:
    """The JND between a rated pair. An observer that adapts does so to the reference's mean."""
    test = read_xyz(rating.test)
    reference = read_xyz(rating.reference)
    if observer.adaptation:
        observer = adapted_to(observer, _WHITE_LUMINANCE * reference[..., 1].mean())
    if not observer.chroma:  # It sees only Y.
        test = test[..., 1]
        reference = reference[..., 1]
    return visibility(test, reference, ppd, observer=observer).jnd


def colorvideovdp(ppd: float) -> dict[str, Measure]:
    """ColorVideoVDP by its name and version, set up for the same display as the observers."""
    import pycvvdp

    photometry = pycvvdp.vvdp_display_photo_eotf(
        _WHITE_LUMINANCE, contrast=1e6, source_colorspace="sRGB", E_ambient=0
    )
    geometry = pycvvdp.vvdp_display_geometry((768, 512), ppd=ppd)
    metric = pycvvdp.cvvdp(display_photometry=photometry, display_geometry=geometry, quiet=True)

    def negated_quality(rating: Rating) -> float:
        """ColorVideoVDP's quality with its sign changed, so that it grows with the difference."""
        test, reference = _read_bytes(rating)
        quality, _ = metric.predict(test, reference, dim_order="HWC")
        return -float(quality)

    return {f"ColorVideoVDP {version('cvvdp')}": negated_quality}


def butteraugli() -> dict[str, Measure]:
    """The two scores of libjxl's butteraugli, which Debian has in libjxl-devtools."""
    program = shutil.which("butteraugli_main")
    if not program:
        raise ModuleNotFoundError(name="butteraugli_main")
    return {
        "butteraugli, 3-norm": lambda rating: float(_run_butteraugli(program, rating)[-1]),
        "butteraugli, worst place": lambda rating: float(_run_butteraugli(program, rating)[0]),
    }


def _run_butteraugli(program: str, rating: Rating) -> list[str]:
    """The words that butteraugli prints for a pair: the worst score first, and the 3-norm last."""
    return _run_on_pair(program, rating, "--intensity_target", str(_WHITE_LUMINANCE))


def ssimulacra2() -> dict[str, Measure]:
    """libjxl's SSIMULACRA2, which Debian has in libjxl-devtools from Trixie on."""
    program = shutil.which("ssimulacra2")
    if not program:
        raise ModuleNotFoundError(name="ssimulacra2")
    return {"SSIMULACRA2": lambda rating: -float(_run_on_pair(program, rating)[0])}


def _run_on_pair(program: str, rating: Rating, *flags: str) -> list[str]:
    """The words that a program prints, given PNGs of a rated reference and test, and `flags`."""
    test, reference = _read_bytes(rating)
    with tempfile.TemporaryDirectory() as folder:
        test_file = f"{folder}/test.png"
        reference_file = f"{folder}/reference.png"
        Image.fromarray(test).save(test_file, compress_level=0)
        Image.fromarray(reference).save(reference_file, compress_level=0)
        command = [program, reference_file, test_file, *flags]
        finished = subprocess.run(command, capture_output=True, check=True, text=True)
    return finished.stdout.split()


def ssim() -> dict[str, Measure]:
    """SSIM at full size, and at half size, which its authors advise for pictures like these."""
    from skimage.metrics import structural_similarity

    def negated_ssim(rating: Rating, *, shrink: int) -> float:
        """The grey pictures' SSIM with its sign changed, so that it grows with the difference."""
        test, reference = _read_bytes(rating, "L", shrink=shrink)
        return -structural_similarity(
            test, reference, data_range=255, gaussian_weights=True, use_sample_covariance=False
        )

    return {
        "SSIM, at half size": partial(negated_ssim, shrink=2),
        "SSIM": partial(negated_ssim, shrink=1),
    }


def flip(ppd: float) -> dict[str, Measure]:
    """NVIDIA's FLIP by its name and version. It is told the pixels per degree."""
    import flip_evaluator

    def mean_error(rating: Rating) -> float:
        """The mean of FLIP's error map for a rated pair."""
        test, reference = _read_bytes(rating)
        _, mean, _ = flip_evaluator.evaluate(
            reference.astype(np.float32) / 255,
            test.astype(np.float32) / 255,
            "LDR",
            applyMagma=False,
            parameters={"ppd": ppd},
        )
        return mean

    return {f"FLIP {version('flip-evaluator')}": mean_error}


def psnr() -> dict[str, Measure]:
    """The mean squared error under the name of PSNR, since the two rank pictures alike."""

    def mean_squared_error(rating: Rating) -> float:
        """The mean squared difference of the two pictures' grey levels."""
        test, reference = _read_bytes(rating, "L")
        difference = np.subtract(test, reference, dtype=float)
        return float(np.mean(difference**2))

    return {"PSNR": mean_squared_error}


def _gabor(x: Array, y: Array, *, cycles_per_degree: float, sigma_degrees: float) -> Array:
    """Upright bars under a Gaussian, with a peak of 1, at places `x` and `y` in degrees."""
    envelope = np.exp(-(x**2 + y**2) / (2 * sigma_degrees**2))
    return envelope * np.cos(2 * np.pi * cycles_per_degree * x)


def _low_pass_noise() -> Array:
    """The noise masker: seeded Gaussian noise without its finest detail, with an RMS of 1."""
    frequencies = np.fft.fftfreq(_MASKING_PIXELS, 1 / _MASKING_PPD)
    is_passed = np.hypot(frequencies, frequencies[:, None]) <= _NOISE_CUTOFF_CPD
    white_noise = np.random.default_rng(0).normal(size=is_passed.shape)
    noise = np.fft.ifft2(np.fft.fft2(white_noise) * is_passed).real
    return noise / noise.std()


def _masking_experiments() -> dict[str, _MaskingExperiment]:
    """A Gabor on a grating of its own frequency, and one in noise, by the masker's name."""
    half = _MASKING_PIXELS // 2
    y, x = np.mgrid[-half:half, -half:half] / _MASKING_PPD
    grating_cpd = 2
    return {
        "grating": _MaskingExperiment(
            masker=np.cos(2 * np.pi * grating_cpd * x),
            target=_gabor(x, y, cycles_per_degree=grating_cpd, sigma_degrees=0.5),
            luminance=32,
        ),
        "noise": _MaskingExperiment(
            masker=_low_pass_noise(),
            target=_gabor(x, y, cycles_per_degree=1.2, sigma_degrees=0.8),
            luminance=37,
        ),
    }


def masking_errors(table: Path, observer: Observer) -> dict[str, float]:
    """The RMS dB by which an observer misses 1 JND at people's thresholds, for each masker."""
    experiments = _masking_experiments()
    errors_db: dict[str, list[float]] = {name: [] for name in experiments}
    for row in csv.DictReader(table.read_text().splitlines()):
        masker, target, luminance = experiments[row["masker"]]
        reference = np.maximum(1 + float(row["masker_contrast"]) * masker, 0)
        test = np.maximum(reference + float(row["threshold_contrast"]) * target, 0)
        adapted = adapted_to(observer, luminance) if observer.adaptation else observer
        jnd = visibility(test, reference, _MASKING_PPD, observer=adapted).jnd
        errors_db[row["masker"]].append(20 * np.log10(jnd))
    return {name: float(np.sqrt(np.mean(np.square(each)))) for name, each in errors_db.items()}


def print_ranks(name: str, measure: Measure, ratings: Sequence[Rating], masking: str = "") -> None:
    """Print a measure's rank correlation with people, and its range with a photograph left out."""
    scores = {rating: measure(rating) for rating in ratings}
    whole_rank = rank_correlation(ratings, list(scores.values()))
    partial_ranks = []
    for left_out in {rating.reference for rating in ratings}:
        others = [rating for rating in ratings if rating.reference != left_out]
        partial_ranks.append(rank_correlation(others, [scores[rating] for rating in others]))
    rank_range = f"{min(partial_ranks):.3f} to {max(partial_ranks):.3f}"
    print_row(name, f"{whole_rank:.3f}", rank_range, masking)


def main() -> None:
    """Print how well each observer, and then each other measure, agrees with people."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scores", type=Path, help="as `sso-edge validate` takes them")
    parser.add_argument(
        "masking", type=Path, nargs="?", help="columns: masker, masker_contrast, threshold_contrast"
    )
    parser.add_argument("--ppd", type=float, default=_USUAL_PPD)
    arguments = parser.parse_args()
    table = read_ratings(arguments.scores)
    if not table:
        parser.error("that is no table of ratings")
    ratings, _ = table

    print_heading("Measure", "Rank", "With one photograph left out", "Masking, dB: grating, noise")
    for name, observer in _OBSERVERS.items():
        errors_db = masking_errors(arguments.masking, observer) if arguments.masking else {}
        masking = ", ".join(f"{each:.1f}" for each in errors_db.values())
        print_ranks(name, partial(observer_jnd, observer, arguments.ppd), ratings, masking)
    peers = (
        partial(colorvideovdp, arguments.ppd),
        butteraugli,
        ssimulacra2,
        ssim,
        partial(flip, arguments.ppd),
        psnr,
    )
    for make_measures in peers:
        try:
            for name, measure in make_measures().items():
                print_ranks(name, measure, ratings)
        except ModuleNotFoundError as error:
            print(f"| One was not run, since it needs {error.name} | | | |")


if __name__ == "__main__":
    main()
