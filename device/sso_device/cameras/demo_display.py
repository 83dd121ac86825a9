"""The demo during a survey: a display that obeys the pattern page, and a willing operator."""

from collections import deque
from dataclasses import replace

import numpy as np

from sso_device.cameras.scene import Blemish, Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.stage import Code, Stage

_LAG = 3  # frames before the display obeys
_BLACK = 0.001  # of its white
# Their places are shares of the panel's sides.
_SPOT = Blemish(x=0.24, y=-0.2, sigma_x=2, sigma_y=2, contrast=-0.12)
_BLEED = Blemish(x=-0.36, y=0.46, sigma_x=5, sigma_y=4, contrast=0.5)
_STREAK = Blemish(x=-0.2, y=0.07, sigma_x=0.5, sigma_y=8, contrast=-0.12)


def staged(camera: SimulatedCamera, stage: Stage) -> SimulatedCamera:
    """The same camera, whose display and hand now do as `stage` asks."""
    in_hand, own, codes = camera.faults, camera.panel, deque([stage.code], _LAG)

    def obey() -> None:
        codes.append(stage.code)
        camera.panel = showing(codes[0], own) if codes[0] else own
        camera.faults = (
            replace(in_hand, shake=0, speed=0, sweep=0) if stage.wants_stand else in_hand
        )

    camera.before_each_frame = obey
    return camera


def showing(code: Code, panel: Panel) -> Panel:
    """In a dark room. It has a spot on mid grey, bleed on black, and a streak on red."""
    light = (np.divide(code, 255) ** 2.2).clip(_BLACK)
    faults = {
        _SPOT: min(code) > 96 and max(code) < 160,
        _BLEED: max(code) < 16,
        _STREAK: code[0] > 128 > max(code[1:]),
    }
    return replace(
        panel,
        blemishes=tuple(
            replace(each, x=each.x * panel.width, y=each.y * panel.height)
            for each, shows in faults.items()
            if shows
        ),
        luminance=panel.luminance * float(light.max()),
        colour=tuple((light / light.max()).tolist()),
        room=0,
    )
