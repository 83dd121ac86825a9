"""The observers and other measures against people's ratings of pictures, and against masking.

    python -m benchmarks.pictures scores.csv [masking.csv]

Pictures are sRGB on an ideal display of 100 cd/m², at 36 px/deg. A measure that is not installed
is listed as not run.
"""

import argparse
import csv
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from PIL import Image

from sso_edge import Observer, read_xyz, visibility
from sso_edge.common.arrays import Array
from sso_edge.validation.ratings import Rating, rank, read_ratings
from sso_edge.vision.chroma import Chroma
from sso_edge.vision.observer import adapted_to

PPD, WHITE = 36, 100
OBSERVERS = {
    "The colour observer": Observer.colour(),
    "The same, without glare": replace(Observer.colour(), chroma=Chroma(glare=0)),
    "The adapted observer": Observer.adapted(30),
    "The standard observer": Observer(),
}

Measure = Callable[[Rating], float]  # It grows with the difference.


def _bytes(rating: Rating, mode: str = "RGB", shrink: int = 1) -> list[Array]:
    """The test and the reference."""
    files = rating.test, rating.reference
    return [np.array(Image.open(file).convert(mode).reduce(shrink)) for file in files]


def by_observer(observer: Observer) -> Measure:
    def measure(rating: Rating) -> float:
        test, reference = read_xyz(rating.test), read_xyz(rating.reference)
        own = adapted_to(observer, WHITE * reference[..., 1].mean())
        if not observer.chroma:
            test, reference = test[..., 1], reference[..., 1]
        return visibility(test, reference, PPD, observer=own if observer.adaptation else None).jnd

    return measure


def colorvideovdp() -> dict[str, Measure]:
    import pycvvdp

    metric = pycvvdp.cvvdp(
        display_photometry=pycvvdp.vvdp_display_photo_eotf(
            WHITE, contrast=1e6, source_colorspace="sRGB", E_ambient=0
        ),
        display_geometry=pycvvdp.vvdp_display_geometry((768, 512), ppd=PPD),
        quiet=True,
    )
    name = f"ColorVideoVDP {version('cvvdp')}"
    return {name: lambda rating: -float(metric.predict(*_bytes(rating), dim_order="HWC")[0])}


def butteraugli() -> dict[str, Measure]:
    """That of libjxl, which Debian has in libjxl-devtools."""
    if not (program := shutil.which("butteraugli_main")):
        raise ModuleNotFoundError(name="butteraugli_main")

    def scores(rating: Rating) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, name) for name in ("test.png", "reference.png")]
            for file, pixels in zip(files, _bytes(rating), strict=True):
                Image.fromarray(pixels).save(file, compress_level=0)
            command = [program, *map(str, files[::-1]), "--intensity_target", str(WHITE)]
            return subprocess.run(
                command, capture_output=True, check=True, text=True
            ).stdout.split()

    return {
        "butteraugli, 3-norm": lambda rating: float(scores(rating)[-1]),
        "butteraugli, worst place": lambda rating: float(scores(rating)[0]),
    }


def ssim() -> dict[str, Measure]:
    """Its authors advise shrinking a picture of this size by 2."""
    from skimage.metrics import structural_similarity

    options = {"data_range": 255, "gaussian_weights": True, "use_sample_covariance": False}
    return {
        "SSIM, at half size": lambda r: -structural_similarity(*_bytes(r, "L", 2), **options),
        "SSIM": lambda r: -structural_similarity(*_bytes(r, "L"), **options),
    }


def flip() -> dict[str, Measure]:
    import flip_evaluator

    def measure(rating: Rating) -> float:
        images = [each.astype(np.float32) / 255 for each in _bytes(rating)[::-1]]
        return flip_evaluator.evaluate(*images, "LDR", applyMagma=False, parameters={"ppd": PPD})[1]

    return {f"FLIP {version('flip-evaluator')}": measure}


def psnr() -> dict[str, Measure]:
    return {"PSNR": lambda r: float(np.mean(np.subtract(*_bytes(r, "L"), dtype=float) ** 2))}


def masking_errors(table: Path, observer: Observer) -> dict[str, float]:
    """RMS dB, for a Gabor on a grating of its own frequency and for one in noise."""
    y, x = np.mgrid[-150:150, -150:150] / 60
    is_passed = np.hypot(*np.meshgrid(*[np.fft.fftfreq(300, 1 / 60)] * 2)) <= 12
    noise = np.fft.ifft2(
        np.fft.fft2(np.random.default_rng(0).normal(size=x.shape)) * is_passed
    ).real
    # The masker, the Gabor's c/deg and σ, and the cd/m².
    kinds = {
        "grating": (np.cos(4 * np.pi * x), 2, 0.5, 32),
        "noise": (noise / noise.std(), 1.2, 0.8, 37),
    }
    errors: dict[str, list[float]] = {kind: [] for kind in kinds}
    for row in csv.DictReader(table.read_text().splitlines()):
        masker, frequency, sigma, light = kinds[row["masker"]]
        reference = np.maximum(1 + float(row["masker_contrast"]) * masker, 0)
        gabor = np.exp(-(x**2 + y**2) / (2 * sigma**2)) * np.cos(2 * np.pi * frequency * x)
        test = np.maximum(reference + float(row["threshold_contrast"]) * gabor, 0)
        own = adapted_to(observer, light) if observer.adaptation else observer
        errors[row["masker"]].append(
            20 * np.log10(visibility(test, reference, 60, observer=own).jnd)
        )
    return {kind: float(np.sqrt(np.mean(np.square(each)))) for kind, each in errors.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scores", type=Path, help="as `sso-edge validate` takes them")
    parser.add_argument(
        "masking", type=Path, nargs="?", help="columns: masker, masker_contrast, threshold_contrast"
    )
    arguments = parser.parse_args()
    ratings, _ = read_ratings(arguments.scores) or parser.error("that is no table of ratings")

    def show(name: str, measure: Measure, rest: str = "") -> None:
        found = {rating: measure(rating) for rating in ratings}
        parts = ([r for r in ratings if r.reference != left.reference] for left in ratings)
        ranks = [rank(part, [found[each] for each in part]) for part in parts]
        whole = rank(ratings, list(found.values()))
        print(
            f"| {name} | {whole:.3f} | {min(ranks):.3f} to {max(ranks):.3f} | {rest} |", flush=True
        )

    print("| Measure | Rank | With one photograph left out | Masking, dB: grating, noise |")
    print("| --- " * 4 + "|")
    for name, observer in OBSERVERS.items():
        errors = masking_errors(arguments.masking, observer) if arguments.masking else {}
        show(name, by_observer(observer), ", ".join(f"{each:.1f}" for each in errors.values()))
    for make in (colorvideovdp, butteraugli, ssim, flip, psnr):
        try:
            for name, measure in make().items():
                show(name, measure)
        except ModuleNotFoundError as error:
            print(f"| {make.__name__}: not run, since it needs {error.name} | | | |")


if __name__ == "__main__":
    main()
