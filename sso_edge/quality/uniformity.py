"""The figures that are filed for a display's evenness. docs/survey.md defines each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz, delta_e_2000, lab, luminance_of, uv
from sso_edge.common.errors import InputError
from sso_edge.vision.defects import Defect

_INSET, _PATCH = 0.1, 0.05  # shares of each side; and of the shorter, for a patch's side
_NINE = (_INSET, 0.5, 1 - _INSET)

Grid = tuple[tuple[float, ...], ...]  # by rows, from the top


@dataclass(frozen=True)
class Uniformity:
    """Luminances are over that of the centre."""

    min_over_max: float  # of `points`
    tg18_percent: float
    ludm_percent: float
    delta_e: float  # the greatest in `grid`, from its centre
    delta_uv: float | None  # the greatest between `points`, if their colours are known
    points: Grid  # 3×3
    grid: Grid  # 5×5

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        rows = {name: list(map(list, getattr(self, name))) for name in ("points", "grid")}
        return asdict(self) | rows

    def rows(self) -> list[tuple[str, str]]:
        """Each figure's name and value, in words."""
        colour = "not measured" if self.delta_uv is None else f"{self.delta_uv:.4f}"
        return [
            (f"Min/max of 9 points, {_INSET:.0%} from the edges", f"{self.min_over_max:.1%}"),
            ("Unevenness, computed as AAPM TG18", f"{self.tg18_percent:.1f}%"),
            ("LUDM, computed as AAPM TG270", f"{self.ludm_percent:.1f}%"),
            ("Most ΔE00, computed as ISO 14861", f"{self.delta_e:.2f}"),
            ("Most Δu′v′ between 9 points", colour),
        ]

    def grid_rows(self) -> list[tuple[str, ...]]:
        """How far each cell's luminance is from the centre's."""
        return [tuple(f"{round(v - 1, 3) + 0:+.1%}" for v in row) for row in self.grid]


def patches(image: Array, places: Sequence[float]) -> Array:
    """The means of small squares, at these shares of each side."""
    half = max(1.0, _PATCH * min(image.shape[:2])) / 2
    rows, columns = (
        [slice(max(0, int(at * n - half + 0.5)), max(1, int(at * n + half + 0.5))) for at in places]
        for n in image.shape[:2]
    )
    return np.array([[image[y, x].mean(axis=(0, 1), dtype=float) for x in columns] for y in rows])


def uniformity(image: Array, colours: Array | None = None, white: float = 1) -> Uniformity:
    """Of luminance or XYZ. `colours` is XYZ of the same panel, of which only the hue is used.

    For ΔE00, the display's white is `white` times the luminance of the centre.
    """
    colours = image if image.ndim == 3 else colours

    def sampled(places: Sequence[float]) -> Array:
        light = patches(luminance_of(image), places)
        if colours is None:
            return as_xyz(light)
        xyz = patches(colours, places) + 1e-30
        return xyz * (light / xyz[..., 1])[..., None]

    nine, cells, fine = map(sampled, (_NINE, _centres(3), _centres(5)))
    points, middle = nine[..., 1], np.median(cells[..., 1])
    if not (points[1, 1] > 0 and middle > 0):
        raise InputError("its centre is black, so it has no uniformity")
    five, hues = points.ravel()[::2], uv(nine).reshape(-1, 1, 2)
    grey = as_xyz(fine[2:3, 2:3, 1])[0, 0]
    is_neutral = np.abs(fine[2, 2] / grey - 1).max() < 0.4  # Then white has its hue.
    colour = lab(fine, white * (fine[2, 2] if is_neutral else grey))
    apart = float(np.linalg.norm(hues - hues[:, 0], axis=2).max())
    return Uniformity(
        min_over_max=float(points.min() / points.max()),
        tg18_percent=float(200 * np.ptp(five) / (five.max() + five.min())),
        ludm_percent=float(100 * np.abs(cells[..., 1] - middle).max() / middle),
        delta_e=float(delta_e_2000(colour, colour[2, 2]).max()),
        delta_uv=None if colours is None else apart,
        points=_relative(points),
        grid=_relative(fine[..., 1]),
    )


def semu(contrast_percent: float, area_mm2: float) -> float:
    """SEMI D31-1102's measure of a blemish, from its mean contrast.

    >>> [round(semu(3, area), 3) for area in (1, 10, 100)]
    [1.115, 1.828, 2.606]
    """
    return abs(contrast_percent) / (1.97 / area_mm2**0.33 + 0.72)


def defect_semu(defect: Defect, light: Array, pixel_mm2: float) -> float | None:
    """Over the part of it that has half its peak contrast. None if it has no one sign."""
    if defect.polarity not in ("brighter", "darker"):
        return None
    margin = max(3, min(defect.width, defect.height))
    y, x = (
        np.arange(max(0, start - margin), min(count, start + size + margin))
        for start, size, count in zip(
            (defect.top, defect.left), (defect.height, defect.width), light.shape, strict=True
        )
    )
    part = light[np.ix_(y, x)].astype(float)
    is_inside = np.outer(
        np.abs(y - defect.top - (defect.height - 1) / 2) < defect.height / 2 + margin / 2,
        np.abs(x - defect.left - (defect.width - 1) / 2) < defect.width / 2 + margin / 2,
    )
    if not (around := np.median(part if is_inside.all() else part[~is_inside])) > 0:
        return None
    contrast = (part / around - 1) * (1 if defect.polarity == "brighter" else -1)
    smooth = ndimage.gaussian_filter(contrast, margin / 24) * is_inside
    if not smooth.max() > 0:
        return None
    labels = ndimage.label(smooth >= smooth.max() / 2)[0]
    region = labels == labels.flat[smooth.argmax()]
    return semu(100 * float(contrast[region].mean()), float(region.sum()) * pixel_mm2)


def _centres(count: int) -> list[float]:
    return [(at + 0.5) / count for at in range(count)]


def _relative(values: Array) -> Grid:
    middle = len(values) // 2
    return tuple(map(tuple, (values / values[middle, middle]).round(4).tolist()))
