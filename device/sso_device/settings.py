"""The instrument's settings: the flags of `live`, its TOML keys, and Python's keywords."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from sso_edge.common import units
from sso_edge.common.settings import Settings, Values, setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.models.settings import ModelSettings
from sso_edge.vision.viewing import Viewing

CAMERAS = ("picamera", "demo")  # Any other source is a path.
_NOT_FOR_FILES = ("camera", "camera_distance", "exposure", "gain", "flicker")
CAMERA_SETTINGS = ("source", "calibration", *_NOT_FOR_FILES)
# Hertz: the backlight's frequency if none is given. It is the usual refresh rate of a display.
_USUAL_FLICKER_HZ = 60.0

_OUTPUTS = "dashboard and other outputs"
# Each of these declares a setting, under a heading of `--help` or with a kind of value.
_camera = partial(setting, group="camera")
_output = partial(setting, group=_OUTPUTS)
_pin = partial(_output, units.integer, "GPIO", is_rare=True)
_file = partial(setting, Path, "FILE", path_unless=())


def _flicker_frequency(text: str) -> float | str:
    """Parse `--flicker`: a frequency in hertz, or the word "auto"."""
    return text if text == "auto" else units.frequency(text)


@dataclass(frozen=True, kw_only=True)
class RunSettings(Settings):
    """When a run of `live` ends, and what it prints."""

    frames: int | None = setting(units.count, "N", "stop after N readings")
    json: bool = switch("print one JSON object for each reading")
    quiet: bool = switch("print no readings")
    save_reference: Path | None = _file("store the target as a good unit, and stop")


@dataclass(frozen=True, kw_only=True)
class CameraSettings(Settings):
    """Where frames come from, and how they are exposed. Times are in seconds."""

    source: str = _camera(
        str,
        "|".join([*CAMERAS, "PATH"]),
        "a Pi camera, a simulated one, a recorded file or folder, or the doctor's bundle",
        "picamera",
        path_unless=CAMERAS,
    )
    calibration: str | None = _camera(
        str, "FILE|none", "the camera's profile (default: its own)", path_unless=["none"]
    )
    camera: int | None = _camera(units.integer, "N", "which Pi camera (default: 0)", is_rare=True)
    exposure: float | None = _camera(units.duration, "TIME", "as in 16.67ms (default: automatic)")
    gain: float | None = _camera(units.positive, "N", "analogue (default: the least)", is_rare=True)
    flicker: float | str | None = _camera(
        _flicker_frequency,
        "HZ|auto",
        "the backlight's frequency, so that it averages out; auto measures it (default: 60Hz)",
    )
    focus: float | None = None  # dioptres, once autofocus has found it; no flag

    @property
    def is_file(self) -> bool:
        """Whether frames are replayed from a file or a folder."""
        return self.source not in CAMERAS

    @property
    def flicker_hz(self) -> float:
        """The backlight's frequency in hertz, if a number was given for it, or else 60."""
        return self.flicker if isinstance(self.flicker, float | int) else _USUAL_FLICKER_HZ

    def refuse_for_a_file(self) -> None:
        """Raise an InputError if any setting was given that only a camera can obey."""
        self.refuse(*_NOT_FOR_FILES, cause="a file")


@dataclass(frozen=True, kw_only=True)
class SurveySettings(Settings):
    """A survey's steps, and where its patterns are served."""

    sequence: Path | None = _file("a TOML file of the steps and their limits", group="survey")
    least_luminance: float | None = setting(
        units.luminance, "CD/M2", "fail a display whose white is dimmer", group="survey"
    )
    most_svm: float | None = setting(
        units.positive,
        "SVM",
        "fail flicker whose stroboscopic effect is above this (default: 1)",
        group="survey",
    )
    patterns: str | None = setting(
        str,
        "[ADDRESS:]PORT",
        "where the pattern page is served (default: 0.0.0.0:8751, or 127.0.0.1 for the demo)",
        group="survey",
    )


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Settings):
    """Where readings go: the dashboard, the log, the lights and a broker."""

    web: str | None = _output(
        str,
        "[ADDRESS:]PORT",
        "serve the dashboard (default: 127.0.0.1:8750); 0.0.0.0 lets a phone in, with a token",
        bare="127.0.0.1",
    )
    https: str | None = _output(
        str,
        "[ADDRESS:]PORT",
        "serve it encrypted, beside or instead of --web (default: 0.0.0.0:8743)",
        bare="0.0.0.0",
    )
    https_cert: Path | None = _file(
        "its PEM certificate (default: a self-signed one)", group=_OUTPUTS, is_rare=True
    )
    https_key: Path | None = _file("that certificate's private key", group=_OUTPUTS, is_rare=True)
    web_name: str | None = _output(str, "NAME", "one more host name for it", is_rare=True)
    remember: bool = switch("keep the dashboard's settings for the next run", group=_OUTPUTS)
    log: Path | None = _file("store every reading in this SQLite file", group=_OUTPUTS)
    keep_frames: bool = switch("store the image with each saved reading", group=_OUTPUTS)
    button: int | None = _pin("press to save a reading, hold to store a good unit")
    pass_light: int | None = _pin("lit on a pass")
    fail_light: int | None = _pin("lit on a failure")
    mqtt: str | None = _output(
        str, "URL", "publish to mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/TOPIC]"
    )
    mqtt_ca: Path | None = _file("the broker's certificate authority", group=_OUTPUTS, is_rare=True)
    keep_running: bool = switch("wait for a missing camera", group=_OUTPUTS, is_rare=True)

    @property
    def has_dashboard(self) -> bool:
        """Whether the dashboard is served, by HTTP or by HTTPS."""
        return self.web is not None or self.https is not None


@dataclass(frozen=True, kw_only=True)
class LiveSettings(
    PipelineSettings,
    RunSettings,
    CameraSettings,
    SurveySettings,
    OutputSettings,
    Viewing,
    FileSettings,
    ModelSettings,
):
    """All the settings of `live`. The order of the bases is that of the flags in its help."""

    # With a region, `panel` is the region's size. This is what it was before the region was drawn.
    panel_before_region: tuple[float, float] | str | None = None
    # The settings that a flag, a file or a keyword named, even if it gave them their defaults.
    given_names: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def whole_panel(self) -> tuple[float, float] | str | None:
        """The `panel` that holds when there is no region."""
        return self.panel_before_region if self.region else self.panel

    def is_given(self, name: str) -> bool:
        """Whether the user chose a setting's value, even if that equals its default."""
        value = getattr(self, name)
        if value != getattr(LiveSettings(), name):
            return True
        return value is not None and name in self.given_names

    @classmethod
    def _merged(cls, earlier: Values, given: Mapping[str, Any]) -> Self:
        """Lay the `given` values over the `earlier`, and note the names that either one gave."""
        # `earlier` is either the attributes of other settings, or just what a TOML file holds.
        earlier_names = earlier.get("given_names", earlier.keys())
        names = {*earlier_names, *cls._parsed(given)} & cls.rules().keys()
        return replace(super()._merged(earlier, given), given_names=frozenset(names))
