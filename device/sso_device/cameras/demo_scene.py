"""What the demo shows: its own small panel, or a display of the size that the settings name."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sso_device.cameras.scene import DEMO_PANEL, Panel, PixelDefect
from sso_device.cameras.simulated import (
    DEMO_CAMERA_DISTANCE_METRES,
    DEMO_SIZE,
    WHOLE_SIZE,
    filling_distance,
)
from sso_device.cameras.simulated_lens import HAND_HELD, REAL_LENS, Faults
from sso_device.settings import LiveSettings
from sso_edge.sensor.optics import module

# Metres: the size of the demo's own panel, as `--panel` would give it.
DEMO_PANEL_METRES = (DEMO_PANEL.width / 1000, DEMO_PANEL.height / 1000)

# The share of the frame that a named display spans, as users are advised.
_FRAME_SHARE = 0.8
# Degrees. With more tilt, a display that nearly fills the frame would leave it in a sweep.
_TILT_DEGREES = 3
# The radius of the hand's sweep over the camera's distance, as users are advised.
_SWEEP_TANGENT = 0.08
# Millimetres: the longer sides of a usual phone, tablet, laptop, monitor and television.
_USUAL_SIDES_MM = (150, 227, 344, 597, 1210)
# The pixels along those sides.
_USUAL_PIXEL_COUNTS = (2400, 2360, 1920, 2560, 3840)
# Where the dead pixel is, as shares of the width and the height. It is clear of the blemishes.
_DEAD_PIXEL_PLACE = (0.8, 0.75)


class DemoScene(NamedTuple):
    """A display, and the simulated camera that looks at it."""

    panel: Panel
    faults: Faults
    size: tuple[int, int]  # (width, height) of the camera's frame
    distance: float  # metres from the camera to the panel


def demo_scene(settings: LiveSettings) -> DemoScene:
    """The demo's scene for these settings. The hand sweeps only if a panel's size is known.

    A `panel` of another size than the demo's own, or a `resolution`, gives a display of that kind
    with a dead pixel. It fills the frame, unless a `camera_distance` is given.
    """
    distance = settings.camera_distance or DEMO_CAMERA_DISTANCE_METRES
    if settings.region or not isinstance(settings.panel, tuple):
        return DemoScene(DEMO_PANEL, replace(HAND_HELD, sweep=0), DEMO_SIZE, distance)
    if np.allclose(settings.panel, DEMO_PANEL_METRES) and not settings.resolution:
        return DemoScene(DEMO_PANEL, HAND_HELD, DEMO_SIZE, distance)

    size_mm = (1000 * settings.panel[0], 1000 * settings.panel[1])
    is_small = size_mm[0] <= DEMO_PANEL.width and size_mm[1] <= DEMO_PANEL.height
    size = DEMO_SIZE if is_small else WHOLE_SIZE
    filling = filling_distance(size_mm, size, _FRAME_SHARE, settings.focal_length)
    distance = settings.camera_distance or max(filling, module("demo").nearest_focus)
    faults = replace(REAL_LENS, tilt=_TILT_DEGREES, sweep=_SWEEP_TANGENT * 1000 * distance)
    return DemoScene(_named_display(size_mm, settings.resolution), faults, size, distance)


def blemish_scale(width_mm: float, height_mm: float) -> float:
    """How many times larger than on the demo's own panel a blemish is, on a panel of this size.

    It is never under 1, since smaller blemishes would be too faint to show anything.
    """
    return max(1, min(width_mm / DEMO_PANEL.width, height_mm / DEMO_PANEL.height))


def _named_display(size_mm: tuple[float, float], resolution: tuple[int, int] | None) -> Panel:
    """The demo's panel at another size, with its blemishes in proportion and one dead pixel."""
    width_mm, height_mm = size_mm
    scale = blemish_scale(width_mm, height_mm)
    blemishes = tuple(
        replace(
            blemish,
            x=blemish.x * width_mm / DEMO_PANEL.width,
            y=blemish.y * height_mm / DEMO_PANEL.height,
            sigma_x=blemish.sigma_x * scale,
            sigma_y=blemish.sigma_y * scale,
        )
        for blemish in DEMO_PANEL.blemishes
    )
    resolution = resolution or _usual_resolution(size_mm)
    column, row = np.multiply(resolution, _DEAD_PIXEL_PLACE).astype(int).tolist()
    return replace(
        DEMO_PANEL,
        width=width_mm,
        height=height_mm,
        blemishes=blemishes,
        radius=0,
        resolution=resolution,
        pixel_defects=(PixelDefect(column, row),),
    )


def _usual_resolution(size_mm: tuple[float, float]) -> tuple[int, int]:
    """The columns and rows of a display of this size, whose pixels are of a usual pitch for it."""
    usual_pitches_mm = np.divide(_USUAL_SIDES_MM, _USUAL_PIXEL_COUNTS)
    pitch_mm = float(np.interp(max(size_mm), _USUAL_SIDES_MM, usual_pitches_mm))
    columns, rows = (max(1, round(side_mm / pitch_mm)) for side_mm in size_mm)
    return columns, rows
