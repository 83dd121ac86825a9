"""Separate blemishes, found at a seventh of the scale of the observer's window.

The JND map says where to look, but it is a degree wide and merges neighbours. So the same energy is
pooled more finely, and each hill of that which stands alone down to half its height is a defect.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array, block_means
from sso_edge.vision import filters
from sso_edge.vision.blobs import Hill, are_concentric, find_hills, is_halo, joined
from sso_edge.vision.convolution import blur
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer

MOST_DEFECTS = 100
_FINE_SCALE = 1 / 7  # of the window
_CELL = 1 / 24  # of the window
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
class Survey:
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


def find_defects(survey: Survey, least_jnd: float) -> list[Defect]:
    """Those that would read `least_jnd` or more alone, the most visible first."""
    beta, wscale = survey.observer.beta, survey.observer.wscale
    # Noise and texture raise the whole map. A defect must add at least as much again.
    background = float(np.median(blur(survey.energy, wscale, survey.pitch, "confined")))
    least_energy = max(background * wscale**2, least_jnd**beta / 2 * _narrow_share(survey))
    heights = _fine_heights(survey, background)

    hills: list[Hill] = []
    for hill in find_hills(heights, lowest=(least_energy / wscale**2) ** (1 / beta)):
        excess = (survey.energy[hill.box] - background) * hill.region
        if _window(excess, survey).max() < least_energy or any(
            is_halo(hill, other, survey.pitch, wscale) for other in hills
        ):
            continue
        twin = next((h for h in hills if are_concentric(hill, h, survey.pitch, wscale)), None)
        if twin:
            hills[hills.index(twin)] = joined(twin, hill)
        else:
            hills.append(hill)
        if len(hills) == MOST_DEFECTS:
            break
    jnds = _own_jnds(hills, survey)
    defects = [_describe(hill, jnd, heights, survey) for hill, jnd in zip(hills, jnds, strict=True)]
    return sorted((d for d in defects if d.jnd >= least_jnd), key=lambda defect: -defect.jnd)


def _fine_heights(survey: Survey, background: float) -> Array:
    """The finely pooled response above the background, where there is contrast to cause it.

    The cyclic CSF echoes a blemish at one edge on the opposite edge, where there is none.
    """
    observer, scale = survey.observer, _FINE_SCALE * survey.observer.wscale
    greatest_gain = filters.radial_csf(np.geomspace(0.01, 100, 200), observer).max()
    possible = blur(survey.contrast_energy, scale, survey.pitch, "confined")
    possible *= (2 * greatest_gain) ** observer.beta
    energy = np.minimum(blur(survey.energy, scale, survey.pitch, "confined"), possible)
    return np.maximum(energy - background, 0) ** (1 / observer.beta)


def _window(energy: Array, survey: Survey) -> Array:
    """Eq. 18 before its root, on cells."""
    wscale = survey.observer.wscale
    area = math.prod(filters.gaussian_sum(wscale / pitch) * pitch for pitch in survey.pitch)
    return area * blur(energy, wscale, survey.pitch, "padded")


def _wide_window(survey: Survey, at: tuple[int, ...], counted: Array | bool = True) -> float:
    """What the adapted observer adds to `_window` at one cell, from the cells `counted`."""
    if survey.wide_energy is None or survey.observer.adaptation is None:
        return 0
    y, x = (
        filters.gaussian((np.arange(n) - middle) * pitch, survey.observer.adaptation.wide_scale)
        for n, middle, pitch in zip(survey.energy.shape, at, survey.pitch, strict=True)
    )
    return float(y @ (survey.wide_energy * counted) @ x) * math.prod(survey.pitch)


def _narrow_share(survey: Survey) -> float:
    """How much of the strongest response comes from the patent's own window."""
    if survey.wide_energy is None:
        return 1
    narrow = _window(survey.energy, survey)
    wide = _wide_window(survey, divmod(int(narrow.argmax()), narrow.shape[1]))
    return narrow.max() / (narrow.max() + wide) if wide else 1


def _own_jnds(hills: list[Hill], survey: Survey) -> Iterator[float]:
    """Each hill's greatest JND, counting only the energy that is nearer to it than to another."""
    if not hills:
        return
    owners = np.zeros(survey.energy.shape, np.uint8)
    for number, hill in enumerate(hills, 1):
        owners[hill.box][hill.region] = number
    nearest = ndimage.distance_transform_edt(
        owners == 0, survey.pitch, return_distances=False, return_indices=True
    )
    territories = owners[tuple(nearest)]
    for number, hill in enumerate(hills, 1):
        margins = (math.ceil(2 * survey.observer.wscale / pitch) for pitch in survey.pitch)
        around = tuple(
            slice(max(0, side.start - margin), side.stop + margin)
            for side, margin in zip(hill.box, margins, strict=True)
        )
        summed = _window(survey.energy[around] * (territories[around] == number), survey)
        inside = ndimage.binary_fill_holes(owners[around] == number)
        middle = tuple((side.start + side.stop) // 2 for side in hill.box)
        wide = _wide_window(survey, middle, territories == number)
        yield (float(summed[inside].max()) + wide) ** (1 / survey.observer.beta)


def _describe(hill: Hill, jnd: float, heights: Array, survey: Survey) -> Defect:
    # A disc shows only by its rim, but its place and its sign are those of its inside.
    filled, weights = ndimage.binary_fill_holes(hill.region), heights[hill.box] * hill.region
    centre = ndimage.center_of_mass(weights**2)
    if not filled[round(centre[0]), round(centre[1])]:  # as in an arc
        centre = np.unravel_index(weights.argmax(), weights.shape)
    contrast = survey.contrast[hill.box][filled].astype(float)
    lean = np.sum(contrast * np.abs(contrast)) / (np.sum(contrast**2) or 1)
    polarity = "mixed" if abs(lean) < _ONE_SIGN else "brighter" if lean > 0 else "darker"

    def along(dimension: int) -> tuple[int, int, int, float]:
        """The centre, start and length in image pixels, and degrees per pixel."""
        axis, cell = (survey.grid.y, survey.grid.x)[dimension], survey.cell[dimension]
        used = hill.box[dimension].start + np.flatnonzero(hill.region.any(axis=1 - dimension))
        first, stop = int(used[0]) * cell, min(int(used[-1] + 1) * cell, axis.count)
        middle = (hill.box[dimension].start + centre[dimension]) * cell + (cell - 1) / 2
        middle = axis.start + round(min(middle, stop - 1) * axis.step)
        start = axis.start + first * axis.step
        return middle, start, (stop - first) * axis.step, axis.pitch / axis.step

    (y, top, height, dy), (x, left, width, dx) = along(0), along(1)
    degrees = (round(value, 3) for value in (x * dx, y * dy, width * dx, height * dy))
    return Defect(jnd, polarity, x, y, left, top, width, height, *degrees)
