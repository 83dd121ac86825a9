"""A made-up photograph of any size, and what JPEG makes of it."""

import io
import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from sso_edge.common.arrays import Array

# Pixels across the tile that a larger photograph repeats, which is full HD.
_TILE_WIDTH = 1920
# Pixels down that tile.
_TILE_HEIGHT = 1080
# Discs in one tile. A judgement.
_DISC_COUNT = 300
# The texture's standard deviation, in 8-bit levels. A judgement.
_TEXTURE_LEVELS = 12
# Cycles per pixel, below which the texture's spectrum is flat. A judgement.
_MIN_TEXTURE_FREQUENCY = 0.002


def write_photographs(folder: Path, width: int, height: int) -> None:
    """Write `reference.png`, and as `poor.png` and `good.png` its JPEGs of quality 50 and 98."""
    random = np.random.default_rng(0)
    discs = _coloured_discs(random)
    texture = _TEXTURE_LEVELS * _pink_noise(random)
    tile = (discs + texture[..., None]).clip(0, 255).astype(np.uint8)
    tiles_down = math.ceil(height / _TILE_HEIGHT)
    tiles_across = math.ceil(width / _TILE_WIDTH)
    reference = Image.fromarray(np.tile(tile, (tiles_down, tiles_across, 1))[:height, :width])
    reference.save(folder / "reference.png")
    _through_jpeg(reference, quality=50).save(folder / "poor.png")
    _through_jpeg(reference, quality=98, subsampling=0).save(folder / "good.png")


def _coloured_discs(random: np.random.Generator) -> Array:
    """A tile of RGB bytes, with discs of random places, sizes and colours on grey."""
    picture = Image.new("RGB", (_TILE_WIDTH, _TILE_HEIGHT), "grey")
    pen = ImageDraw.Draw(picture)
    # The bounds of x, y, radius, red, green and blue.
    lows = (0, 0, 9, 30, 30, 30)
    highs = (_TILE_WIDTH, _TILE_HEIGHT, 300, 220, 220, 220)
    for x, y, radius, *colour in random.integers(lows, highs, size=(_DISC_COUNT, len(lows))):
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), tuple(colour))
    return np.array(picture)


def _pink_noise(random: np.random.Generator) -> Array:
    """A tile of noise with a standard deviation of 1, and a natural scene's 1/f spectrum."""
    shape = (_TILE_HEIGHT, _TILE_WIDTH)
    frequency_down = np.fft.fftfreq(_TILE_HEIGHT)[:, None]
    frequency_across = np.fft.rfftfreq(_TILE_WIDTH)
    frequency = np.hypot(frequency_down, frequency_across).clip(min=_MIN_TEXTURE_FREQUENCY)
    white_spectrum = np.fft.rfft2(random.standard_normal(shape))
    noise = np.fft.irfft2(white_spectrum / frequency, shape)
    return noise / noise.std()


def _through_jpeg(picture: Image.Image, **options: int) -> Image.Image:
    """The picture after it is encoded as a JPEG with these options of Pillow's, and decoded."""
    encoded = io.BytesIO()
    picture.save(encoded, "JPEG", **options)
    return Image.open(encoded)
