"""Linear samples as a sensor or a file gave them, and their conversion to luminance or XYZ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, block_means, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError

BAYER_ORDERS = ("RGGB", "GRBG", "GBRG", "BGGR")
MAX_PIXELS, MAX_SIDE = 100_000_000, 65_536  # of one picture
MAX_PAGES, MAX_FILE_PIXELS = 10_000, 5_000_000_000  # of an animation or a stack
MAX_HELD = 400_000_000
_STRIP_ROWS = 64  # A strip stays in the processor's cache.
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
    shading: Array | None = field(default=None, repr=False)  # its file's gain for each sample
    seconds: float | None = None  # of the exposure, if known
    orientation: int = 1  # as in EXIF: how it has been turned from the way that the sensor lies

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


def raster_of(light: Array) -> Raster:
    """From an array of luminance or XYZ."""
    return Raster(luminance_of(light), xyz=light if light.ndim == 3 else None)


def cropped(raster: Raster, region: Region) -> Raster:
    """A view of `region`, moved to the start of a Bayer tile."""
    shape, step = raster.samples.shape, raster.natural_binning
    x, y, width, height = region
    if min(x, y) < 0 or min(width, height) < 1 or x + width > shape[1] or y + height > shape[0]:
        raise InputError(f"the region {x} {y} {width} {height} is not inside {size_text(shape)}")
    part = Region(x // step * step, y // step * step, width, height).slices()
    return _viewed(raster, lambda array: array[part])


def upright(image: Array, orientation: int) -> Array:
    """A view of `image` with an EXIF orientation applied."""
    if orientation in (5, 6, 7, 8):
        image = image.swapaxes(0, 1)
    flip_rows, flip_columns = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    return image[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]


def turned(raster: Raster, orientation: int) -> Raster:
    """From whatever way it lies to this one. 1 is the sensor's own."""
    if orientation == raster.orientation:
        return raster
    back = {6: 8, 8: 6}.get(raster.orientation, raster.orientation)
    moved = rearranged(
        raster, lambda array: np.ascontiguousarray(upright(upright(array, back), orientation))
    )
    return replace(moved, orientation=orientation)


def rearranged(raster: Raster, view: Callable[[Array], Array]) -> Raster:
    """After a `view` that crops or turns, and so may start on another colour of the mosaic."""
    rows, columns = (np.arange(side, dtype=np.uint8) % 2 for side in raster.samples.shape)
    places = np.resize(view(2 * rows[:, None] + columns)[:2, :2], 4)
    bayer = raster.bayer and "".join(raster.bayer[place] for place in places)
    black = tuple(raster.black[place] for place in places)
    return replace(_viewed(raster, view), bayer=bayer, black=black)


def _viewed(raster: Raster, view: Callable[[Array], Array]) -> Raster:
    xyz, shading = (None if each is None else view(each) for each in (raster.xyz, raster.shading))
    return replace(raster, samples=view(raster.samples), xyz=xyz, shading=shading)


def tiled(values: Sequence[float], shape: tuple[int, ...]) -> Array:
    """A frame in which each 2×2 tile holds these four values."""
    tile = np.array(values, np.float32).reshape(2, 2)
    return np.tile(tile, (shape[0] // 2 + 1, shape[1] // 2 + 1))[: shape[0], : shape[1]]


def evened(raster: Raster, gain: Array) -> Raster:
    """Less its black, and times a `gain` for each sample, in place of any that its file gave."""
    assert raster.white
    samples = (raster.samples - tiled(raster.black, raster.samples.shape)) * gain
    span = raster.white - float(np.mean(raster.black))
    return replace(raster, samples=samples, black=(0,) * 4, white=span, shading=None)


def require_size(width: int, height: int, pages: int = 1) -> None:
    """Refuse an image from its header, before memory is spent on it."""
    pixels = width * height
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{pixels / 1e6:.0f} megapixels is over the limit of {MAX_PIXELS // 10**6}"
        )
    if max(width, height) > MAX_SIDE:
        raise InputError(f"{width}x{height} is over the limit of {MAX_SIDE:,} pixels a side")
    if pages > MAX_PAGES or pages * pixels > MAX_FILE_PIXELS:
        raise InputError(
            f"{pages} frames of {width}x{height} is over the limit of {MAX_PAGES:,} frames, and "
            f"{MAX_FILE_PIXELS // 10**6:,} megapixels in all"
        )


def require_held(pixels: int) -> None:
    """The same for a file whose frames or layers can only be decoded all at once."""
    if pixels > MAX_HELD:
        raise InputError(f"in all it is over the limit of {MAX_HELD // 10**6} megapixels")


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
    if raster.shading is not None:
        raster = evened(raster, raster.shading)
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
    return image.clip(0, np.inf, out=image)


def _merge_tiles(samples: Array, weights: list[float], dtype: type) -> Array:
    """One value for each 2×2 tile."""
    rows, columns = (side - side % 2 for side in samples.shape)
    image: Array = np.empty((rows // 2, columns // 2), dtype)
    tile: Array = np.array(weights, dtype).reshape(2, 2)
    shares = np.tile(tile, (_STRIP_ROWS // 2, columns // 2))
    for top in range(0, rows, _STRIP_ROWS):
        strip: Array = samples[top : min(top + _STRIP_ROWS, rows), :columns].astype(dtype)
        strip *= shares[: len(strip)]
        pairs = strip[::2] + strip[1::2]
        np.add(pairs[:, ::2], pairs[:, 1::2], out=image[top // 2 : top // 2 + len(pairs)])
    return image


def _merge_sliding(samples: Array, weights: list[float], dtype: type) -> Array:
    """One value for each pixel: the mean of the four 2×2 tiles that it belongs to."""
    rows, columns = samples.shape
    tile: Array = np.array(weights, dtype).reshape(2, 2)
    tiled = np.tile(tile, (rows // 2 + 1, columns // 2 + 1))
    image = np.pad(samples.astype(dtype) * tiled[:rows, :columns], 1, "reflect")
    image = image[:-2] + 2 * image[1:-1] + image[2:]
    return (image[:, :-2] + 2 * image[:, 1:-1] + image[:, 2:]) / 4
