"""Linear samples as a sensor or a file gave them, and their conversion to luminance or XYZ."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, block_means, size_text
from sso_edge.common.errors import InputError

BAYER_ORDERS = ("RGGB", "GRBG", "GBRG", "BGGR")
MAX_PIXELS = 100_000_000
# ITU-R BT.709. On a neutral target any weights give the same contrast.
LUMINANCE_WEIGHTS = {"R": 0.2126, "G": 0.7152, "B": 0.0722}
# From a Bayer sensor's R, G and B to XYZ, if it does not say: that of a Pi Global Shutter Camera.
USUAL_TO_XYZ = np.linalg.inv(
    [[0.614, -0.169, -0.023], [-0.072, 0.825, 0.224], [0.053, 0.064, 0.336]]
)


@dataclass(frozen=True, eq=False)
class Raster:
    """A 2-D array of samples that are proportional to light, once `black` is subtracted."""

    samples: Array = field(repr=False)
    bayer: str = ""  # the colours of the top-left 2×2 tile, row by row; empty if there is no mosaic
    black: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)  # for the same four pixels
    white: float | None = None  # the greatest value that a sample can take, if known
    from_sensor: bool = False  # raw counts, and not a processed picture
    sensor: str = ""  # its model, if known
    exposure: float = 1.0  # seconds times analogue gain, or 1 if unknown
    is_exposure_exact: bool = True  # to 1%
    to_xyz: Array | None = field(default=None, repr=False)  # from a mosaic's R, G and B, if known
    xyz: Array | None = field(default=None, repr=False)  # of a colour picture, if it was asked for

    def __post_init__(self) -> None:
        if self.bayer and min(self.samples.shape) < 2:
            raise InputError(f"a {size_text(self.samples.shape)} mosaic holds no whole Bayer tile")

    @property
    def natural_binning(self) -> int:
        """Samples a side that make one luminance value."""
        return 2 if self.bayer else 1


class Region(NamedTuple):
    """A rectangle of samples."""

    x: int
    y: int
    width: int
    height: int

    def slices(self, binning: int = 1) -> tuple[slice, slice]:
        """Where it lies once the samples are binned."""
        x, y, width, height = (value // binning for value in self)
        return slice(y, y + height), slice(x, x + width)


def cropped(raster: Raster, region: Region) -> Raster:
    """A view of `region`, moved to the start of a Bayer tile."""
    shape, step = raster.samples.shape, raster.natural_binning
    x, y, width, height = region
    if min(x, y) < 0 or min(width, height) < 1 or x + width > shape[1] or y + height > shape[0]:
        raise InputError(f"the region {x} {y} {width} {height} is not inside {size_text(shape)}")
    part = Region(x // step * step, y // step * step, width, height).slices()
    xyz = None if raster.xyz is None else raster.xyz[part]
    return replace(raster, samples=raster.samples[part], xyz=xyz)


def require_size(pixels: int) -> None:
    """Refuse an image from its header, before memory is spent on it."""
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{pixels / 1e6:.0f} megapixels is over the limit of {MAX_PIXELS // 10**6}"
        )


def tristimulus(raster: Raster, binning: int = 1, dtype: type = np.float32) -> Array | None:
    """CIE XYZ with channels last, on about the scale of `luminance`. None if it has no colours."""
    if not raster.bayer:
        if raster.xyz is None:
            return None
        rows, columns = (side // binning for side in raster.samples.shape)
        return block_means(raster.xyz, binning, binning)[:rows, :columns].astype(dtype, copy=False)
    matrix = USUAL_TO_XYZ if raster.to_xyz is None else raster.to_xyz
    rgb = [luminance(raster, binning, dtype, {colour: 1}) for colour in "RGB"]
    return np.maximum(np.dstack(rgb) @ matrix.T.astype(dtype), 0)


def luminance(
    raster: Raster,
    binning: int = 1,
    dtype: type = np.float32,
    shares: Mapping[str, float] = LUMINANCE_WEIGHTS,
) -> Array:
    """Relative luminance, averaged over squares of `binning` samples a side.

    The unit is full scale per second at unit gain, so it does not change with the exposure. Noise
    below the black level is kept through the averaging, and only then raised to zero.
    """
    scale = 1 / raster.exposure
    if raster.white is not None:
        scale /= raster.white - float(np.mean(raster.black))
    weights = [shares.get(colour, 0) / raster.bayer.count(colour) for colour in raster.bayer]
    black = float(np.average(raster.black, weights=weights or None))

    if raster.bayer and binning % 2 == 0:
        image, binning = _merge_tiles(raster.samples, weights, dtype), binning // 2
    elif raster.bayer:
        image = _merge_sliding(raster.samples, weights, dtype)
    else:
        image = raster.samples.astype(dtype)
    if binning > 1:
        rows, columns = (side // binning for side in image.shape)
        squares = image[: rows * binning, : columns * binning].reshape(rows, binning, -1, binning)
        image = squares.mean(axis=(1, 3))
    image -= black
    image *= scale
    return np.maximum(image, 0, out=image)


def _merge_tiles(samples: Array, weights: list[float], dtype: type) -> Array:
    """One value for each 2×2 tile."""
    rows, columns = (side - side % 2 for side in samples.shape)
    image: Array = np.zeros((rows // 2, columns // 2), dtype)
    for place, weight in enumerate(weights):
        plane = samples[place // 2 : rows : 2, place % 2 : columns : 2]
        image += np.multiply(plane, weight, dtype=dtype)
    return image


def _merge_sliding(samples: Array, weights: list[float], dtype: type) -> Array:
    """One value for each pixel: the mean of the four 2×2 tiles that it belongs to."""
    rows, columns = samples.shape
    tile: Array = np.array(weights, dtype).reshape(2, 2)
    tiled = np.tile(tile, (rows // 2 + 1, columns // 2 + 1))
    image = np.pad(samples.astype(dtype) * tiled[:rows, :columns], 1, "reflect")
    image = image[:-2] + 2 * image[1:-1] + image[2:]
    return (image[:, :-2] + 2 * image[:, 1:-1] + image[:, 2:]) / 4
