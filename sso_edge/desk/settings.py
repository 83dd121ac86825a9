"""The settings of `compare` and `inspect`, and the display that they describe."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.vision.observer_settings import ObserverSettings
from sso_edge.vision.viewing import Viewing

if TYPE_CHECKING:
    from sso_edge.common.arrays import Array

_display = partial(setting, group="display: By default it is ideal, and its black gives no light.")


@dataclass(frozen=True, kw_only=True)
class DisplaySettings(Settings):
    """Luminances are in cd/m², and illuminance in lux."""

    peak_luminance: float | None = _display(units.luminance, "CD/M2", "of the display's white")
    black_luminance: float = _display(units.luminance, "CD/M2", "of the display's black", 0.0)
    ambient: float = _display(units.illuminance, "LUX", "room light that falls on it", 0.0)
    reflectance: float = _display(
        units.share, "SHARE", "the part of it that the screen scatters", 0.005
    )
    background: float = _display(
        units.share, "SHARE", "luminance behind transparent pixels", units.MID_GREY, is_rare=True
    )

    def check_display(self) -> None:
        """Black and ambient light mean something only beside a peak luminance."""
        if self.peak_luminance is None:
            if self.black_luminance or self.ambient:
                raise InputError("--black-luminance and --ambient need --peak-luminance")
        elif self.peak_luminance <= self.black_luminance:
            raise InputError("--peak-luminance must be above --black-luminance")

    def on_display(self, image: "Array") -> "Array":
        """The cd/m² that reach the eye from relative luminance, if a display is described."""
        if self.peak_luminance is None:
            return image
        shown = image * (self.peak_luminance - self.black_luminance)
        shown += self.black_luminance + self.ambient * self.reflectance / math.pi
        return shown

    def display_text(self) -> str:
        """The display, for the line of conditions."""
        if self.peak_luminance is None:
            return "ideal display"
        text = f"display {self.black_luminance:g} to {self.peak_luminance:g} cd/m²"
        if self.ambient:
            text += f" reflecting {self.reflectance * 100:g}% of {self.ambient:g} lux"
        return text


@dataclass(frozen=True, kw_only=True)
class DeskSettings(Viewing, DisplaySettings, FileSettings, ObserverSettings):
    limit: float | None = setting(units.non_negative, "JND", "fail a reading above this")
    min_jnd: float = setting(units.positive, "JND", "the faintest defect to list", 0.5)
    model: Path | None = setting(
        Path, "MODEL.onnx", "measure with an exported model", path_unless=(), is_rare=True
    )
    solve_distance: bool = switch(
        "also find the distance from which it reads 1 JND (about eight times slower)",
        has_opposite=True,
    )
