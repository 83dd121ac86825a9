"""The settings of `export`."""

from dataclasses import dataclass
from pathlib import Path

from sso_edge.common import units
from sso_edge.common.settings import setting, switch
from sso_edge.images.settings import FileSettings
from sso_edge.models.spec import INPUT_CHOICES, MODES, Mode
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.observer_settings import ObserverSettings
from sso_edge.vision.viewing import Viewing
from sso_export.runtimes import NAMES
from sso_export.runtimes.c_names import DEFAULT_PREFIX, parse_prefix


@dataclass(frozen=True, kw_only=True)
class ExportSettings(Viewing, FileSettings, ObserverSettings, NillSettings):
    """The flags of `sso-edge export`, which are also the keywords of `export_model`."""

    size: tuple[int, int] | None = setting(
        units.size, "WxH", "of the input images, in pixels (default: that of --reference)"
    )
    mode: Mode | None = setting(
        str,
        "",
        "pair: the model takes a test and a reference (default); single: it makes the reference "
        "from the test; fixed: it holds the --reference",
        choices=MODES,
    )
    reference: Path | None = setting(Path, "FILE", "the good image that a fixed model holds")
    input: str = setting(
        str,
        "",
        "float32 luminance (XYZ with --colour), 8-bit frames, or a sensor's linear 16-bit words",
        "luminance",
        choices=INPUT_CHOICES,
    )
    black_level: float | None = setting(
        units.non_negative, "WORD", "of a 16-bit --input: what the sensor gives in the dark"
    )
    white_level: float | None = setting(
        units.positive, "WORD", "of a 16-bit --input: the most that the sensor gives"
    )
    bayer: str | None = setting(
        str,
        "",
        "of --input bayer16: the colours of the top-left 2×2 tile (default: RGGB)",
        choices=("RGGB", "GRBG", "GBRG", "BGGR"),
    )
    flat_field: Path | None = setting(
        Path, "FILE", "of a 16-bit --input: the sensor's mean frame of an even white"
    )
    half: bool = switch("work on images in float16; the inputs and outputs keep their types")
    fps: float | None = setting(
        units.frequency,
        "FPS",
        "make a model of video, which takes one frame and its state at a time",
    )
    target: str | None = setting(
        str, "NAME", f"convert for a runtime, and test it: {', '.join(NAMES)}", choices=NAMES
    )
    prefix: str | None = setting(
        parse_prefix, "NAME", f"with --target c: how its names start (default: {DEFAULT_PREFIX})"
    )
    bundle: Path | None = setting(
        Path, "FOLDER", "in place of -o: write the model with its card and test cases"
    )
    adapted: bool | None = switch("needs --luminance", None, is_rare=True, has_opposite=True)
    measure: str = setting(str, "", "the observer, or Nill's", "sso", choices=("sso", "nill"))
