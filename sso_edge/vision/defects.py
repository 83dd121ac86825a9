"""Finding the separate blemishes behind a reading, as blobs.

The JND map is pooled over a degree, and so merges neighbours. `find_defects` pools the observer's
response seven times as finely, which needs its inner stages. *Energy* is a masked difference raised
to the power β, as under the root of Eq. 18.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means, power
from sso_edge.common.colorimetry import as_xyz, uv
from sso_edge.common.enums import Word
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision import filters
from sso_edge.vision.blobs import Blob, are_concentric, find_blobs, is_halo, joined
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.convolution import blur
from sso_edge.vision.geometry import Axis, Grid
from sso_edge.vision.observer import Observer

# The most defects that one image can have. A judgement; each one's number must fit in a byte.
MAX_DEFECTS = 100
# The scale of the fine pooling, as a share of the window's. A judgement.
_FINE_SCALE_SHARE = 1 / 7
# The side of a cell, as a share of the window's scale: over three to the fine scale. A judgement.
_CELL_SHARE = 1 / 24
# A blob reaches out to where the fine map has this share of its peak: its extent at half height.
_BLOB_EDGE_SHARE = 0.5
# The ratio of each height at which peaks are sought to the next. A judgement.
_SEARCH_STEP = math.sqrt(2)
# The factor by which the search goes below the lowest peak that could count. It is just over one
# step, so that no such peak is missed.
_SEARCH_MARGIN = 1.5
# In scales of the window, round a blob. The window's weight there is under 4e-6.
_WINDOW_REACH = 2
# From −1 for wholly darker to 1 for wholly brighter. A blemish that is nearer 0 than this is mixed.
# A judgement.
_MIN_ONE_SIDED_BALANCE = 0.3
# The frequencies, in cycles per degree, among which a CSF's peak is sought.
_PEAK_SEARCH_FREQUENCIES = np.geomspace(0.01, 100, 200)
# A masked difference is taken to be at most this many times its contrast times the CSF's peak.
# A judgement.
_MAX_GAIN_OVER_PEAK = 2
# A defect's colour is averaged over cells, so that noise does not count. At most this many lie
# along its shorter side. A judgement.
_MAX_COLOUR_CELLS_PER_SIDE = 6
# At most this many of those cells lie in a degree. A judgement.
_MAX_COLOUR_CELLS_PER_DEGREE = 16
# A cell this many times dimmer than the defect's brightest has no colour to speak of. A judgement.
_MAX_COLOUR_DIMNESS = 10


class Polarity(Word):
    """Which way a blemish differs from its reference."""

    BRIGHTER = "brighter"
    DARKER = "darker"
    REDDER = "redder"
    GREENER = "greener"
    BLUER = "bluer"
    YELLOWER = "yellower"
    MIXED = "mixed"  # both ways, as a grating does


class DefectKind(Word):
    """Whether a blemish is seen mostly by the luminance channel or by the colour channels."""

    LIGHTNESS = "lightness"
    COLOUR = "colour"


_POSITIVE_POLARITY = {
    Channel.LUMINANCE: Polarity.BRIGHTER,
    Channel.RED_GREEN: Polarity.REDDER,
    Channel.YELLOW_VIOLET: Polarity.BLUER,
}
_NEGATIVE_POLARITY = {
    Channel.LUMINANCE: Polarity.DARKER,
    Channel.RED_GREEN: Polarity.GREENER,
    Channel.YELLOW_VIOLET: Polarity.YELLOWER,
}
_CONTRAST_STAGES = {channel.stage("contrast_difference"): channel for channel in Channel}
_MASKED_STAGES = {channel.stage("masked_difference"): channel for channel in Channel}


@dataclass(frozen=True)
class Defect:
    """One blemish. Positions are from the image's top left, and the extent is at half height."""

    jnd: float  # what it would read alone
    polarity: Polarity
    x: int  # of its centre, in image pixels
    y: int
    left: int  # of its box, in image pixels
    top: int
    width: int
    height: int
    x_degrees: float
    y_degrees: float
    width_degrees: float
    height_degrees: float
    kind: DefectKind = DefectKind.LIGHTNESS
    delta_uv: float | None = None  # its shift in CIE 1976 u′v′, for the colour observer


class _CellMeans(NamedTuple):
    """An image of a difference, reduced to cells."""

    signed: Array  # the mean of the difference in each cell
    energy: Array  # the mean of |difference|^β in each cell


class _Extent(NamedTuple):
    """Where a blemish lies along one axis of the image, in image pixels."""

    centre: int
    start: int
    length: int


@dataclass(eq=False)
class Response:
    """The observer's response to one image, as means over small cells, for finding its defects.

    Pass it to the model as its `Watcher`, and it fills itself from the stages that it is shown.
    The transient channel is added to the luminance channel.
    """

    grid: Grid
    observer: Observer
    adaptation: Array = field(init=False)  # the adapting luminance
    contrasts: dict[Channel, Array] = field(init=False, default_factory=dict)
    energies: dict[Channel, Array] = field(init=False, default_factory=dict)
    # The most energy that each cell's own contrast could cause, summed over the channels.
    max_energy: Any = field(init=False, default=0)
    # The weighted energy for the wide window, summed over the channels, if the observer has one.
    wide_energy: Array | None = field(init=False, default=None)

    @cached_property
    def energy(self) -> Array:
        """The energy of the masked differences in each cell, summed over the channels."""
        return reduce(np.add, self.energies.values())

    @cached_property
    def colour_share(self) -> Array | None:
        """The share of each cell's energy that is of colour. None if no channel is."""
        colours = [energy for channel, energy in self.energies.items() if channel in OPPONENTS]
        if not colours:
            return None
        return reduce(np.add, colours) / np.maximum(self.energy, np.finfo(np.float32).tiny)

    @cached_property
    def cell(self) -> tuple[int, int]:
        """The size of a cell in working pixels, (y, x)."""
        cell_degrees = _CELL_SHARE * self.observer.wscale
        rows = max(1, round(cell_degrees / self.grid.y.pitch))
        columns = max(1, round(cell_degrees / self.grid.x.pitch))
        return rows, columns

    @cached_property
    def pitch(self) -> tuple[float, float]:
        """The size of a cell in degrees, (y, x)."""
        rows, columns = self.cell
        return rows * self.grid.y.pitch, columns * self.grid.x.pitch

    def __call__(self, stage: str, image: Plane) -> None:
        """Keep what is needed of the `image` that the model's `stage` has produced."""
        image = lazy(image)[self.grid.y.inner, self.grid.x.inner]
        if stage == "adaptation":
            rows, columns = self.cell
            self.adaptation = np.asarray(image[::rows, ::columns])
        elif stage in _CONTRAST_STAGES:
            self._add_contrast(_CONTRAST_STAGES[stage], image)
        elif stage in _MASKED_STAGES:
            self._add_masked_difference(_MASKED_STAGES[stage], image)

    def share_left_after_adding(self, light: float) -> float:
        """The share of the reading that would be left if `light` were added to both images.

        `light` is on the images' own scale. It lowers each contrast by raising the adapting level.
        """
        beta = self.observer.beta
        contrast_share = self.adaptation / (self.adaptation + light)
        veiled_energy = self.energy * power(contrast_share, beta)
        peak_with_light = float(_sum_under_window(veiled_energy, self).max())
        peak_without = float(_sum_under_window(self.energy, self).max())
        if peak_without == 0:
            return 1
        return (peak_with_light / peak_without) ** (1 / beta)

    def _add_contrast(self, channel: Channel, contrast: Lazy) -> None:
        """Add one channel's contrast difference to `contrasts`, and to `max_energy`."""
        cells = self._cell_means(contrast)
        key = _without_transient(channel)
        self.contrasts[key] = cells.signed + self.contrasts.get(key, 0)
        peak_gain = filters.radial_csf(_PEAK_SEARCH_FREQUENCIES, self.observer, channel).max()
        max_gain = float(_MAX_GAIN_OVER_PEAK * peak_gain)
        self.max_energy = self.max_energy + cells.energy * max_gain**self.observer.beta

    def _add_masked_difference(self, channel: Channel, masked: Lazy) -> None:
        """Add the energy of one channel's masked difference to `energies`, and to `wide_energy`.

        Only an adapted observer has a wide window, and so any `wide_energy`.
        """
        cells = self._cell_means(masked)
        key = _without_transient(channel)
        self.energies[key] = cells.energy + self.energies.get(key, 0)
        eye = self.observer.adaptation
        if eye is None:
            return
        blurred = blur(cells.signed, eye.wide_blur, self.pitch, "confined")
        wide = np.asarray(
            filters.wide_weight(self.observer, channel) * abs(blurred) ** self.observer.beta
        )
        self.wide_energy = wide if self.wide_energy is None else self.wide_energy + wide

    def _cell_means(self, image: Lazy) -> _CellMeans:
        """The mean of an image in each cell, and that of its energy, in one pass over it."""
        rows, columns = self.cell

        def of_strip(_: slice, strip: Array) -> _CellMeans:
            """The means of the cells in one strip."""
            energy = power(np.abs(strip), self.observer.beta)
            return _CellMeans(block_means(strip, rows, columns), block_means(energy, rows, columns))

        means, energies = zip(*image.map_strips(of_strip, rows), strict=True)
        return _CellMeans(np.concatenate(means), np.concatenate(energies))


def _without_transient(channel: Channel) -> Channel:
    """The channel that a defect is reported in: luminance for the transient one, or else itself."""
    return Channel.LUMINANCE if channel == Channel.TRANSIENT else channel


def find_defects(response: Response, min_jnd: float) -> list[Defect]:
    """Find the blemishes that would each read `min_jnd` or more alone, the most visible first.

    There are at most `MAX_DEFECTS`. One that does not stand out from noise or texture is left out.
    """
    beta = response.observer.beta
    window_degrees = response.observer.wscale
    # Noise and texture raise the whole map. A defect must add at least as much again.
    local_energy = np.asarray(blur(response.energy, window_degrees, response.pitch, "confined"))
    background = float(np.median(local_energy))
    del local_energy  # It is as large as the fine map that comes next.
    # A blob is cut off at half height, so it is asked for only half of the energy of `min_jnd`.
    energy_of_min_jnd = min_jnd**beta / 2 * _narrow_window_share(response)
    min_energy = max(background * _mean_window_area(response), energy_of_min_jnd)

    heights = _fine_heights(response, background)
    blobs = _distinct_blobs(heights, response, background, min_energy)
    defects = [
        _describe(blob, jnd, heights, response)
        for blob, jnd in zip(blobs, _own_jnds(blobs, response), strict=True)
    ]
    visible = [defect for defect in defects if defect.jnd >= min_jnd]
    return sorted(visible, key=lambda defect: -defect.jnd)


def overall_tint(response: Response, jnd: float) -> list[Defect]:
    """Describe the whole image as one defect of `jnd`, if its difference is mostly of colour.

    The list has that one defect, or is empty.
    """
    everywhere = np.ones(response.energy.shape, bool)
    rows, columns = everywhere.shape
    whole_image = Blob(box=(slice(0, rows), slice(0, columns)), region=everywhere, height=1)
    defect = _describe(whole_image, jnd, everywhere, response)
    return [defect] if defect.kind == DefectKind.COLOUR else []


def _fine_heights(response: Response, background: float) -> Array:
    """The map in which blobs are sought: the β-th root of finely pooled energy above `background`.

    The energy is limited to what the contrast near by could cause. The cyclic CSF echoes a blemish
    at one edge on the opposite edge, where there is no contrast.
    """
    scale_degrees = _FINE_SCALE_SHARE * response.observer.wscale
    max_energy = blur(response.max_energy, scale_degrees, response.pitch, "confined")
    energy = blur(response.energy, scale_degrees, response.pitch, "confined").minimum(max_energy)
    excess = (energy - background).maximum(0)
    return np.asarray(excess ** (1 / response.observer.beta))


def _distinct_blobs(
    heights: Array, response: Response, background: float, min_energy: float
) -> list[Blob]:
    """The blobs of the fine map `heights` that are blemishes in their own right.

    Each has `min_energy` above the `background`, under the window. The ring round a stronger blob
    is dropped, and concentric contours are joined into one. Only the `MAX_DEFECTS` highest are
    kept.
    """
    pitch = response.pitch
    window_degrees = response.observer.wscale
    # A blob that is lower than this lacks the energy, even if it fills the window.
    min_height = (min_energy / window_degrees**2) ** (1 / response.observer.beta)
    tops = _search_heights(heights.max(), min_height)

    blobs: list[Blob] = []
    for blob in find_blobs(heights, tops, _BLOB_EDGE_SHARE):
        excess = (response.energy[blob.box] - background) * blob.region
        if not _has_energy(excess, blob.box, min_energy, response):
            continue
        if any(is_halo(blob, stronger, pitch, window_degrees) for stronger in blobs):
            continue
        for index, stronger in enumerate(blobs):
            if are_concentric(blob, stronger, pitch, window_degrees):
                blobs[index] = joined(stronger, blob)
                break
        else:
            blobs.append(blob)
        if len(blobs) == MAX_DEFECTS:
            break
    return blobs


def _search_heights(max_height: float, min_height: float) -> Iterator[float]:
    """Yield the heights at which to seek peaks, from `max_height` to just below `min_height`."""
    for step in count():
        height = max_height / _SEARCH_STEP**step
        if not height > min_height / _SEARCH_MARGIN:
            return
        yield height


def _sum_under_window(
    energy: Array, response: Response, box: tuple[slice, ...] = np.s_[:, :]
) -> Array:
    """Eq. 18 before its root, on cells: the integral of `energy` under a window at each cell.

    `energy` covers a `box` of the cells. Its share that is of colour has colour's window.
    """

    def under_window(part: Array, channel: Channel) -> Array:
        """The integral of some energy under one channel's window."""
        degrees = filters.window_scale(response.observer, channel)
        area = math.prod(filters.gaussian_sum(degrees / pitch) * pitch for pitch in response.pitch)
        return np.asarray(area * blur(part, degrees, response.pitch, "padded"))

    if response.colour_share is None:
        return under_window(energy, Channel.LUMINANCE)
    colour = energy * response.colour_share[box]
    return under_window(energy - colour, Channel.LUMINANCE) + under_window(colour, OPPONENTS[0])


def _mean_window_area(response: Response) -> float:
    """The square degrees under the window, for energy that is of colour as much as is usual."""
    areas = [
        filters.window_scale(response.observer, channel) ** 2
        for channel in (Channel.LUMINANCE, OPPONENTS[0])
    ]
    share = 0 if response.colour_share is None else np.median(response.colour_share)
    return float(np.interp(share, (0, 1), areas))


def _has_energy(
    energy: Array, box: tuple[slice, ...], min_energy: float, response: Response
) -> bool:
    """Whether the integral under the window of `energy`, in a `box` of cells, reaches a level."""
    # No weight in the window is above 1, so a plain sum rules out most blobs, and is far quicker.
    upper_bound = np.maximum(energy, 0).sum() * math.prod(response.pitch)
    if not upper_bound >= min_energy:
        return False
    return bool(_sum_under_window(energy, response, box).max() >= min_energy)


def _sum_under_wide_window(
    response: Response, row: int, column: int, is_counted: Array | bool = True
) -> float:
    """The energy that the adapted observer's wide window adds, for an eye fixed on one cell.

    Only the cells for which `is_counted` is true add to it.
    """
    eye = response.observer.adaptation
    assert eye and response.wide_energy is not None
    rows, columns = response.wide_energy.shape
    y_pitch, x_pitch = response.pitch
    y_weights = filters.gaussian((np.arange(rows) - row) * y_pitch, eye.wide_scale)
    x_weights = filters.gaussian((np.arange(columns) - column) * x_pitch, eye.wide_scale)
    weighted_sum = float(y_weights @ (response.wide_energy * is_counted) @ x_weights)
    return weighted_sum * (y_pitch * x_pitch)


def _narrow_window_share(response: Response) -> float:
    """The share of the energy at the strongest place that comes from the patent's own window.

    The rest comes from the adapted observer's wide window.
    """
    if response.wide_energy is None:
        return 1
    narrow = _sum_under_window(response.energy, response)
    row, column = divmod(int(narrow.argmax()), narrow.shape[1])
    wide = _sum_under_wide_window(response, row, column)
    if wide == 0:
        return 1
    return narrow.max() / (narrow.max() + wide)


def _own_jnds(blobs: list[Blob], response: Response) -> Iterator[float]:
    """Yield each blob's greatest JND, counting only the energy nearer to it than to another.

    The eye is fixed within the blob's outline. An adapted observer's wide window counts too.
    """
    if not blobs:
        return
    labels = np.zeros(response.energy.shape, np.uint8)  # each cell's blob, from 1; 0 for none
    for label, blob in enumerate(blobs, 1):
        labels[blob.box][blob.region] = label
    nearest_cells = ndimage.distance_transform_edt(
        labels == 0, response.pitch, return_distances=False, return_indices=True
    )
    nearest_labels = labels[tuple(nearest_cells)]

    for label, blob in enumerate(blobs, 1):
        nearby = _box_within_window(blob, response)
        own_energy = response.energy[nearby] * (nearest_labels[nearby] == label)
        is_inside = ndimage.binary_fill_holes(labels[nearby] == label)
        energy = float(_sum_under_window(own_energy, response, nearby)[is_inside].max())
        if response.wide_energy is not None:
            row, column = ((side.start + side.stop) // 2 for side in blob.box)
            energy += _sum_under_wide_window(response, row, column, nearest_labels == label)
        yield energy ** (1 / response.observer.beta)


def _box_within_window(blob: Blob, response: Response) -> tuple[slice, ...]:
    """A blob's box, widened to hold every cell that a window centred within it can reach."""
    sides = []
    for side, pitch in zip(blob.box, response.pitch, strict=True):
        margin = math.ceil(_WINDOW_REACH * response.observer.wscale / pitch)
        sides.append(slice(max(0, side.start - margin), side.stop + margin))
    return tuple(sides)


def _describe(blob: Blob, jnd: float, heights: Array, response: Response) -> Defect:
    """Make a blob of the fine map `heights` into a `Defect`, with its place, size and polarity."""
    # A disc shows only by its rim, but its place and its sign are those of its inside.
    is_inside = ndimage.binary_fill_holes(blob.region)
    weights = heights[blob.box] * blob.region
    centre = ndimage.center_of_mass(weights**2)
    if not is_inside[round(centre[0]), round(centre[1])]:  # as in an arc, so take its peak
        centre = np.unravel_index(weights.argmax(), weights.shape)

    channel = _leading_channel(blob, is_inside, response)
    contrast = response.contrasts[channel][blob.box][is_inside]
    grid = response.grid
    rows, columns = blob.box
    occupied_rows = np.flatnonzero(blob.region.any(axis=1))
    occupied_columns = np.flatnonzero(blob.region.any(axis=0))
    down = _extent(rows, occupied_rows, centre[0], response.cell[0], grid.y)
    across = _extent(columns, occupied_columns, centre[1], response.cell[1], grid.x)
    pixel_width_degrees = grid.x.pitch / grid.x.step
    pixel_height_degrees = grid.y.pitch / grid.y.step
    return Defect(
        jnd=jnd,
        polarity=_polarity(contrast, channel),
        x=across.centre,
        y=down.centre,
        left=across.start,
        top=down.start,
        width=across.length,
        height=down.length,
        x_degrees=round(across.centre * pixel_width_degrees, 3),
        y_degrees=round(down.centre * pixel_height_degrees, 3),
        width_degrees=round(across.length * pixel_width_degrees, 3),
        height_degrees=round(down.length * pixel_height_degrees, 3),
        kind=DefectKind.LIGHTNESS if channel == Channel.LUMINANCE else DefectKind.COLOUR,
    )


def _leading_channel(blob: Blob, is_inside: Array, response: Response) -> Channel:
    """Luminance, if that has half of the energy inside a blob, or else the stronger colour channel.

    `is_inside` marks the cells that count, within the blob's box.
    """
    energies = {
        channel: energy[blob.box][is_inside].sum() for channel, energy in response.energies.items()
    }
    luminance_energy = energies.pop(Channel.LUMINANCE)
    total_energy = response.energy[blob.box][is_inside].sum()
    if 2 * luminance_energy < total_energy:
        return max(energies, key=lambda channel: energies[channel])
    return Channel.LUMINANCE


def _polarity(contrast: Array, channel: Channel) -> Polarity:
    """Which way a blemish differs in `channel`, from its cells' contrasts weighted by squares.

    It is mixed if neither sign clearly outweighs the other.
    """
    contrast = contrast.astype(float)
    signed_power = np.sum(contrast * np.abs(contrast))
    total_power = np.sum(contrast**2)
    balance = signed_power / total_power if total_power else 0
    if abs(balance) < _MIN_ONE_SIDED_BALANCE:
        return Polarity.MIXED
    return _POSITIVE_POLARITY[channel] if balance > 0 else _NEGATIVE_POLARITY[channel]


def _extent(box_side: slice, occupied: Array, centre: float, cell: int, axis: Axis) -> _Extent:
    """Convert a blob's place along one axis from cells, of `cell` working pixels, to image pixels.

    `occupied` lists the cells along this axis that the blob has. They and its `centre` count from
    the start of `box_side`.
    """
    occupied_cells = box_side.start + occupied
    # These three are in working pixels.
    start = int(occupied_cells[0]) * cell
    stop = min(int(occupied_cells[-1] + 1) * cell, axis.count)
    middle = min((box_side.start + centre) * cell + (cell - 1) / 2, stop - 1)
    return _Extent(
        centre=axis.start + round(middle * axis.step),
        start=axis.start + start * axis.step,
        length=(stop - start) * axis.step,
    )


def colour_shift(defect: Defect, test: Array, reference: Array | None, ppd: float) -> float:
    """The greatest Δu′v′ within a defect, from the reference or else from the colour round about.

    The images are XYZ or luminance, at `ppd` pixels per degree. They are averaged over cells
    against noise, and the dimmest cells do not count.
    """
    shorter_side = min(defect.width, defect.height)
    cell_pixels = max(shorter_side / _MAX_COLOUR_CELLS_PER_SIDE, ppd / _MAX_COLOUR_CELLS_PER_DEGREE)
    cell = max(1, round(cell_pixels))
    test_xyz = _xyz_in_box(defect, test, cell=cell)
    if reference is None:
        # The defect is then a small part of the box, so the median is the colour round it.
        margin = 2 * max(defect.width, defect.height)
        surroundings = _xyz_in_box(defect, test, cell=cell, margin=margin)
        reference_xyz = np.median(surroundings.reshape(-1, 3), axis=0)
    else:
        reference_xyz = _xyz_in_box(defect, reference, cell=cell)

    lower_luminance = np.minimum(test_xyz[..., 1], reference_xyz[..., 1])
    is_lit = lower_luminance >= lower_luminance.max() / _MAX_COLOUR_DIMNESS
    shifts = np.linalg.norm(uv(test_xyz) - uv(reference_xyz), axis=2)
    return round(float(shifts[is_lit].max()), 5)


def _xyz_in_box(defect: Defect, image: Array, *, cell: int, margin: int = 0) -> Array:
    """The mean XYZ of each square of `cell` pixels, in a defect's box and `margin` pixels more."""
    rows = slice(max(0, defect.top - margin), defect.top + defect.height + margin)
    columns = slice(max(0, defect.left - margin), defect.left + defect.width + margin)
    return as_xyz(block_means(image[rows, columns], cell, cell))
