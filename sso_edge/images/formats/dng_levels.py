"""From a DNG's stored samples to linear ones with a known black and white, by its chapter 5."""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.formats.dng_opcodes import Opcode, Polynomial, polynomials
from sso_edge.images.formats.mosaic import repeat_over
from sso_edge.images.tiff_tags import Directory, UnusableTagError

# Samples that are not left as counts get this white, since some later steps round to whole counts.
_RESCALED_WHITE = 65535
# Floats do not clip. If any is above white, white is put this many times above the greatest, which
# then lies under the clipping level of 99%.
_FLOAT_HEADROOM = 1.02


class LinearSamples(NamedTuple):
    """The samples of a sensor's active area, which are linear in light above their black."""

    samples: Array  # [rows, columns, planes]
    black: tuple[float, ...]  # for each pixel of a 2×2 tile
    white: float


def linear_samples(
    stored: Array, tags: Directory, *, bits: int, opcodes: list[Opcode], has_2x2_tile: bool
) -> LinearSamples:
    """Linearise a raw page's samples, cut them to the active area, and find black and white.

    They stay counts if one 2×2 tile of black levels describes them. Otherwise they become floats
    with black at 0. `has_2x2_tile` is false for a mosaic that repeats over more pixels than that.
    `bits` is the stored depth, which gives white if no tag does. Any polynomials among `opcodes`
    are applied.
    """
    is_float = stored.dtype.kind == "f"
    stored = _apply_linearisation_table(stored, tags)
    samples = _active_area(stored, tags)
    planes = samples.shape[2]
    whites = _white_levels(tags, planes=planes, default=1 if is_float else 2.0**bits - 1)
    black_tile = _black_tile(stored, tags)
    if not black_tile.max() < whites.min():
        raise InputError(f"this DNG's black, {black_tile.max():g}, is not below its white")
    curves = list(polynomials(opcodes, samples.shape))

    has_black_deltas = "BlackLevelDeltaV" in tags or "BlackLevelDeltaH" in tags
    has_simple_black = max(black_tile.shape) <= 2 and not has_black_deltas
    if planes == 1 and has_2x2_tile and has_simple_black and not (is_float or curves):
        counts = samples.astype(np.uint16 if samples.itemsize <= 2 else np.float32, copy=False)
        black = repeat_over(black_tile[..., 0], (2, 2)).ravel().tolist()
        return LinearSamples(counts, tuple(black), float(whites[0]))

    shares = _shares_of_range(
        samples, _black_frame(black_tile, tags, samples.shape), whites, curves
    )
    headroom = _FLOAT_HEADROOM * shares.max() if is_float and shares.max() > 1 else 1
    rescaled = shares * np.float32(_RESCALED_WHITE / headroom)
    return LinearSamples(rescaled, (0, 0, 0, 0), _RESCALED_WHITE)


def _apply_linearisation_table(stored: Array, tags: Directory) -> Array:
    """Look each stored sample up in the page's LinearizationTable, if it has one."""
    table = tags.numbers("LinearizationTable")
    if not table:
        return stored
    if stored.dtype.kind == "f" or min(table) < 0 or max(table) > 65535:
        raise UnusableTagError("LinearizationTable")
    return np.array(table, np.uint16).take(stored, mode="clip")


def _active_area(stored: Array, tags: Directory) -> Array:
    """The part of a sensor's samples that light falls on, as a contiguous array."""
    area = tags.numbers("ActiveArea", count=4) or [0, 0, *stored.shape[:2]]
    top, left, bottom, right = map(int, area)
    samples = stored[top:bottom, left:right]
    if min(area) < 0 or not samples.size:
        raise UnusableTagError("ActiveArea")
    return np.ascontiguousarray(samples)


def _white_levels(tags: Directory, *, planes: int, default: float) -> Array:
    """The level at which the sensor clips: one for each plane, or one for them all.

    With no WhiteLevel tag it is `default`.
    """
    whites = tags.numbers("WhiteLevel") or [default]
    if 1 < len(whites) < planes or min(whites) <= 0:
        raise UnusableTagError("WhiteLevel")
    return np.array(whites[:planes])


def _black_tile(stored: Array, tags: Directory) -> Array:
    """The black levels, as a tile of [rows, columns, planes] that repeats over the active area.

    With no BlackLevel tag, black is the median of the masked pixels, or else 0.
    """
    levels = tags.numbers("BlackLevel")
    if not levels:
        return np.full((1, 1, 1), _black_of_masked_pixels(stored, tags), np.float32)
    is_by_plane = len(levels) % stored.shape[2] == 0
    planes = stored.shape[2] if is_by_plane else 1
    if len(levels) == 1:
        return np.full((1, 1, 1), levels[0], np.float32)
    usual_size = [2, 2] if len(levels) == 4 * planes else [1, 1]
    rows, columns = map(int, tags.numbers("BlackLevelRepeatDim", count=2) or usual_size)
    if rows < 1 or rows * columns * planes != len(levels):
        raise InputError("this DNG's black levels do not fit their pattern")
    return np.array(levels, np.float32).reshape(rows, columns, planes)


def _black_of_masked_pixels(stored: Array, tags: Directory) -> float:
    """The median of the pixels that are shielded from light, or 0 if the page lists none."""
    edges = [int(edge) for edge in tags.numbers("MaskedAreas")]
    if not edges:
        return 0
    if len(edges) % 4 or min(edges) < 0:
        raise UnusableTagError("MaskedAreas")
    masked_parts = []
    for start in range(0, len(edges), 4):
        top, left, bottom, right = edges[start : start + 4]
        masked_parts.append(stored[top:bottom, left:right].ravel())
    masked = np.concatenate(masked_parts)
    if not masked.size:
        raise UnusableTagError("MaskedAreas")
    return float(np.median(masked))


def _black_frame(black_tile: Array, tags: Directory, shape: tuple[int, ...]) -> Array:
    """Each sample's black level: the tile's, plus any offsets for its row and for its column."""
    row_offsets = _black_offsets(tags, "BlackLevelDeltaV", count=shape[0])
    column_offsets = _black_offsets(tags, "BlackLevelDeltaH", count=shape[1])
    return repeat_over(black_tile, shape) + row_offsets[:, None, None] + column_offsets[:, None]


def _black_offsets(tags: Directory, name: str, *, count: int) -> Array:
    """A tag's offset to the black level for each of `count` rows or columns, or one for all."""
    offsets = tags.numbers(name) or [0]
    if len(offsets) not in (1, count):
        raise UnusableTagError(name)
    return np.array(offsets, np.float32)


@np.errstate(all="ignore")  # What is not finite is refused.
def _shares_of_range(
    samples: Array, black: Array, whites: Array, curves: list[Polynomial]
) -> Array:
    """(sample − black) / (white − greatest black) in float32, with any polynomials then applied."""
    spans = whites - black.max(axis=(0, 1))
    if spans.min() <= 0:
        raise InputError(f"this DNG's black, {black.max():g}, is not below its white")
    shares = ((samples - black) / spans).astype(np.float32)
    for area, coefficients in curves:
        shares[area] = np.polynomial.polynomial.polyval(shares[area], coefficients)
    if not np.isfinite(shares).all():
        raise InputError("this DNG holds NaN or infinite values")
    return shares
