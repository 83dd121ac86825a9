"""The instrument's settings: the flags of `live`, its TOML keys, and Python's keywords."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sso_edge.common import units
from sso_edge.common.settings import Settings, setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.models.settings import ModelSettings
from sso_edge.vision.viewing import Viewing

CAMERAS = ("picamera", "demo")  # Any other source is a path.
CAMERA_SETTINGS = (
    "source",
    "calibration",
    "camera",
    "camera_distance",
    "exposure",
    "gain",
    "flicker",
)

_OUTPUTS = "dashboard and other outputs"
_camera = partial(setting, group="camera")
_output = partial(setting, group=_OUTPUTS)
_pin = partial(_output, units.integer, "GPIO", is_rare=True)
_file = partial(setting, Path, "FILE", path_unless=())


@dataclass(frozen=True, kw_only=True)
class RunSettings(Settings):
    """The settings of `live` beyond its pipeline's. Times are in seconds, and rates in hertz."""

    frames: int | None = setting(units.count, "N", "stop after N readings")
    json: bool = switch("print one JSON object for each reading")
    quiet: bool = switch("print no readings")
    save_reference: Path | None = _file("store the target as a good unit, and stop")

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
        lambda text: text if text == "auto" else units.frequency(text),
        "HZ|auto",
        "the backlight's frequency, so that it averages out; auto measures it (default: 60Hz)",
    )
    focus: float | None = None  # dioptres, once autofocus has found it

    sequence: Path | None = _file("a TOML file of the steps and their limits", group="survey")
    least_luminance: float | None = setting(
        units.luminance, "CD/M2", "fail a display whose white is dimmer", group="survey"
    )
    patterns: str | None = setting(
        str,
        "[ADDRESS:]PORT",
        "where the pattern page is served (default: 0.0.0.0:8751, or 127.0.0.1 for the demo)",
        group="survey",
    )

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


@dataclass(frozen=True, kw_only=True)
class LiveSettings(PipelineSettings, RunSettings, Viewing, FileSettings, ModelSettings):
    """All the settings of `live`. The order of the bases is that of the flags in its help."""

    @property
    def is_file(self) -> bool:
        """Whether frames are replayed."""
        return self.source not in CAMERAS

    @property
    def has_dashboard(self) -> bool:
        """By either protocol."""
        return self.web is not None or self.https is not None

    @property
    def flicker_hz(self) -> float:
        """As given, or else the usual."""
        return self.flicker if isinstance(self.flicker, float | int) else 60.0

    def refuse_for_a_file(self) -> None:
        """The settings that only a camera can obey."""
        self.refuse(*CAMERA_SETTINGS[2:], cause="a file")
