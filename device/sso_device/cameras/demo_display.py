"""The demo during a survey: a display that obeys the pattern page, and a willing operator."""

from collections import deque
from dataclasses import replace

import numpy as np

from sso_device.cameras.camera import Frame
from sso_device.cameras.optics import Setup
from sso_device.cameras.scene import DEMO_PANEL, Blemish, Panel
from sso_device.cameras.simulated import SimulatedCamera
from sso_device.cameras.simulated_lens import Faults
from sso_device.cameras.stage import Code, Stage

_LAG = 3  # frames before the display obeys
_BLACK = 0.001  # of its white
_SPOT = Blemish(x=24, y=-11, sigma_x=2, sigma_y=2, contrast=-0.12)
_BLEED = Blemish(x=-36, y=25, sigma_x=5, sigma_y=4, contrast=0.5)
_STREAK = Blemish(x=-20, y=4, sigma_x=0.5, sigma_y=8, contrast=-0.12)


class StagedCamera(SimulatedCamera):
    """It is opened when a survey starts."""

    def __init__(self, setup: Setup, gain: float | None, faults: Faults, stage: Stage) -> None:
        super().__init__(setup, gain=gain, panel=DEMO_PANEL, faults=faults)
        self._stage, self._in_hand = stage, faults
        self._codes = deque([stage.code], _LAG)
        self._shown: Code | None = None

    def read(self) -> Frame:
        self._codes.append(self._stage.code)
        if (code := self._codes[0]) != self._shown:
            self.panel, self._shown = showing(code) if code else DEMO_PANEL, code
        on_stand = replace(self._in_hand, shake=0, speed=0, sweep=0)
        self._faults = self._lens.faults = on_stand if self._stage.wants_stand else self._in_hand
        return super().read()


def showing(code: Code) -> Panel:
    """In a dark room. It has a spot on mid grey, bleed on black, and a streak on red."""
    light = (np.divide(code, 255) ** 2.2).clip(_BLACK)
    faults = {
        _SPOT: min(code) > 96 and max(code) < 160,
        _BLEED: max(code) < 16,
        _STREAK: code[0] > 128 > max(code[1:]),
    }
    return replace(
        DEMO_PANEL,
        blemishes=tuple(each for each, shows in faults.items() if shows),
        luminance=DEMO_PANEL.luminance * float(light.max()),
        colour=tuple((light / light.max()).tolist()),
        room=0,
    )
