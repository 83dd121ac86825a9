"""A sensor's own frames in NumPy: their light, and reading a flat field or a fixed reference."""

from pathlib import Path

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import CLIPPING_LEVEL
from sso_edge.images.raster import Raster, luminance
from sso_edge.models.sensor_levels import MAX_WORD, SensorLevels

# A flat field may have this share of its samples clipped, as hot pixels are. A judgement.
_MAX_CLIPPED_SHARE = 0.001
# A flat field's mean is at least this share of the range, or its noise would show. A judgement.
_MIN_FLAT_SHARE = 0.05
# The greatest gain that a flat field may ask of a sample. A lens's corner needs under 5.
_MAX_FLAT_GAIN = 20


def light_of_words(words: Array, levels: SensorLevels, flat_gain: Array | None) -> Array:
    """The luminance of a sensor's frame, at its own size, with the white level at 1.

    A mosaic becomes luminance as a raw file does at the desk.
    """
    shares = (
        np.minimum(words.astype(float), levels.white_level) - levels.black_level
    ) / levels.span
    if flat_gain is not None:
        shares = shares * flat_gain
    return luminance(Raster(shares, bayer=levels.bayer), dtype=np.float64)


def read_words(path: Path, levels: SensorLevels) -> Array:
    """The sensor's words in a `.npy` array, a 16-bit grey picture or a raw file, as floats.

    A frame that cannot be of a sensor with these levels is refused.
    """
    from sso_edge.images.reader import read_image  # The readers are slow to import.

    image = read_image(path, transfer="linear")
    raster = image.raster
    words = raster.samples.astype(float)
    if raster.white is not None and not raster.from_sensor:  # A picture's white was made 1.
        is_grey = image.colour is None or image.colour.shape[2] == 1
        if not (is_grey and image.decoding.startswith("16-bit")):
            raise InputError(
                f"{path} does not hold the sensor's words; give a .npy array, a 16-bit grey "
                "picture or a raw file"
            )
        words = np.rint(words * MAX_WORD)
    if raster.from_sensor and raster.bayer != levels.bayer:
        raise InputError(f"{path} is from a sensor of the order {raster.bayer or 'grey'}")
    if np.median(words) > levels.white_level or words.max() <= levels.black_level:
        raise InputError(
            f"{path} has words from {words.min():g} to {words.max():g}, which do not fit the black "
            f"and white levels of {levels.black_level:g} and {levels.white_level:g}"
        )
    return words


def read_flat_gain(path: Path, levels: SensorLevels) -> Array:
    """The gain for each sample that makes a frame of an even white come out even, at its mean."""
    shares = (read_words(path, levels) - levels.black_level) / levels.span
    if np.mean(shares >= CLIPPING_LEVEL) > _MAX_CLIPPED_SHARE:
        raise InputError(f"the flat field {path} is clipped; take it with less exposure")
    mean = shares.mean()
    if mean < _MIN_FLAT_SHARE:
        raise InputError(f"the flat field {path} is too dark; take it with more exposure")
    if shares.min() < mean / _MAX_FLAT_GAIN:
        y, x = np.unravel_index(shares.argmin(), shares.shape)
        raise InputError(f"the flat field {path} has almost no light at x={x} y={y}")
    return mean / shares
