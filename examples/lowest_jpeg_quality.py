"""The lowest JPEG quality whose loss cannot be seen on a laptop: `lowest_jpeg_quality.py PICTURE`.

With no argument, it draws a picture.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import sso_edge


def draw_picture(path: Path) -> Path:
    """Save a grey picture of grassy hills under a clear sky, and return its path."""
    y, x = np.mgrid[:300, :400]
    hills = y > 190 + 30 * np.sin(x / 60) + 6 * np.sin(x / 11)
    grass = 80 + np.random.default_rng(0).normal(0, 8, y.shape)
    Image.fromarray(np.where(hills, grass, 215 - y / 4).astype(np.uint8)).save(path)
    return path


def lowest_invisible_quality(original: Path, packed: Path) -> int | None:
    """The lowest JPEG quality that passes at 1 JND, or None. Each trial is saved as `packed`."""
    picture = Image.open(original)
    # The copies need the original's colour profile and orientation to look like it.
    profile = picture.info.get("icc_profile")
    exif = picture.getexif()
    lowest = None
    # The reading does not always rise as the quality falls, so step down and do not bisect.
    for quality in range(100, 0, -5):
        picture.convert("RGB").save(packed, quality=quality, icc_profile=profile, exif=exif)
        result = sso_edge.compare(packed, original, setup="laptop", colour=True, limit=1)
        kilobytes = packed.stat().st_size / 1000
        print(f"quality {quality:3}: {kilobytes:6.1f} kB, {result.jnd:.2f} JND")
        if not result.passed:
            break
        lowest = quality
    return lowest


with tempfile.TemporaryDirectory() as folder:
    source = Path(sys.argv[1]) if sys.argv[1:] else draw_picture(Path(folder, "original.png"))
    answer = lowest_invisible_quality(source, Path(folder, "packed.jpg"))
if answer:
    print(f"The lowest invisible quality is {answer}.")
else:
    print("Even quality 100 can be seen.")
