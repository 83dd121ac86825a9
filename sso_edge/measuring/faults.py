"""A live reading's faulty pixels and blemishes, as evidence for a buyer's rules."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.common.evidence import Evidence, Extent, Fault, Pair
from sso_edge.common.rule_check import NO_RESOLUTION
from sso_edge.common.rules import LINES, FaultKind
from sso_edge.measuring.bounds import Bounds, ErrorBudget, bounds_of
from sso_edge.measuring.detail.defect_colour import WHOLE_PIXEL
from sso_edge.measuring.detail.finding import Shape
from sso_edge.measuring.detail.pixel_defects import (
    SUBPIXEL_SHARE,
    DetectionLimit,
    Kind,
    PixelDefect,
)
from sso_edge.measuring.live_reading import LiveReading
from sso_edge.measuring.peaks import PEAK_EXTENT_SHARE, own_map
from sso_edge.measuring.provenance import Measured
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.vision.blobs import find_blobs
from sso_edge.vision.reading import Reading

# JND. A fainter peak of the map is not listed. A judgement: half of the strictest likely rule.
_MIN_BLEMISH_JND = 0.25
# The most blemishes that are listed. A judgement, for speed.
_MAX_BLEMISHES = 32
# Scales of the observer's window, within which two equal peaks of its map join. From its formula.
_MERGING_WINDOWS = 1.5
# The factor by which a faulty pixel may read more in the map than alone. Tuned on the simulator.
_PIXEL_JND_MARGIN = 1.3
# Degrees by which the eye's filter spreads a point, before pooling. Tuned on the simulator.
_POINT_SPREAD_DEGREES = 0.15
# A dark point that takes less of a pixel's light than this is no whole pixel. A judgement.
_MIN_WHOLE_PIXEL_SHARE = 0.6
# One that takes more than this is no subpixel, since green has 0.72 of the luminance.
_MAX_SUBPIXEL_SHARE = 0.8
# The share by which the light of a dark point may be out, either way. Tuned on the simulator.
_LIGHT_ERROR = 0.15
# The most dead pixels that one point is counted as. A judgement: a larger cluster is a spot.
_MAX_CLUSTER_PIXELS = 9

_NOT_IN_DETAIL = "faulty pixels are found only on a panel, in a steady average at full detail"
TOO_FINE = (
    "a faulty pixel could be lost in the noise, or among specks that were not listed. Average "
    "more frames, clean the panel, or hold the camera nearer"
)


def evidence_of(
    live: LiveReading, measured: Measured, settings: PipelineSettings, lower_jnd: float
) -> Evidence:
    """What a reading shows of its target's defects. None is surely stronger than `lower_jnd`."""
    assert live.reading
    spec = measured.model.spec
    width_degrees, height_degrees = spec.size_degrees
    size_metres = None
    if settings.viewing_distance:
        metres_per_degree = settings.viewing_distance * math.radians(1)
        size_metres = (width_degrees * metres_per_degree, height_degrees * metres_per_degree)

    faults = []
    for defect in live.pixel_defects:
        faults += _pixel_faults(defect, _share_of(defect.in_preview, spec.shape))
    without_pixels = _without_pixel_defects(live.reading, live.pixel_defects, spec.ppd)
    # The bound on points and lines is no bound on blemishes.
    budget = replace(measured.budget, hidden_jnd=0, found_jnd=0)
    blemishes, unlisted_jnd = _blemishes(without_pixels, budget, measured)
    faults += [replace(each, least_jnd=min(each.least_jnd, lower_jnd)) for each in blemishes]
    return Evidence(
        faults=tuple(faults),
        unlisted_jnd=unlisted_jnd,
        unseen=_unseen_kinds(live.detection_limit),
        size_metres=size_metres,
        size_pixels=_resolution_as_seen(settings.resolution, spec.size_degrees),
        merging_share=_MERGING_WINDOWS * spec.observer.wscale / width_degrees,
    )


def _resolution_as_seen(resolution: tuple[int, int] | None, size_degrees: Pair) -> Pair | None:
    """A panel's (columns, rows), swapped if the camera sees it on its side."""
    if resolution is None:
        return None
    columns, rows = resolution
    width, height = size_degrees
    return (rows, columns) if (columns - rows) * (width - height) < 0 else resolution


def _share_of(place: Sequence[float] | Array, shape: Sequence[int]) -> Pair:
    """An (x, y) in the pixels of an image of this `shape`, as shares of its width and height."""
    x, y = (np.add(place, 0.5) / shape[::-1]).clip(0, 1).tolist()
    return x, y


def _unseen_kinds(limit: DetectionLimit | None) -> dict[FaultKind, str]:
    """The kinds of faulty pixel that could have been missed, each with the cause."""
    kinds = [kind for kind in FaultKind if kind != FaultKind.BLEMISH]
    if limit is None:
        return dict.fromkeys(kinds, _NOT_IN_DETAIL)
    if limit.unlisted_share is None or limit.line_share is None:
        return dict.fromkeys(kinds, NO_RESOLUTION)
    unseen: list[FaultKind] = []
    if limit.unlisted_share > 1:
        unseen += [FaultKind.BRIGHT_PIXEL, FaultKind.DARK_PIXEL]
    if limit.unlisted_share > SUBPIXEL_SHARE:
        unseen += [FaultKind.BRIGHT_SUBPIXEL, FaultKind.DARK_SUBPIXEL]
    if limit.line_share > SUBPIXEL_SHARE:
        unseen += LINES
    return dict.fromkeys(unseen, TOO_FINE)


def _pixel_faults(defect: PixelDefect, place: Pair) -> list[Fault]:
    """A pixel defect as one fault, or as several if it is as dark as a cluster of dead pixels."""
    x, y = place
    if defect.shape != Shape.POINT:  # Its ends are not known.
        extent = Extent(x, 0, x, 1) if defect.shape == Shape.COLUMN else Extent(0, y, 1, y)
        kinds = frozenset({FaultKind(f"{defect.kind} line")})
        return [Fault(kinds=kinds, place=place, extent=extent)]

    fault = Fault(kinds=_point_kinds(defect), place=place, extent=Extent.at(place))
    if defect.kind == Kind.BRIGHT:  # One pixel can give any light, so light does not count them.
        return [replace(fault, may_be_cluster=True)]
    if defect.pixel_share is None:
        return [fault]
    pixel_count = min(defect.pixel_share, _MAX_CLUSTER_PIXELS)
    sure_count = max(1, round(pixel_count * (1 - _LIGHT_ERROR)))
    possible_count = max(1, round(pixel_count * (1 + _LIGHT_ERROR)))
    return [replace(fault, is_sure=index < sure_count) for index in range(possible_count)]


def _point_kinds(defect: PixelDefect) -> frozenset[FaultKind]:
    """Whether a point is a whole pixel, a subpixel or either, by its colour and its light."""
    pixel = frozenset({FaultKind(f"{defect.kind} pixel")})
    subpixel = frozenset({FaultKind(f"{defect.kind} subpixel")})
    if defect.colour != WHOLE_PIXEL:
        return subpixel
    if defect.kind == Kind.DARK and defect.pixel_share is not None:
        if defect.pixel_share > _MAX_SUBPIXEL_SHARE:
            return pixel
        if defect.pixel_share < _MIN_WHOLE_PIXEL_SHARE:
            return subpixel
    return pixel if defect.is_colour_sure else pixel | subpixel


def _without_pixel_defects(reading: Reading, defects: Sequence[PixelDefect], ppd: Pair) -> Reading:
    """A reading whose map lacks what these points and lines put in it.

    Each adds energy, JND to the power β, in the shape of the observer's window.
    """
    if not defects:
        return reading
    observer = reading.observer
    rows, columns = np.ogrid[: reading.map.shape[0], : reading.map.shape[1]]
    xs = reading.map_origin.x + columns * reading.map_step.x
    ys = reading.map_origin.y + rows * reading.map_step.y
    energy = reading.map.astype(float) ** observer.beta
    for defect in defects:
        across = 0 if defect.shape == Shape.ROW else (xs - defect.in_preview[0]) / ppd[0]
        down = 0 if defect.shape == Shape.COLUMN else (ys - defect.in_preview[1]) / ppd[1]
        degrees = np.maximum(np.hypot(across, down) - _POINT_SPREAD_DEGREES, 0)
        peak = _PIXEL_JND_MARGIN * defect.jnd ** (1 / observer.final_power)
        energy -= peak**observer.beta * np.exp(-math.pi * (degrees / observer.wscale) ** 2)
    return _with_map(reading, energy.clip(0) ** (1 / observer.beta))


def _with_map(reading: Reading, jnd_map: Array) -> Reading:
    """The reading that another map would give, in proportion to a reading's own."""
    share = float(jnd_map.max() / reading.map.max()) if reading.map.any() else 0
    return replace(reading, map=jnd_map, jnd=reading.jnd * share**reading.observer.final_power)


def _blemishes(
    reading: Reading, budget: ErrorBudget, measured: Measured
) -> tuple[list[Fault], float]:
    """The separate peaks of a reading's map, and the most that any other blemish could read."""
    spec = measured.model.spec
    jnd_map = reading.map
    own_jnds = own_map(jnd_map, reading, spec.ppd, stride=1)
    is_top = (jnd_map == ndimage.maximum_filter(jnd_map, 3)) & (jnd_map > _MIN_BLEMISH_JND)
    levels = np.unique(jnd_map[is_top])[::-1]
    is_cut_off = len(levels) > _MAX_BLEMISHES
    unlisted_level = levels[_MAX_BLEMISHES] if is_cut_off else _MIN_BLEMISH_JND

    def bounds_with(other_map: Array) -> Bounds:
        """The bounds that the reading would have, if this were its map."""
        return bounds_of(_with_map(reading, other_map), budget)

    def share_of_cell(row: float, column: float) -> Pair:
        """A cell of the map, as shares of the target's width and height."""
        pixel = np.multiply((column, row), reading.map_step) + reading.map_origin
        return _share_of(pixel, spec.shape)

    faults = []
    for blob in find_blobs(jnd_map, levels[:_MAX_BLEMISHES], PEAK_EXTENT_SHARE):
        is_inside = np.zeros(jnd_map.shape, bool)
        is_inside[blob.box] = blob.region
        alone = jnd_map * is_inside
        rows, columns = blob.box
        top_left = share_of_cell(rows.start, columns.start)
        bottom_right = share_of_cell(rows.stop - 1, columns.stop - 1)
        fault = Fault(
            kinds=frozenset({FaultKind.BLEMISH}),
            place=share_of_cell(*divmod(int(alone.argmax()), alone.shape[1])),
            extent=Extent(*top_left, *bottom_right),
            least_jnd=bounds_with(own_jnds * is_inside).lower,
            most_jnd=bounds_with(alone).upper,
        )
        faults.append(fault)
    # Where pixel defects have emptied the map, a doubt still needs a map to be added to.
    rest = jnd_map.clip(_MIN_BLEMISH_JND / 100, unlisted_level)
    return faults, bounds_with(rest).upper
