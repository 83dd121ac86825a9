"""The instrument's settings: the flags of `live`, its TOML keys, and Python's keywords."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

from sso_edge.common import units
from sso_edge.common.boxes import ignore_setting
from sso_edge.common.settings import setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.vision.observer_settings import ObserverSettings, parameter_rules
from sso_edge.vision.viewing import Viewing

CAMERAS = ("picamera", "demo")  # Any other source is a path.
MADE_REFERENCES = (None, "smoothed", "uniform")  # Any other reference is a stored good unit.
CAMERA_SETTINGS = (
    "source",
    "calibration",
    "camera",
    "camera_distance",
    "exposure",
    "gain",
    "flicker",
)

_TARGET = (
    "target: For a display, give --panel and --viewing-distance. By default it is the whole frame."
)
_OUTPUTS = "dashboard and other outputs"
_target = partial(setting, group=_TARGET)
_camera = partial(setting, group="camera")
_output = partial(setting, group=_OUTPUTS)
_pin = partial(_output, units.integer, "GPIO", is_rare=True)
_file = partial(setting, Path, "FILE", path_unless=())


@dataclass(frozen=True, kw_only=True)
class LiveSettings(Viewing, FileSettings, ObserverSettings):
    """Lengths are in metres, times in seconds and frequencies in hertz."""

    # The first two count the model's pixels, which a camera's user never sees.
    PARAMETERS: ClassVar = parameter_rules(without=("crop", "downsample", "auto_reference"))

    limit: float | None = setting(units.positive, "JND", "the highest reading that passes")
    frames: int | None = setting(units.count, "N", "stop after N readings")
    average: int = setting(units.count, "N", "frames to average while the target is still", 32)
    json: bool = switch("print one JSON object for each reading")
    quiet: bool = switch("print no readings")
    reference: str | None = setting(
        str,
        "smoothed|uniform|FILE",
        "what a perfect target looks like: this one smoothed (default), perfectly uniform, or a "
        "stored good unit",
        path_unless=MADE_REFERENCES[1:],
    )
    save_reference: Path | None = _file("store the target as a good unit, and stop")
    nill: bool = switch("also give Nill's measure against the good unit", is_rare=True)
    model: Path | None = _file("measure with an exported model", is_rare=True)
    threads: int = setting(units.count, "N", "for the model and OpenCV", 1, is_rare=True)
    provider: str | None = setting(str, "NAME", "ONNX Runtime's execution provider", is_rare=True)

    panel: tuple[float, float] | str | None = _target(
        lambda text: text if text == "auto" else units.dimensions(text),
        "WxH|auto",
        "find a lit panel of this size, as in 154x86mm, and measure it with --border aperture",
    )
    region: tuple[int, ...] | None = _target(
        units.integer, ("X", "Y", "W", "H"), "measure only this part of the frame, in pixels"
    )
    ignore: tuple[str, ...] | None = ignore_setting(_target)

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
    camera_distance: float | None = _camera(
        units.length, "LENGTH", "from the lens to the target; it guides autofocus"
    )
    focal_length: float | None = _camera(
        units.length, "LENGTH", "of a lens that is not the module's own", is_rare=True
    )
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
