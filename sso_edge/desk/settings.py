"""The settings of `compare` and `inspect`, and the display that they describe."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sso_edge.common import units
from sso_edge.common.boxes import ignore_setting
from sso_edge.common.errors import InputError
from sso_edge.common.settings import setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.measuring.settings import corners_setting, panel_size, resolution_setting
from sso_edge.models.settings import ModelSettings
from sso_edge.vision.observer_settings import ObserverSettings
from sso_edge.vision.viewing import PIXEL_SIZES, REFLECTANCE, Viewing

if TYPE_CHECKING:
    from sso_edge.vision.display import Display

_display = partial(
    setting,
    group="display: By default it is ideal, and its black gives no light. With --colour, a --setup "
    "brings a real one.",
)


@dataclass(frozen=True, kw_only=True)
class DisplaySettings(Viewing, ObserverSettings):
    """The display that shows the pictures. Luminances are in cd/m², and illuminance in lux."""

    peak_luminance: float | None = _display(units.luminance, "CD/M2", "of the display's white")
    black_luminance: float | None = _display(units.luminance, "CD/M2", "of the display's black")
    ambient: float | None = _display(units.illuminance, "LUX", "room light that falls on it")
    reflectance: float = _display(
        units.share, "SHARE", "the part of it that the screen scatters", REFLECTANCE
    )
    background: float | None = _display(
        units.share, "SHARE", "luminance behind transparent pixels (default: 18%)", is_rare=True
    )

    def display(self, *, is_picture: bool) -> "Display | None":
        """The display that these settings describe, or None if values are taken as they are.

        The colour observer always has one for a picture, whose values are not yet light. What is
        not stated is taken from the usual display. Settings that clash are refused.
        """
        from sso_edge.vision.display import Display  # It brings in NumPy.

        if self.peak_luminance is None and not (self.sees_colour and is_picture):
            if self.black_luminance or self.ambient:
                raise InputError("--black-luminance and --ambient need --peak-luminance")
            return None
        usual = Display.of_setup(self.setup if self.sees_colour else None)
        white = usual.white if self.peak_luminance is None else self.peak_luminance
        black = self.black_luminance
        if black is None:  # The usual display keeps its contrast ratio.
            black = usual.black * white / usual.white
        if white <= black:
            raise InputError("--peak-luminance must be above --black-luminance")
        ambient = usual.ambient if self.ambient is None else self.ambient
        return Display(white=white, black=black, ambient=ambient, reflectance=self.reflectance)


@dataclass(frozen=True, kw_only=True)
class DeskSettings(DisplaySettings, FileSettings, ModelSettings):
    """The settings that `compare` and `inspect` share."""

    limit: float | None = setting(units.non_negative, "JND", "fail a reading above this")
    ignore: tuple[str, ...] | None = ignore_setting(setting)
    fps: float | None = setting(
        units.frequency,
        "FPS",
        "play each folder of frames, animation or stack as a clip at this rate",
    )
    layer: str | None = setting(
        str, "NAME", "of an OpenEXR file; or sdr or hdr, of a photograph with a gain map"
    )
    black_level: float | None = setting(
        units.non_negative, "COUNTS", "of a raw file from an unknown camera", is_rare=True
    )
    white_level: float | None = setting(
        units.positive, "COUNTS", "at which that camera clips", is_rare=True
    )
    min_jnd: float = setting(units.positive, "JND", "the faintest defect to list", 0.5)
    solve_distance: bool = switch(
        "also find the distance from which it reads 1 JND (about eight times slower)",
        has_opposite=True,
    )

    @property
    def selects(self) -> bool:
        """Whether only a part of each image is to be measured."""
        return bool(self.ignore or self.chosen_observer().crop)

    @property
    def limit_or_threshold(self) -> float:
        """The limit in JND, or the threshold of 1 JND if there is no limit."""
        return 1 if self.limit is None else self.limit

    @property
    def min_listed_jnd(self) -> float:
        """The faintest defect to list, in JND. Whatever fails the limit is listed."""
        return min(self.min_jnd, self.limit) if self.limit else self.min_jnd

    def check_scale(self) -> None:
        """Raise an InputError unless these settings, or a model, give the pixels per degree."""
        if self.has_geometry or not self.model:
            self.check_geometry()


_photograph = partial(setting, group="a photograph of a screen: Give --panel and --distance.")


@dataclass(frozen=True, kw_only=True)
class InspectSettings(DeskSettings):
    """The settings of `inspect`, which adds uniformity and photographs of panels."""

    uniformity: bool = switch("also give min/max, TG18, LUDM, a 5×5 grid, Δu′v′ and Semu")
    panel: tuple[float, float] | str | None = _photograph(
        panel_size,
        "WxH|auto",
        "find a lit panel of this size, as in 527x296mm, and measure it. With auto, give the "
        "panel's --diagonal or --width",
    )
    corners: tuple[tuple[float, float], ...] | None = corners_setting(_photograph)
    resolution: tuple[int, int] | None = resolution_setting(_photograph)
    calibration: Path | None = _photograph(
        Path, "FILE", "the profile of the camera that took a raw frame", path_unless=()
    )

    def check_scale(self) -> None:
        """Raise an InputError unless the scale is known, and nothing clashes with a --panel."""
        if not self.panel:
            if self.calibration:
                raise InputError("--calibration needs --panel")
            if self.corners:
                raise InputError("--corners needs --panel")
            if self.resolution:
                raise InputError("--resolution needs --panel")
            super().check_scale()
            return
        self.refuse("model", "peak_luminance", cause="--panel")
        observer = self.chosen_observer()
        if observer.crop or observer.downsample != (1, 1):
            raise InputError("--region and --downsample do not go with --panel; use --ignore")
        if self.panel == "auto":
            self._check_scale_of_any_panel()
            return
        self.refuse("ppd", *PIXEL_SIZES, cause="a --panel's size, which gives the scale")
        if not self.distance:
            raise InputError("--panel needs the viewer's --distance, or a --setup")

    def _check_scale_of_any_panel(self) -> None:
        """Raise an InputError unless something says how large the panel of `--panel auto` looks."""
        if not (self.ppd or self.setup or any(getattr(self, name) for name in PIXEL_SIZES)):
            raise InputError(
                "a photograph does not say how large a panel is; with --panel auto, give its "
                "--diagonal or --width and the viewer's --distance, or a --setup, or --ppd"
            )
        self.check_geometry()
