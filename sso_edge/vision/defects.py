"""Finding the separate blemishes behind a reading, as blobs.

The JND map is pooled over a degree, and so merges neighbours. `find_defects` pools the observer's
response seven times as finely, which needs its inner stages.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import count, takewhile
from typing import Any

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means, power
from sso_edge.common.colorimetry import as_xyz, uv
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision import filters
from sso_edge.vision.blobs import Blob, are_concentric, find_blobs, is_halo, joined
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.convolution import blur
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer

MOST_DEFECTS = 100
_FINE_SCALE = 1 / 7  # of the window
_CELL = 1 / 24  # of the window
_ONE_SIGN = 0.3  # A patch whose contrast leans less than this either way is mixed.
_NAMED = (*OPPONENTS, Channel.TRANSIENT)
_WAYS = {
    Channel.LUMINANCE: ("darker", "brighter"),
    Channel.RED_GREEN: ("greener", "redder"),
    Channel.YELLOW_VIOLET: ("yellower", "bluer"),
}


@dataclass(frozen=True)
class Defect:
    """One blemish. Positions are from the image's top left, and the extent is at half height."""

    jnd: float  # what it would read alone
    polarity: str  # "brighter", "darker", "mixed", or one of `_WAYS` for a colour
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
    kind: str = "lightness"  # or "colour"
    delta_uv: float | None = None  # its shift in CIE 1976 u′v′, for the colour observer


@dataclass(eq=False)
class Response:
    """Watches the observer's stages, and keeps the means of small cells of what it needs."""

    grid: Grid
    observer: Observer
    adaptation: Array = field(init=False)
    contrasts: dict[Channel, Array] = field(init=False, default_factory=dict)  # by channel
    energies: dict[Channel, Array] = field(init=False, default_factory=dict)
    # These are summed over the channels.
    possible: Any = field(init=False, default=0)  # by their contrast
    wide_energy: Array | None = field(init=False, default=None)  # weighted, for the wide window

    @cached_property
    def energy(self) -> Array:
        """Of the masked differences."""
        return reduce(np.add, self.energies.values())

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Working pixels in a cell, (y, x)."""
        y, x = (max(1, round(_CELL * self.observer.wscale / pitch)) for pitch in self.grid.pitch)
        return y, x

    @cached_property
    def pitch(self) -> tuple[float, float]:
        """Degrees in a cell, (y, x)."""
        return self.cell[0] * self.grid.y.pitch, self.cell[1] * self.grid.x.pitch

    def __call__(self, stage: str, image: Plane) -> None:
        image = lazy(image)[self.grid.y.inner, self.grid.x.inner]
        channel = next((each for each in _NAMED if stage.startswith(each)), Channel.LUMINANCE)
        observer, kind = (
            self.observer,
            Channel.LUMINANCE if channel == Channel.TRANSIENT else channel,
        )
        if stage == "adaptation":
            self.adaptation = np.asarray(image[:: self.cell[0], :: self.cell[1]])
        elif stage == channel.stage("contrast_difference"):
            means, energy = self._cells(image)
            self.contrasts[kind] = means + self.contrasts.get(kind, 0)
            gain = filters.radial_csf(np.geomspace(0.01, 100, 200), observer, channel).max()
            self.possible = self.possible + energy * float(2 * gain) ** observer.beta
        elif stage == channel.stage("masked_difference"):
            means, energy = self._cells(image)
            self.energies[kind] = energy + self.energies.get(kind, 0)
            if eye := observer.adaptation:
                low = blur(means, eye.wide_blur, self.pitch, "confined")
                wide = np.asarray(filters.wide_weight(eye, channel) * abs(low) ** observer.beta)
                self.wide_energy = wide if self.wide_energy is None else self.wide_energy + wide

    def left_by(self, light: float) -> float:
        """The share of the reading that would be left if `light` were added to both images."""
        beta = self.observer.beta
        dimmed = self.energy * power(self.adaptation / (self.adaptation + light), beta)
        after, before = (float(_window(each, self).max()) for each in (dimmed, self.energy))
        return (after / before) ** (1 / beta) if before else 1

    def _cells(self, image: Lazy) -> tuple[Array, Array]:
        """The mean of each, and its mean energy."""
        means, energies = [], []
        for _, rows in image.in_strips(self.cell[0]):
            means.append(block_means(rows, *self.cell))
            energies.append(block_means(power(np.abs(rows), self.observer.beta), *self.cell))
        return np.concatenate(means), np.concatenate(energies)


def find_defects(response: Response, least_jnd: float) -> list[Defect]:
    """Those that would read `least_jnd` or more alone, the most visible first."""
    beta, wscale = response.observer.beta, response.observer.wscale
    # Noise and texture raise the whole map. A defect must add at least as much again.
    background = float(
        np.median(np.asarray(blur(response.energy, wscale, response.pitch, "confined")))
    )
    least_energy = max(background * wscale**2, least_jnd**beta / 2 * _narrow_share(response))
    heights = _fine_heights(response, background)

    blobs: list[Blob] = []
    lowest = (least_energy / wscale**2) ** (1 / beta)
    ladder = (heights.max() / math.sqrt(2) ** step for step in count())
    for blob in find_blobs(heights, takewhile(lambda top: top > lowest / 1.5, ladder), 0.5):
        excess = (response.energy[blob.box] - background) * blob.region
        if not _reaches(least_energy, excess, response) or any(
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


def overall_tint(response: Response, jnd: float) -> list[Defect]:
    """The whole image as one defect, if what is spread over it is a difference of colour."""
    everywhere = np.ones(response.energy.shape, bool)
    whole = Blob(tuple(slice(0, side) for side in everywhere.shape), everywhere, 1)
    found = _describe(whole, jnd, everywhere, response)
    return [found] * (found.kind == "colour")


def _fine_heights(response: Response, background: float) -> Array:
    """The finely pooled response above the background, where there is contrast to cause it.

    The cyclic CSF echoes a blemish at one edge on the opposite edge, where there is none.
    """
    observer, scale = response.observer, _FINE_SCALE * response.observer.wscale
    possible = blur(response.possible, scale, response.pitch, "confined")
    energy = blur(response.energy, scale, response.pitch, "confined").minimum(possible)
    return np.asarray((energy - background).maximum(0) ** (1 / observer.beta))


def _window(energy: Array, response: Response) -> Array:
    """Eq. 18 before its root, on cells."""
    wscale = response.observer.wscale
    area = math.prod(filters.gaussian_sum(wscale / pitch) * pitch for pitch in response.pitch)
    return np.asarray(area * blur(energy, wscale, response.pitch, "padded"))


def _reaches(least: float, energy: Array, response: Response) -> bool:
    """Whether `_window` does. No weight in it is above 1, so a plain sum rules out most."""
    at_most = np.maximum(energy, 0).sum() * math.prod(response.pitch)
    return bool(at_most >= least and _window(energy, response).max() >= least)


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
        wide = (
            0
            if response.wide_energy is None
            else _wide_window(response, middle, territories == number)
        )
        yield (float(summed[inside].max()) + wide) ** (1 / response.observer.beta)


def _describe(blob: Blob, jnd: float, heights: Array, response: Response) -> Defect:
    # A disc shows only by its rim, but its place and its sign are those of its inside.
    filled, weights = ndimage.binary_fill_holes(blob.region), heights[blob.box] * blob.region
    centre = ndimage.center_of_mass(weights**2)
    if not filled[round(centre[0]), round(centre[1])]:  # as in an arc
        centre = np.unravel_index(weights.argmax(), weights.shape)
    shares = {name: each[blob.box][filled].sum() for name, each in response.energies.items()}
    is_colour = 2 * shares.pop(Channel.LUMINANCE) < response.energy[blob.box][filled].sum()
    channel = max(shares, key=shares.__getitem__) if is_colour else Channel.LUMINANCE
    contrast = response.contrasts[channel][blob.box][filled].astype(float)
    lean = np.sum(contrast * np.abs(contrast)) / (np.sum(contrast**2) or 1)
    polarity = "mixed" if abs(lean) < _ONE_SIGN else _WAYS[channel][bool(lean > 0)]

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
    found = Defect(jnd, polarity, x, y, left, top, width, height, *degrees)  # type: ignore[arg-type]
    return replace(found, kind="colour") if is_colour else found


def colour_shift(defect: Defect, test: Array, reference: Array | None, ppd: float) -> float:
    """Its greatest Δu′v′: from the reference, or with none from the colour round about."""

    def part(image: Array, margin: int, cell: int) -> Array:
        left, top = max(0, defect.left - margin), max(0, defect.top - margin)
        box = image[top : defect.top + defect.height + margin]
        return as_xyz(block_means(box[:, left : defect.left + defect.width + margin], cell, cell))

    side = min(defect.width, defect.height)
    cell = max(1, round(max(side / 6, ppd / 16)))  # Grain must not count.
    ours = part(test, 0, cell)
    if reference is None:
        around = part(test, 2 * max(defect.width, defect.height), cell)
        theirs = np.median(around.reshape(-1, 3), axis=0)
    else:
        theirs = part(reference, 0, cell)
    light = np.minimum(ours[..., 1], theirs[..., 1])
    is_lit = light >= light.max() / 10  # What is nearly black has no colour to speak of.
    return round(float(np.linalg.norm(uv(ours) - uv(theirs), axis=2)[is_lit].max()), 5)
