"""A made-up photograph of any size, and what JPEG makes of it."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

_TILE = 1920, 1080


def write_photographs(folder: Path, width: int, height: int) -> None:
    """`reference.png`, and as `poor.png` and `good.png` its JPEGs of quality 50 and 98."""
    rng, size = np.random.default_rng(0), _TILE[::-1]
    picture = Image.new("RGB", _TILE, "grey")
    for x, y, side, *colour in rng.integers(
        (0, 0, 9, 30, 30, 30), (*_TILE, 300, *[220] * 3), (300, 6)
    ):
        ImageDraw.Draw(picture).ellipse((x - side, y - side, x + side, y + side), tuple(colour))
    frequency = np.hypot(np.fft.fftfreq(size[0])[:, None], np.fft.rfftfreq(size[1])).clip(0.002)
    texture = np.fft.irfft2(np.fft.rfft2(rng.standard_normal(size)) / frequency, size)
    tile = (np.array(picture) + 12 * (texture / texture.std())[..., None]).clip(0, 255)
    repeats = -(-height // size[0]), -(-width // size[1]), 1
    reference = Image.fromarray(np.tile(tile.astype(np.uint8), repeats)[:height, :width])
    reference.save(folder / "reference.png")
    for name, options in (("poor", {"quality": 50}), ("good", {"quality": 98, "subsampling": 0})):
        coded = io.BytesIO()
        reference.save(coded, "JPEG", **options)
        Image.open(coded).save(folder / f"{name}.png")
