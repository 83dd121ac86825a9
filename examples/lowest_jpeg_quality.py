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
    y, x = np.mgrid[:300, :400]
    hills = y > 190 + 30 * np.sin(x / 60) + 6 * np.sin(x / 11)
    grass = 80 + np.random.default_rng(0).normal(0, 8, y.shape)
    Image.fromarray(np.where(hills, grass, 215 - y / 4).astype(np.uint8)).save(path)
    return path


with tempfile.TemporaryDirectory() as folder:
    original = Path(sys.argv[1]) if sys.argv[1:] else draw_picture(Path(folder, "original.png"))
    picture, packed, lowest = Image.open(original), Path(folder, "packed.jpg"), None
    profile, exif = picture.info.get("icc_profile"), picture.getexif()
    # The reading does not always rise as the quality falls, so step down and do not bisect.
    for quality in range(100, 0, -5):
        picture.convert("RGB").save(packed, quality=quality, icc_profile=profile, exif=exif)
        result = sso_edge.compare(packed, original, setup="laptop", colour=True, limit=1)
        print(f"quality {quality:3}: {packed.stat().st_size / 1000:6.1f} kB, {result.jnd:.2f} JND")
        if not result.passed:
            break
        lowest = quality
print(f"The lowest invisible quality is {lowest}." if lowest else "Even quality 100 can be seen.")
