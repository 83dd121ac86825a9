"""The figures that are filed for a display's evenness. docs/survey.md defines each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65, as_xyz, delta_e_2000, lab, luminance_of, uv
from sso_edge.common.errors import InputError
from sso_edge.vision.defects import Defect, Polarity

# The outer points' distance from the edges, as a share of each side. Standards differ, so the
# results state it.
_INSET_SHARE = 0.1
# The places of the nine points along each side, as shares of it.
_NINE_POINT_PLACES = (_INSET_SHARE, 0.5, 1 - _INSET_SHARE)
# The side of the square that is averaged at each point, as a share of the image's shorter side.
# A judgement.
_PATCH_SHARE = 0.05
# A colour is neutral if its X and Z are within this share of a D65 grey's. A judgement.
_MAX_NEUTRAL_DEVIATION = 0.4
# Pixels round a defect in which its background is sought, however small it is. A judgement.
_MIN_SEMU_MARGIN_PIXELS = 3
# That margin over the σ of the blur that keeps noise out of a defect's outline. A judgement.
_SEMU_MARGIN_PER_SIGMA = 24

Grid = tuple[tuple[float, ...], ...]  # by rows, from the top


@dataclass(frozen=True)
class Uniformity:
    """How even a display's luminance and colour are, by the figures that standards ask for."""

    min_over_max: float  # of the nine `points`
    tg18_percent: float  # 200·(max − min) / (max + min), over the centre and the four corners
    ludm_percent: float  # the greatest deviation from the median, over the centres of 3×3 cells
    delta_e: float  # the greatest CIEDE2000 in `grid`, from its centre
    delta_uv: float | None  # the greatest Δu′v′ between `points`, if their colours are known
    points: Grid  # 3×3 luminances, over that of the centre
    grid: Grid  # 5×5 luminances, over that of the centre

    def to_dict(self) -> dict[str, Any]:
        """The figures by name, as `--json` prints them, with each grid as a list of lists."""
        record = asdict(self)
        record["points"] = [list(row) for row in self.points]
        record["grid"] = [list(row) for row in self.grid]
        return record

    def rows(self) -> list[tuple[str, str]]:
        """The rows of a table for a reader: each figure's name, and its value as text."""
        colour = "not measured" if self.delta_uv is None else f"{self.delta_uv:.4f}"
        return [
            (f"Min/max of 9 points, {_INSET_SHARE:.0%} from the edges", f"{self.min_over_max:.1%}"),
            ("Unevenness, computed as AAPM TG18", f"{self.tg18_percent:.1f}%"),
            ("LUDM, computed as AAPM TG270", f"{self.ludm_percent:.1f}%"),
            ("Most ΔE00, computed as ISO 14861", f"{self.delta_e:.2f}"),
            ("Most Δu′v′ between 9 points", colour),
        ]

    def grid_rows(self) -> list[tuple[str, ...]]:
        """The 5×5 grid for a reader: each cell's luminance from the centre's, such as `-2.5%`."""
        # The format's `z` prints a small negative deviation as +0.0%, and not as -0.0%.
        return [tuple(f"{round(ratio - 1, 3):+z.1%}" for ratio in row) for row in self.grid]


def patches(image: Array, places: Sequence[float]) -> Array:
    """The means of a grid of small squares in an image, centred at `places` along each side.

    Each place is a share of the side, from 0 to 1. The result is [row, column], and then any XYZ.
    """
    height, width = image.shape[:2]
    patch_pixels = max(1.0, _PATCH_SHARE * min(height, width))
    row_spans = [_span(place * height, patch_pixels) for place in places]
    column_spans = [_span(place * width, patch_pixels) for place in places]
    means = []
    for rows in row_spans:
        means.append(
            [image[rows, columns].mean(axis=(0, 1), dtype=float) for columns in column_spans]
        )
    return np.array(means)


def _span(centre: float, length: float) -> slice:
    """The whole pixels nearest to a run of `length` round `centre`. None lies before pixel 0."""
    start = int(centre - length / 2 + 0.5)
    stop = int(centre + length / 2 + 0.5)
    return slice(max(0, start), max(1, stop))


def uniformity(image: Array, colours: Array | None = None, white: float = 1) -> Uniformity:
    """Work out the figures of evenness for an image of a whole display, in luminance or XYZ.

    A luminance image may come with `colours`, which is XYZ of the same display, and gives only its
    chromaticity. For ΔE00, the display's white is `white` times the luminance of the centre. An
    image with a black centre raises an InputError.
    """
    if image.ndim == 3:
        colours = image
    points_xyz = _sample_xyz(image, colours, _NINE_POINT_PLACES)
    grid_xyz = _sample_xyz(image, colours, _cell_centres(5))
    points = luminance_of(points_xyz)
    cells = luminance_of(_sample_xyz(image, colours, _cell_centres(3)))
    median = np.median(cells)
    if not (points[1, 1] > 0 and median > 0):
        raise InputError("its centre is black, so it has no uniformity")

    # Every second one of the nine points is a corner or the centre.
    centre_and_corners = points.ravel()[::2]
    brightest = centre_and_corners.max()
    dimmest = centre_and_corners.min()
    return Uniformity(
        min_over_max=float(points.min() / points.max()),
        tg18_percent=float(200 * (brightest - dimmest) / (brightest + dimmest)),
        ludm_percent=float(100 * np.abs(cells - median).max() / median),
        delta_e=_max_delta_e(grid_xyz, white),
        delta_uv=None if colours is None else _max_delta_uv(points_xyz),
        points=_over_centre(points),
        grid=_over_centre(luminance_of(grid_xyz)),
    )


def _cell_centres(count: int) -> list[float]:
    """The centres of `count` equal cells along a side, as shares of that side."""
    return [(cell + 0.5) / count for cell in range(count)]


def _sample_xyz(image: Array, colours: Array | None, places: Sequence[float]) -> Array:
    """XYZ at a grid of `places`, with the luminance of `image` and the chromaticity of `colours`.

    With no `colours`, each is a D65 grey.
    """
    luminance = patches(luminance_of(image), places)
    if colours is None:
        return as_xyz(luminance)
    xyz = patches(colours, places) + 1e-30  # Black must not give NaN.
    return xyz * (luminance / luminance_of(xyz))[..., None]


def _max_delta_e(grid_xyz: Array, white_over_centre: float) -> float:
    """The greatest CIEDE2000 between the centre of a 5×5 grid of XYZ and any other cell.

    CIELAB's white has `white_over_centre` times the centre's luminance. It has the centre's own
    tint if that is nearly neutral, and is otherwise D65.
    """
    centre = grid_xyz[2, 2]
    grey = centre[1] * D65
    is_neutral = np.abs(centre / grey - 1).max() < _MAX_NEUTRAL_DEVIATION
    white = white_over_centre * (centre if is_neutral else grey)
    grid_lab = lab(grid_xyz, white)
    return float(delta_e_2000(grid_lab, grid_lab[2, 2]).max())


def _max_delta_uv(xyz: Array) -> float:
    """The greatest distance in CIE 1976 u′v′ between any two of a grid of XYZ colours."""
    chromaticities = uv(xyz).reshape(-1, 2)
    differences = chromaticities[:, None] - chromaticities
    return float(np.linalg.norm(differences, axis=2).max())


def _over_centre(luminances: Array) -> Grid:
    """A square grid of luminances, each over that of the centre, to four decimals."""
    middle = len(luminances) // 2
    ratios = (luminances / luminances[middle, middle]).round(4)
    return tuple(tuple(row) for row in ratios.tolist())


def semu(contrast_percent: float, area_mm2: float) -> float:
    """SEMI D31-1102's measure of a blemish: its mean contrast, over what is just seen at its area.

    >>> [round(semu(3, area), 3) for area in (1, 10, 100)]
    [1.115, 1.828, 2.606]
    """
    just_seen_percent = 1.97 / area_mm2**0.33 + 0.72
    return abs(contrast_percent) / just_seen_percent


def defect_semu(defect: Defect, light: Array, pixel_mm2: float) -> float | None:
    """The Semu of a defect in a luminance image, over the part that has half its peak contrast.

    `pixel_mm2` is a pixel's area on the panel. The result is None unless the defect is plainly
    brighter or darker than a lit background.
    """
    if defect.polarity not in (Polarity.BRIGHTER, Polarity.DARKER):
        return None
    # The inner half of the margin may hold the defect's skirts. The outer half is its background.
    margin = max(_MIN_SEMU_MARGIN_PIXELS, min(defect.width, defect.height))
    rows = _widened(defect.top, defect.height, margin, light.shape[0])
    columns = _widened(defect.left, defect.width, margin, light.shape[1])
    nearby = light[np.ix_(rows, columns)].astype(float)
    is_inner = np.outer(
        _is_in_inner_margin(rows, defect.top, defect.height, margin),
        _is_in_inner_margin(columns, defect.left, defect.width, margin),
    )
    background = np.median(nearby if is_inner.all() else nearby[~is_inner])
    if not background > 0:
        return None

    sign = 1 if defect.polarity == Polarity.BRIGHTER else -1
    contrast = sign * (nearby / background - 1)
    smoothed = ndimage.gaussian_filter(contrast, margin / _SEMU_MARGIN_PER_SIGMA) * is_inner
    if not smoothed.max() > 0:
        return None
    labels, _ = ndimage.label(smoothed >= smoothed.max() / 2)
    is_blemish = labels == labels.flat[smoothed.argmax()]
    return semu(100 * float(contrast[is_blemish].mean()), float(is_blemish.sum()) * pixel_mm2)


def _widened(start: int, length: int, margin: int, axis_length: int) -> Array:
    """The indices of a run of pixels and a `margin` at each end, as far as the axis has them."""
    return np.arange(max(0, start - margin), min(axis_length, start + length + margin))


def _is_in_inner_margin(pixels: Array, start: int, length: int, margin: int) -> Array:
    """Whether each of `pixels` lies in a run from `start`, or within half a `margin` of it."""
    centre = start + (length - 1) / 2
    return np.abs(pixels - centre) < (length + margin) / 2
