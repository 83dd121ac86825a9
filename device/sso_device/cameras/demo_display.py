"""The demo during a survey: a display that obeys the pattern page, and a willing operator."""

from collections import deque
from dataclasses import replace

import numpy as np

from sso_device.cameras.demo_scene import blemish_scale
from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.stage import Code, CurrentStage

# A new pattern shows in the last of this many frames, as a real display is late. A judgement.
_DISPLAY_LAG_FRAMES = 3
# The luminance of black over that of white: a contrast ratio of 1000:1. A judgement.
_BLACK_LEVEL = 0.001
# The exponent from code to light, as is usual for a monitor.
_GAMMA = 2.2

# The demo's faults. Their x and y are shares of the panel's width and height, not millimetres.
_SPOT_ON_GREY = Blemish(x=0.24, y=-0.2, sigma_x=2, sigma_y=2, contrast=-0.12)
_BLEED_ON_BLACK = Blemish(x=-0.36, y=0.46, sigma_x=5, sigma_y=4, contrast=0.5)
_STREAK_ON_RED = Blemish(x=-0.2, y=0.07, sigma_x=0.5, sigma_y=8, contrast=-0.12)


def obeying_stage(camera: SimulatedCamera, current_stage: CurrentStage) -> SimulatedCamera:
    """Make a simulated camera's display and hand do as a survey's stage asks, and return it."""
    faults_in_hand = camera.faults
    faults_on_stand = replace(faults_in_hand, shake=0, speed=0, sweep=0)
    faults_in_still_hand = replace(faults_in_hand, sweep=0)
    idle_panel = camera.panel
    recent_codes = deque([current_stage().code], maxlen=_DISPLAY_LAG_FRAMES)

    def follow_stage() -> None:
        """Show the pattern that was asked for a few frames ago, and use a stand if asked to."""
        stage = current_stage()
        recent_codes.append(stage.code)
        shown_code = recent_codes[0]
        camera.panel = showing(shown_code, idle_panel) if shown_code else idle_panel
        if stage.wants_stand:
            camera.faults = faults_on_stand
        else:
            camera.faults = faults_in_still_hand if stage.wants_still_hand else faults_in_hand

    camera.before_each_frame = follow_stage
    return camera


def showing(code: Code, panel: Panel) -> Panel:
    """A copy of `panel` that shows one 8-bit colour in a dark room, with that colour's faults."""
    linear_rgb = (np.divide(code, 255) ** _GAMMA).clip(_BLACK_LEVEL)
    brightest = linear_rgb.max()
    scale = blemish_scale(panel.width, panel.height)
    blemishes = tuple(
        replace(
            blemish,
            x=blemish.x * panel.width,
            y=blemish.y * panel.height,
            sigma_x=blemish.sigma_x * scale,
            sigma_y=blemish.sigma_y * scale,
        )
        for blemish in _blemishes_on(code)
    )
    return replace(
        panel,
        blemishes=blemishes,
        luminance=panel.luminance * float(brightest),
        colour=tuple((linear_rgb / brightest).tolist()),
        room=0,
    )


def _blemishes_on(code: Code) -> list[Blemish]:
    """The demo's faults on an 8-bit colour: a spot on mid grey, bleed on black, a streak on red."""
    red, green, blue = code
    # The bounds are loose, so that a sequence's own greys, blacks and reds have the faults too.
    blemishes = []
    if min(code) > 96 and max(code) < 160:
        blemishes.append(_SPOT_ON_GREY)
    if max(code) < 16:
        blemishes.append(_BLEED_ON_BLACK)
    if red > 128 and max(green, blue) < 128:
        blemishes.append(_STREAK_ON_RED)
    return blemishes
