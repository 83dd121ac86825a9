"""Linear samples as a sensor or a file gave them, and their conversion to luminance or XYZ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, block_means, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError

BAYER_ORDERS = ("RGGB", "GRBG", "GBRG", "BGGR")

MAX_PIXELS = 100_000_000  # in one picture. A judgement, to bound memory.
_MAX_SIDE_PIXELS = 65_536  # A judgement.
_MAX_PAGES = 10_000  # in an animation or a stack. A judgement, to bound time.
_MAX_FILE_PIXELS = 5_000_000_000  # in all the pages of a file. A judgement, to bound time.
_MAX_PIXELS_AT_ONCE = 400_000_000  # in a file that is decoded whole. A judgement, to bound memory.
_STRIP_ROWS = 64  # A strip of so many rows stays in the processor's cache. A judgement.

# EXIF's orientations in which rows and columns change places.
TRANSPOSING_ORIENTATIONS = (5, 6, 7, 8)
# EXIF's orientations in which, after that, the top and the bottom change places.
_ROW_REVERSING_ORIENTATIONS = (3, 4, 7, 8)
# EXIF's orientations in which, after that, the left and the right change places.
_COLUMN_REVERSING_ORIENTATIONS = (2, 3, 6, 7)
# The two quarter turns undo each other. Every other orientation undoes itself.
_OPPOSITE_ORIENTATIONS = {6: 8, 8: 6}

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
    line_seconds: float | None = None  # from one of the sensor's rows to the next, if known
    clock_seconds: float | None = None  # when its first row was read, by the camera's own clock
    orientation: int = 1  # as in EXIF: how it has been turned from the way that the sensor lies

    def __post_init__(self) -> None:
        if self.bayer and min(self.samples.shape) < 2:
            raise InputError(f"a {size_text(self.samples.shape)} mosaic holds no whole Bayer tile")

    @property
    def natural_binning(self) -> int:
        """The side, in samples, of the square that makes one luminance value: 2 for a mosaic."""
        return 2 if self.bayer else 1


class Region(NamedTuple):
    """A rectangle of samples, by its top left corner and its size."""

    x: int
    y: int
    width: int
    height: int

    def slices(self, binning: int = 1) -> tuple[slice, slice]:
        """The region's rows and columns, in an image binned by `binning` samples a side."""
        top = self.y // binning
        left = self.x // binning
        return slice(top, top + self.height // binning), slice(left, left + self.width // binning)


def raster_of(light: Array) -> Raster:
    """A raster for a 2-D array of luminance, or for one of XYZ with channels last."""
    return Raster(luminance_of(light), xyz=light if light.ndim == 3 else None)


def cropped(raster: Raster, region: Region) -> Raster:
    """A view of a raster's `region`, moved up and left to the start of a Bayer tile.

    A region that is not wholly inside the raster raises an InputError.
    """
    rows, columns = raster.samples.shape
    x, y, width, height = region
    fits_across = 0 <= x < x + width <= columns
    fits_down = 0 <= y < y + height <= rows
    if not (fits_across and fits_down):
        size = size_text(raster.samples.shape)
        raise InputError(f"the region {x} {y} {width} {height} is not inside {size}")
    tile = raster.natural_binning
    slices = Region(x // tile * tile, y // tile * tile, width, height).slices()
    return _map_arrays(raster, lambda array: array[slices])


def upright(image: Array, orientation: int) -> Array:
    """A view of `image` with an EXIF orientation applied."""
    if orientation in TRANSPOSING_ORIENTATIONS:
        image = image.swapaxes(0, 1)
    if orientation in _ROW_REVERSING_ORIENTATIONS:
        image = image[::-1]
    if orientation in _COLUMN_REVERSING_ORIENTATIONS:
        image = image[:, ::-1]
    return image


def turned(raster: Raster, orientation: int) -> Raster:
    """A raster turned from however it lies to an EXIF orientation. 1 is the sensor's own."""
    if orientation == raster.orientation:
        return raster
    undoing = _OPPOSITE_ORIENTATIONS.get(raster.orientation, raster.orientation)

    def turn(array: Array) -> Array:
        """Turn one of the raster's arrays back to the sensor's way, and then to the new one."""
        as_on_sensor = upright(array, undoing)
        return np.ascontiguousarray(upright(as_on_sensor, orientation))

    return replace(rearranged(raster, turn), orientation=orientation)


def rearranged(raster: Raster, view: Callable[[Array], Array]) -> Raster:
    """A raster cropped or turned by `view`, with its Bayer order and black levels to match."""
    rows, columns = raster.samples.shape
    row_parity = np.arange(rows, dtype=np.uint8) % 2
    column_parity = np.arange(columns, dtype=np.uint8) % 2
    # Each sample's place in its tile, from 0 to 3, goes through the same view as the sample.
    places = 2 * row_parity[:, None] + column_parity
    first_tile = np.resize(view(places)[:2, :2], 4)
    bayer = "".join(raster.bayer[place] for place in first_tile) if raster.bayer else ""
    black = tuple(raster.black[place] for place in first_tile)
    return replace(_map_arrays(raster, view), bayer=bayer, black=black)


def _map_arrays(raster: Raster, view: Callable[[Array], Array]) -> Raster:
    """A raster with `view` applied to each of its arrays that has a value for every pixel."""
    return replace(
        raster,
        samples=view(raster.samples),
        xyz=None if raster.xyz is None else view(raster.xyz),
        shading=None if raster.shading is None else view(raster.shading),
    )


def tiled(values: Sequence[float], shape: tuple[int, ...]) -> Array:
    """A float32 frame of `shape`, in which each 2×2 tile holds these four values."""
    return _repeat_tile(values, shape, np.float32)


def _repeat_tile(values: Sequence[float], shape: tuple[int, ...], dtype: type) -> Array:
    """A frame of `shape` and `dtype`, in which each 2×2 tile holds these four values."""
    rows, columns = shape[:2]
    tile: Array = np.array(values, dtype).reshape(2, 2)
    return np.tile(tile, (rows // 2 + 1, columns // 2 + 1))[:rows, :columns]


def flat_fielded(raster: Raster, gain: Array) -> Raster:
    """A flat-fielded raster: (samples − black) · gain. The gain replaces any from its file."""
    assert raster.white
    samples = (raster.samples - tiled(raster.black, raster.samples.shape)) * gain
    span = raster.white - float(np.mean(raster.black))
    return replace(raster, samples=samples, black=(0, 0, 0, 0), white=span, shading=None)


def require_size(width: int, height: int, pages: int = 1) -> None:
    """Refuse an image that is too large, from its header, before memory is spent on it."""
    pixels = width * height
    if pixels > MAX_PIXELS:
        raise InputError(
            f"{pixels / 1e6:.0f} megapixels is over the limit of {MAX_PIXELS // 10**6}"
        )
    if max(width, height) > _MAX_SIDE_PIXELS:
        raise InputError(
            f"{width}x{height} is over the limit of {_MAX_SIDE_PIXELS:,} pixels a side"
        )
    if pages > _MAX_PAGES or pages * pixels > _MAX_FILE_PIXELS:
        raise InputError(
            f"{pages} frames of {width}x{height} is over the limit of {_MAX_PAGES:,} frames, and "
            f"{_MAX_FILE_PIXELS // 10**6:,} megapixels in all"
        )


def require_size_at_once(pixels: int) -> None:
    """Refuse a file with too many pixels in frames or layers that can only be decoded together."""
    if pixels > _MAX_PIXELS_AT_ONCE:
        limit = _MAX_PIXELS_AT_ONCE // 10**6
        raise InputError(f"in all it is over the limit of {limit} megapixels")


def tristimulus(raster: Raster, binning: int = 1, dtype: type = np.float32) -> Array | None:
    """A raster's CIE XYZ with channels last, on about the scale of `luminance`. None if grey.

    It is averaged over squares of `binning` samples a side. A mosaic with no colour matrix of its
    own is given `USUAL_TO_XYZ`.
    """
    if raster.bayer:
        to_xyz = USUAL_TO_XYZ if raster.to_xyz is None else raster.to_xyz
        planes = [luminance(raster, binning, dtype, {colour: 1}) for colour in "RGB"]
        return np.maximum(np.dstack(planes) @ to_xyz.T.astype(dtype), 0)
    if raster.xyz is None:
        return None
    rows, columns = raster.samples.shape
    whole_blocks = block_means(raster.xyz, binning, binning)[
        : rows // binning, : columns // binning
    ]
    return whole_blocks.astype(dtype, copy=False)


def luminance(
    raster: Raster,
    binning: int = 1,
    dtype: type = np.float32,
    shares: Mapping[str, float] = LUMINANCE_WEIGHTS,
) -> Array:
    """A raster's relative luminance, averaged over squares of `binning` samples a side.

    The unit is full scale per second at unit gain, so it does not change with the exposure. Noise
    below the black level is kept through the averaging, and only then raised to zero. `shares`
    weights a mosaic's "R", "G" and "B". Any lens shading gain from the raster's file is applied
    first.
    """
    if raster.shading is not None:
        raster = flat_fielded(raster, raster.shading)
    scale = 1 / raster.exposure
    if raster.white is not None:
        scale /= raster.white - float(np.mean(raster.black))
    # A colour's share is divided among its samples in the tile, of which green has two.
    weights = [shares.get(colour, 0) / raster.bayer.count(colour) for colour in raster.bayer]
    black = float(np.average(raster.black, weights=weights or None))

    if not raster.bayer:
        image = _bin(raster.samples.astype(dtype), binning)
    elif binning % 2 == 0:
        image = _bin(_sum_tiles(raster.samples, weights, dtype), binning // 2)
    else:
        image = _bin(_sum_sliding_tiles(raster.samples, weights, dtype), binning)
    # In place, since this runs on every frame from a camera.
    image -= black
    image *= scale
    return image.clip(0, np.inf, out=image)


def _bin(image: Array, binning: int) -> Array:
    """The mean of each whole square of `binning` pixels a side. What is left over is dropped."""
    if binning <= 1:
        return image
    rows = image.shape[0] // binning
    columns = image.shape[1] // binning
    squares = image[: rows * binning, : columns * binning].reshape(rows, binning, -1, binning)
    return squares.mean(axis=(1, 3))


def _sum_tiles(samples: Array, weights: list[float], dtype: type) -> Array:
    """The weighted sum of each whole 2×2 tile of a mosaic, in an image of half the size."""
    tile_rows = samples.shape[0] // 2
    tile_columns = samples.shape[1] // 2
    whole_tiles = samples[: 2 * tile_rows, : 2 * tile_columns]
    image: Array = np.empty((tile_rows, tile_columns), dtype)
    tile: Array = np.array(weights, dtype).reshape(2, 2)
    strip_weights = np.tile(tile, (_STRIP_ROWS // 2, tile_columns))
    for top in range(0, len(whole_tiles), _STRIP_ROWS):
        strip: Array = whole_tiles[top : top + _STRIP_ROWS].astype(dtype)
        strip *= strip_weights[: len(strip)]
        row_pairs = strip[::2] + strip[1::2]
        destination = image[top // 2 : top // 2 + len(row_pairs)]
        np.add(row_pairs[:, ::2], row_pairs[:, 1::2], out=destination)
    return image


def _sum_sliding_tiles(samples: Array, weights: list[float], dtype: type) -> Array:
    """A mosaic's luminance at full size: the mean weighted sum of the four tiles round a pixel.

    That is the weighted mosaic, filtered by (1, 2, 1) / 2 down and across.
    """
    # One name is used again, so that each whole image is freed as the next is made.
    image: Array = samples.astype(dtype) * _repeat_tile(weights, samples.shape, dtype)
    image = np.pad(image, 1, "reflect")
    image = image[:-2] + 2 * image[1:-1] + image[2:]
    return (image[:, :-2] + 2 * image[:, 1:-1] + image[:, 2:]) / 4
