"""The settings of `compare` and `inspect`, and the display that they describe."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge.common import units
from sso_edge.common.boxes import ignore_setting
from sso_edge.common.errors import InputError
from sso_edge.common.settings import Settings, setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.vision.observer_settings import ObserverSettings
from sso_edge.vision.viewing import PIXEL_SIZES, Viewing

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

    def check_scale(self) -> None:
        """It must be known, from these settings or from a model."""
        if self.has_geometry or not self.model:
            self.check_geometry()


_photograph = partial(setting, group="a photograph of a screen: Give --panel and --distance.")


@dataclass(frozen=True, kw_only=True)
class InspectSettings(DeskSettings):
    """Those that only `inspect` has."""

    panel: tuple[float, float] | None = _photograph(
        units.dimensions, "WxH", "find a lit panel of this size, as in 527x296mm, and measure it"
    )
    ignore: tuple[str, ...] | None = ignore_setting(_photograph)
    calibration: Path | None = _photograph(
        Path, "FILE", "the profile of the camera that took a raw frame", path_unless=()
    )

    def check_scale(self) -> None:
        if not self.panel:
            for name in ("ignore", "calibration"):
                if getattr(self, name):
                    raise InputError(f"--{name} needs --panel")
            return super().check_scale()
        self.refuse("ppd", *PIXEL_SIZES, cause="a --panel's size, which gives the scale")
        self.refuse("model", "peak_luminance", cause="--panel")
        if self.chosen_observer().crop or self.chosen_observer().downsample != (1, 1):
            raise InputError("--region and --downsample do not go with --panel; use --ignore")
        if not self.distance:
            raise InputError("--panel needs the viewer's --distance, or a --setup")
