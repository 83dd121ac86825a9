"""Measuring images of any size, tile by tile, with one model of a fixed size.

The observer is local once it is given its reference, so tiles that overlap read as the whole does.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec, map_stride
from sso_edge.models.still_model import ModelLoader, ReferenceModel
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Point, Reading, make_reading
from sso_edge.vision.reference import pool

# Pixels. The graph's transform is fast for sides that are multiples of this.
SIDE_MULTIPLE = 16
# Tiles read as the whole does to within this share of the reading, plus this many JND.
TILING_TOLERANCE = 0.005
# The most pixels in a tile, over all its channels. A judgement of what fits in a 2 GB Pi.
_MAX_TILE_VALUES = 1_200_000
# The most tiles along one side that are considered. A judgement: it covers any panel.
_MAX_TILES_ALONG = 16
# Degrees by which a tile reaches beyond the part that it measures. It gives that tolerance.
_MARGIN_DEGREES = 2.5
# Degrees of the image's far edge that a tile at an edge includes, since the patent's filter treats
# opposite edges as if they touched. A judgement: half the margin.
_WRAP_DEGREES = 1.25
# Pixels per degree of the small copy on which the wide window is summed. That window takes in under
# a hundredth of anything finer than half this.
_WIDE_WINDOW_PPD = 12


class _Span(NamedTuple):
    """One tile's extent along one axis of the image."""

    pixels: Array  # the index in the image of each of the tile's pixels
    offset: int  # the index in the image, less that in the tile, of the pixels that it measures
    end: int  # It measures up to this index, from where the span before it ended.


def can_tile(observer: Observer) -> bool:
    """Whether an observer looks no further than the standard one, and takes every pixel as is."""
    standard = Observer()
    is_local = all(
        getattr(observer, scale) <= getattr(standard, scale)
        for scale in ("lscale", "wscale", "mscale")
    )
    return is_local and not observer.prefilter and observer.window_edges == "padded"


def is_tiled(spec: ModelSpec) -> bool:
    """Whether `measure_tiled` takes more than one tile for a model of `spec`."""
    return any(len(spans) > 1 for spans in _cheapest_spans(spec))


def measure_tiled(spec: ModelSpec, load: ModelLoader, test: Array, reference: Array) -> Reading:
    """What a model of `spec` would read, from a smaller one that `load` gives.

    `spec` is of pair mode, and its observer has no border and is one that `can_tile` accepts.
    """
    if not is_tiled(spec):
        return load(spec).measure(test, reference)

    row_spans, column_spans = _cheapest_spans(spec)
    observer = spec.observer
    tile_spec = replace(
        spec,
        width=len(column_spans[0].pixels),
        height=len(row_spans[0].pixels),
        observer=_without_wide_window(observer),
    )
    model = load(tile_spec)
    step = Point(map_stride(spec.grid.x, observer), map_stride(spec.grid.y, observer))
    map_rows = []
    for rows, row_samples in _with_samples(row_spans, step.y):
        parts = []
        for columns, column_samples in _with_samples(column_spans, step.x):
            tile = model.measure(_cut(test, rows, columns), _cut(reference, rows, columns))
            down = _nearest(row_samples - tile.map_origin.y, step.y, tile.map.shape[0])
            across = _nearest(column_samples - tile.map_origin.x, step.x, tile.map.shape[1])
            parts.append(_with_true_peak(tile)[np.ix_(down, across)])
        map_rows.append(parts)
    jnd_map = np.block(map_rows)

    if observer.adaptation:
        wide_energy = cv2.resize(_wide_energy(spec, test, reference), jnd_map.shape[::-1])
        jnd_map = (jnd_map**observer.beta + wide_energy) ** (1 / observer.beta)
    map_spec = replace(spec, ppd=(spec.ppd[0] / step.x, spec.ppd[1] / step.y))
    jnd = pool(jnd_map, map_spec.grid, observer)
    return make_reading(jnd, jnd_map, Point(0, 0), step, observer)


@lru_cache(4)
def _cheapest_spans(spec: ModelSpec) -> tuple[list[_Span], list[_Span]]:
    """The tiles' spans down and across that cost the fewest pixels, of those that fit in memory."""
    max_pixels = _MAX_TILE_VALUES / (2 if spec.observer.chroma else 1)
    x_ppd, y_ppd = spec.ppd

    def cost(counts: tuple[int, int]) -> tuple[float, int]:
        rows = _tile_length(spec.height, counts[0], y_ppd)
        columns = _tile_length(spec.width, counts[1], x_ppd)
        return max(rows * columns - max_pixels, 0), rows * columns * math.prod(counts)

    counts = range(1, _MAX_TILES_ALONG + 1)
    count_down, count_across = min(product(counts, counts), key=cost)
    return _spans(spec.height, count_down, y_ppd), _spans(spec.width, count_across, x_ppd)


def _tile_length(length: int, count: int, ppd: float) -> int:
    """The pixels in each of `count` tiles that cover an axis of `length` pixels."""
    if count == 1:
        return length
    overlaps = 2 * (count - 1) * round(_MARGIN_DEGREES * ppd) + 2 * round(_WRAP_DEGREES * ppd)
    return SIDE_MULTIPLE * math.ceil((length + overlaps) / count / SIDE_MULTIPLE)


def _spans(length: int, count: int, ppd: float) -> list[_Span]:
    """Where `count` tiles lie along an axis of `length` pixels.

    The first and the last end where the image does, as the whole model's window would. Their other
    ends hold the image's far edge.
    """
    tile_length = _tile_length(length, count, ppd)
    places = np.arange(tile_length)
    if count == 1:
        return [_Span(places, 0, length)]
    margin = round(_MARGIN_DEGREES * ppd)
    wrap = round(_WRAP_DEGREES * ppd)
    last_offset = length - tile_length

    first_pixels = np.where(places < tile_length - wrap, places, places + last_offset)
    spans = [_Span(first_pixels, 0, tile_length - wrap - margin)]
    for _ in range(count - 2):
        offset = min(spans[-1].end - margin, last_offset)
        spans.append(_Span(places + offset, offset, offset + tile_length - margin))
    last_pixels = np.where(places < wrap, places, places + last_offset)
    return [*spans, _Span(last_pixels, last_offset, length)]


def _with_samples(spans: list[_Span], step: int) -> list[tuple[_Span, Array]]:
    """Each span, with the places in its tile of the whole map's samples that it measures.

    Those samples are `step` pixels apart.
    """
    samples = np.arange(0, spans[-1].end, step)
    parts = np.split(samples, np.searchsorted(samples, [span.end for span in spans[:-1]]))
    return [(span, part - span.offset) for span, part in zip(spans, parts, strict=True)]


def _with_true_peak(reading: Reading) -> Array:
    """A reading's map, scaled so that its peak is the reading's, which lies between its samples."""
    observer = reading.observer
    if observer.psi != math.inf or not reading.jnd:
        return reading.map
    return reading.map * np.float32(reading.jnd ** (1 / observer.final_power) / reading.map.max())


def _nearest(places: Array, step: int, count: int) -> Array:
    """The nearest to each of `places` of `count` samples that are `step` pixels apart."""
    return np.rint(places / step).astype(int).clip(0, count - 1)


def _cut(image: Array, rows: _Span, columns: _Span) -> Array:
    """A copy of one tile of an image. It is copied in runs, which is quicker than by indices."""
    tile = np.empty((len(rows.pixels), len(columns.pixels), *image.shape[2:]), image.dtype)
    for down, across in product(_runs(rows.pixels), _runs(columns.pixels)):
        top = rows.pixels[down.start]
        left = columns.pixels[across.start]
        part = tile[down, across]
        part[:] = image[top : top + part.shape[0], left : left + part.shape[1]]
    return tile


def _runs(indices: Array) -> list[slice]:
    """The slices of `indices` within which each is one more than the last."""
    jumps = (np.flatnonzero(np.diff(indices) != 1) + 1).tolist()
    return list(map(slice, [0, *jumps], [*jumps, len(indices)]))


def _without_wide_window(observer: Observer) -> Observer:
    """An observer without the wide window of an adapted one, which is larger than a tile."""
    if observer.adaptation is None:
        return observer
    return replace(observer, adaptation=replace(observer.adaptation, wide_gain=0.0))


def _wide_energy(spec: ModelSpec, test: Array, reference: Array) -> Array:
    """A small map of what an adapted observer's wide window adds to the JND map's power β."""
    width_degrees, height_degrees = spec.size_degrees
    width = min(spec.width, math.ceil(width_degrees * _WIDE_WINDOW_PPD))
    height = min(spec.height, math.ceil(height_degrees * _WIDE_WINDOW_PPD))
    ppd = (width / width_degrees, height / height_degrees)
    small_spec = replace(spec, width=width, height=height, ppd=ppd)
    small_images = [
        cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
        for image in (test, reference)
    ]
    whole = ReferenceModel(small_spec).measure(*small_images)
    local_spec = replace(small_spec, observer=_without_wide_window(spec.observer))
    local = ReferenceModel(local_spec).measure(*small_images)
    beta = spec.observer.beta
    return np.maximum(whole.map**beta - local.map**beta, 0).astype(np.float32)
