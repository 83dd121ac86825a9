"""Finding the separate blemishes behind a reading, as blobs.

The JND map is pooled over a degree, and so merges neighbours. `find_defects` pools the observer's
response seven times as finely, which needs its inner stages. `lesser_peaks` makes do with the JND
map, which is all that a model gives at a camera's frame rate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, takewhile

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.vision import filters
from sso_edge.vision.blobs import Blob, are_concentric, find_blobs, is_halo, joined
from sso_edge.vision.convolution import blur
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading

MOST_DEFECTS = 100
_FINE_SCALE = 1 / 7  # of the window
_CELL = 1 / 24  # of the window
_MAP_CELLS, _MAP_SHARE, _WIDEST_PEAK = 128, 0.8, 5  # across the JND map; of a peak; degrees
_ONE_SIGN = 0.3  # A patch whose contrast leans less than this either way is mixed.


@dataclass(frozen=True)
class Defect:
    """One blemish. Positions are from the image's top left, and the extent is at half height."""

    jnd: float  # what it would read alone
    polarity: str  # "brighter", "darker" or "mixed"
    x: int
    y: int
    left: int
    top: int
    width: int
    height: int
    x_degrees: float
    y_degrees: float
    width_degrees: float
    height_degrees: float


@dataclass(eq=False)
class Response:
    """Watches the observer's stages, and keeps the means of small cells of what it needs."""

    grid: Grid
    observer: Observer
    contrast: Array = field(init=False)
    contrast_energy: Array = field(init=False)
    energy: Array = field(init=False)
    wide_energy: Array | None = field(init=False, default=None)  # weighted, for the wide window

    @property
    def cell(self) -> tuple[int, int]:
        """Working pixels in a cell, (y, x)."""
        y, x = (max(1, round(_CELL * self.observer.wscale / pitch)) for pitch in self.grid.pitch)
        return y, x

    @property
    def pitch(self) -> tuple[float, float]:
        """Degrees in a cell, (y, x)."""
        return self.cell[0] * self.grid.y.pitch, self.cell[1] * self.grid.x.pitch

    def __call__(self, stage: str, image: Array) -> None:
        image = image[self.grid.y.inner, self.grid.x.inner]
        if stage == "contrast_difference":
            self.contrast = block_means(image, *self.cell).astype(np.float32)
            self.contrast_energy = self._energy(image)
        elif stage == "masked_difference":
            self.energy = self._energy(image)
            if eye := self.observer.adaptation:
                low = blur(block_means(image, *self.cell), eye.wide_blur, self.pitch, "confined")
                self.wide_energy = filters.wide_weight(eye) * np.abs(low) ** self.observer.beta

    def _energy(self, image: Array) -> Array:
        return block_means(np.abs(image, dtype=float) ** self.observer.beta, *self.cell)


def find_defects(response: Response, least_jnd: float) -> list[Defect]:
    """Those that would read `least_jnd` or more alone, the most visible first."""
    beta, wscale = response.observer.beta, response.observer.wscale
    # Noise and texture raise the whole map. A defect must add at least as much again.
    background = float(np.median(blur(response.energy, wscale, response.pitch, "confined")))
    least_energy = max(background * wscale**2, least_jnd**beta / 2 * _narrow_share(response))
    heights = _fine_heights(response, background)

    blobs: list[Blob] = []
    lowest = (least_energy / wscale**2) ** (1 / beta)
    ladder = (heights.max() / math.sqrt(2) ** step for step in count())
    for blob in find_blobs(heights, takewhile(lambda top: top > lowest / 1.5, ladder), 0.5):
        excess = (response.energy[blob.box] - background) * blob.region
        if _window(excess, response).max() < least_energy or any(
            is_halo(blob, other, response.pitch, wscale) for other in blobs
        ):
            continue
        twin = next((h for h in blobs if are_concentric(blob, h, response.pitch, wscale)), None)
        if twin:
            blobs[blobs.index(twin)] = joined(twin, blob)
        else:
            blobs.append(blob)
        if len(blobs) == MOST_DEFECTS:
            break
    jnds = _own_jnds(blobs, response)
    defects = [
        _describe(blob, jnd, heights, response) for blob, jnd in zip(blobs, jnds, strict=True)
    ]
    return sorted((d for d in defects if d.jnd >= least_jnd), key=lambda defect: -defect.jnd)


def lesser_peaks(
    reading: Reading, ppd: tuple[float, float], least_jnd: float
) -> list[tuple[float, Array]]:
    """The JND and (x, y) of each peak of the map but the greatest, the most visible first."""
    stride, beta = -(-max(reading.map.shape) // _MAP_CELLS), reading.observer.beta
    own = cells = reading.map[::stride, ::stride].astype(float)
    if reading.observer.adaptation:  # Its map spreads widely, so each peak stands on the others'.
        sides = (np.divide(ppd, reading.map_step) * _WIDEST_PEAK / stride)[::-1].astype(int) | 1
        own = ndimage.white_tophat(cells**beta, tuple(sides), mode="nearest") ** (1 / beta)
    tops = np.unique(own[(cells == ndimage.maximum_filter(cells, 3)) & (own > least_jnd)])
    peaks = []
    for blob in find_blobs(own, tops[::-1][:MOST_DEFECTS], _MAP_SHARE):
        top = np.unravel_index((cells[blob.box] * blob.region).argmax(), blob.region.shape)
        row, column = np.add(top, [side.start for side in blob.box])
        place = np.multiply((column, row), reading.map_step) * stride + reading.map_origin
        peaks.append((cells[row, column], float(own[row, column]), place))
    lesser = sorted(peaks, key=lambda peak: -peak[0])[1:]
    return sorted(((jnd, at) for _, jnd, at in lesser if jnd > least_jnd), key=lambda p: -p[0])


def _fine_heights(response: Response, background: float) -> Array:
    """The finely pooled response above the background, where there is contrast to cause it.

    The cyclic CSF echoes a blemish at one edge on the opposite edge, where there is none.
    """
    observer, scale = response.observer, _FINE_SCALE * response.observer.wscale
    greatest_gain = filters.radial_csf(np.geomspace(0.01, 100, 200), observer).max()
    possible = blur(response.contrast_energy, scale, response.pitch, "confined")
    possible *= (2 * greatest_gain) ** observer.beta
    energy = np.minimum(blur(response.energy, scale, response.pitch, "confined"), possible)
    return np.maximum(energy - background, 0) ** (1 / observer.beta)


def _window(energy: Array, response: Response) -> Array:
    """Eq. 18 before its root, on cells."""
    wscale = response.observer.wscale
    area = math.prod(filters.gaussian_sum(wscale / pitch) * pitch for pitch in response.pitch)
    return area * blur(energy, wscale, response.pitch, "padded")


def _wide_window(response: Response, at: tuple[int, ...], counted: Array | bool = True) -> float:
    """What the adapted observer adds to `_window` at one cell, from the cells `counted`."""
    if response.wide_energy is None or response.observer.adaptation is None:
        return 0
    y, x = (
        filters.gaussian((np.arange(n) - middle) * pitch, response.observer.adaptation.wide_scale)
        for n, middle, pitch in zip(response.energy.shape, at, response.pitch, strict=True)
    )
    return float(y @ (response.wide_energy * counted) @ x) * math.prod(response.pitch)


def _narrow_share(response: Response) -> float:
    """How much of the strongest response comes from the patent's own window."""
    if response.wide_energy is None:
        return 1
    narrow = _window(response.energy, response)
    wide = _wide_window(response, divmod(int(narrow.argmax()), narrow.shape[1]))
    return narrow.max() / (narrow.max() + wide) if wide else 1


def _own_jnds(blobs: list[Blob], response: Response) -> Iterator[float]:
    """Each blob's greatest JND, counting only the energy that is nearer to it than to another."""
    if not blobs:
        return
    owners = np.zeros(response.energy.shape, np.uint8)
    for number, blob in enumerate(blobs, 1):
        owners[blob.box][blob.region] = number
    nearest = ndimage.distance_transform_edt(
        owners == 0, response.pitch, return_distances=False, return_indices=True
    )
    territories = owners[tuple(nearest)]
    for number, blob in enumerate(blobs, 1):
        margins = (math.ceil(2 * response.observer.wscale / pitch) for pitch in response.pitch)
        around = tuple(
            slice(max(0, side.start - margin), side.stop + margin)
            for side, margin in zip(blob.box, margins, strict=True)
        )
        summed = _window(response.energy[around] * (territories[around] == number), response)
        inside = ndimage.binary_fill_holes(owners[around] == number)
        middle = tuple((side.start + side.stop) // 2 for side in blob.box)
        wide = _wide_window(response, middle, territories == number)
        yield (float(summed[inside].max()) + wide) ** (1 / response.observer.beta)


def _describe(blob: Blob, jnd: float, heights: Array, response: Response) -> Defect:
    # A disc shows only by its rim, but its place and its sign are those of its inside.
    filled, weights = ndimage.binary_fill_holes(blob.region), heights[blob.box] * blob.region
    centre = ndimage.center_of_mass(weights**2)
    if not filled[round(centre[0]), round(centre[1])]:  # as in an arc
        centre = np.unravel_index(weights.argmax(), weights.shape)
    contrast = response.contrast[blob.box][filled].astype(float)
    lean = np.sum(contrast * np.abs(contrast)) / (np.sum(contrast**2) or 1)
    polarity = "mixed" if abs(lean) < _ONE_SIGN else "brighter" if lean > 0 else "darker"

    def along(dimension: int) -> tuple[int, int, int, float]:
        """The centre, start and length in image pixels, and degrees per pixel."""
        axis, cell = (response.grid.y, response.grid.x)[dimension], response.cell[dimension]
        used = blob.box[dimension].start + np.flatnonzero(blob.region.any(axis=1 - dimension))
        first, stop = int(used[0]) * cell, min(int(used[-1] + 1) * cell, axis.count)
        middle = (blob.box[dimension].start + centre[dimension]) * cell + (cell - 1) / 2
        middle = axis.start + round(min(middle, stop - 1) * axis.step)
        start = axis.start + first * axis.step
        return middle, start, (stop - first) * axis.step, axis.pitch / axis.step

    (y, top, height, dy), (x, left, width, dx) = along(0), along(1)
    degrees = (round(value, 3) for value in (x * dx, y * dy, width * dx, height * dy))
    return Defect(jnd, polarity, x, y, left, top, width, height, *degrees)
