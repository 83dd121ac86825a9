"""Where to hold the camera for a panel, and whether one view can resolve that panel at all.

Lengths are in metres. docs/displays.md has the answers for the usual displays.
"""

import math
from dataclasses import dataclass

from sso_edge.common import warning
from sso_edge.sensor.optics import focal_length_in_widths, module, stock_focal_length
from sso_edge.vision.geometry import pixels_per_degree

# Cycles per degree that a view must resolve to pass a panel. A judgement.
FINE_DETAIL_CPD = 12
# The RMS tangent that a full sweep covers. A circle of 10 mm radius at 14 cm gives it.
FULL_SWEEP_TANGENT = 0.05
# The share of the frame that the panel should span. The rest is room to sweep. A judgement.
_FRAME_SHARE = 0.8
# The factor by which advice exceeds what would only just do, since a hand tilts the camera and
# draws no true circle. A judgement.
_MARGIN = 1.1

Size = tuple[float, float]  # (width, height)


@dataclass(frozen=True, kw_only=True)
class Placement:
    """The best place for a camera that must see all four edges of a panel, and what it resolves."""

    distance: float | None  # metres from the lens to the panel. None if the lens is unknown
    is_turned: bool  # whether the camera lies on its side, for its frame to match the panel
    is_at_nearest_focus: bool  # whether the lens keeps it further off than the panel's size asks
    max_frequency: float  # the finest detail that is sampled, in cycles per degree for the viewer
    min_viewing_distance: float  # metres from which a viewer sees no more than this view resolves
    max_part: Size | None  # the most that one view resolves. None if the lens cannot focus on it

    @property
    def resolves(self) -> bool:
        """Whether one view has the detail that a pass needs."""
        return self.max_frequency >= FINE_DETAIL_CPD

    @property
    def sweep_diameter(self) -> float | None:
        """The metres across the circle of a full sweep. None if the lens is unknown."""
        if self.distance is None:
            return None
        # Along any one axis, the RMS of a circle is its radius over √2.
        radius = math.sqrt(2) * FULL_SWEEP_TANGENT * self.distance
        return 2 * radius * _MARGIN


def place_camera(
    panel: Size,
    viewing_distance: float,
    *,
    sensor: str,
    frame_size: tuple[int, int],
    focal_length: float | None = None,
) -> Placement:
    """Where a camera sees the most of a `panel`, for a viewer at `viewing_distance`, in metres.

    `frame_size` is the photosites (across, down) of the sensor's mode. A `focal_length` overrides
    the stock lens, and is taken to focus at any distance.
    """
    columns, rows = frame_size
    is_turned = (panel[0] - panel[1]) * (columns - rows) < 0
    # The photosites that may lie along the panel's width and along its height.
    across, down = (rows, columns) if is_turned else (columns, rows)
    across_sites = _FRAME_SHARE * across
    down_sites = _FRAME_SHARE * down
    filling_footprint = max(panel[0] / across_sites, panel[1] / down_sites)  # metres a photosite

    distance = None
    min_footprint = 0.0
    lens_metres = focal_length or stock_focal_length(sensor)
    focal_widths = focal_length_in_widths(sensor, columns, focal_length)
    if lens_metres and focal_widths:
        # By the thin-lens equation, a photosite covers (distance − focal length) / focal_sites.
        focal_sites = focal_widths * columns
        nearest_focus = 2 * lens_metres if focal_length else module(sensor).nearest_focus
        distance = max(filling_footprint * focal_sites + lens_metres, nearest_focus)
        min_footprint = (nearest_focus - lens_metres) / focal_sites
    footprint = max(filling_footprint, min_footprint)

    max_frequency = pixels_per_degree(footprint, viewing_distance) / 2
    coarseness = _MARGIN * FINE_DETAIL_CPD / max_frequency  # over 1 if photosites cover too much
    wanted_footprint = footprint / coarseness
    max_part = (
        min(panel[0], wanted_footprint * across_sites),
        min(panel[1], wanted_footprint * down_sites),
    )
    return Placement(
        distance=distance,
        is_turned=is_turned,
        is_at_nearest_focus=min_footprint > filling_footprint,
        max_frequency=max_frequency,
        min_viewing_distance=viewing_distance * coarseness,
        max_part=max_part if wanted_footprint >= min_footprint else None,
    )


def holding_advice(placement: Placement) -> str:
    """A sentence that says where to hold the camera, and which way up."""
    camera = "the camera on its side" if placement.is_turned else "the camera"
    if placement.distance is None:
        return (
            f"Hold {camera} where the panel fills {_FRAME_SHARE:.0%} of the picture, "
            "with all four edges in view."
        )
    place = f"{length_text(placement.distance)} from the panel"
    if placement.is_at_nearest_focus:
        place += ", as near as it focuses"
    return f"Hold {camera} {place}, with all four edges in view."


def sweeping_advice(placement: Placement) -> str | None:
    """A sentence that says how wide a sweep to make. None if the lens is unknown."""
    if placement.sweep_diameter is None:
        return None
    return f"Move the camera slowly round a circle {length_text(placement.sweep_diameter)} across."


def shortfall_advice(placement: Placement) -> str | None:
    """Why one view cannot pass the panel, and what to do instead. None if it can."""
    if placement.resolves:
        return None
    if placement.max_part:
        width_mm, height_mm = (math.floor(round(1000 * side, 6)) for side in placement.max_part)
        cure = (
            f"Light at most {width_mm}x{height_mm}mm at a time, with the rest black, and give "
            "that as the panel's size"
        )
    else:
        cure = "Use a camera that focuses nearer"
    resolved_cpd = math.floor(10 * placement.max_frequency) / 10  # 11.96 must not read as 12.
    return (
        f"One view cannot resolve this display, so it cannot pass: it gives {resolved_cpd:g} "
        f"cycles per degree, and {FINE_DETAIL_CPD} are needed. {cure}, or judge it for a viewer at "
        f"{length_text(placement.min_viewing_distance)} or more."
    )


def placed_cure(code: str, placement: Placement | None) -> str | None:
    """The cure for the warning `code` with this panel's own lengths, or None if it needs none."""
    if placement is None:
        return None
    if code == warning.LOW_RESOLUTION and placement.resolves:
        return holding_advice(placement)
    if code == warning.VIEW_ANGLE:
        return sweeping_advice(placement)
    if code == warning.REFLECTION and placement.sweep_diameter:
        return f"{sweeping_advice(placement)} Or shade the panel."
    return None


def length_text(metres: float) -> str:
    """A length in whole centimetres, as in "53 cm". It is rounded up, since less would not do."""
    return f"{math.ceil(round(100 * metres, 6))} cm"
