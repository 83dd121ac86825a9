"""From the settings of `export` to a model's spec, its fixed reference and its ONNX file."""

from pathlib import Path
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.arrays import Array, require_light, size_text
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import checked_transfer, plain_encoding
from sso_edge.models.sensor_levels import SensorLevels
from sso_edge.models.spec import SENSOR_INPUTS, InputKind, Mode, ModelSpec
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.display import Display
from sso_export.graph.build import build_model
from sso_export.graph.nill import NillSpec, build_nill
from sso_export.sensor_words import light_of_words, read_flat_gain, read_words
from sso_export.settings import ExportSettings

# The greatest luminance of a fixed reference that goes with 8-bit frames: their white, which is 1,
# and a little for rounding. A judgement.
_MAX_8_BIT_LUMINANCE = 1.001
# The decimal places to which a model stores its display's black. A judgement.
_BLACK_DECIMALS = 6
_SENSOR_SETTINGS = ("black_level", "white_level", "bayer", "flat_field")


class BuiltModel(NamedTuple):
    """A model that has been built, and not yet tested or written."""

    data: bytes  # the ONNX file
    warnings: tuple[str, ...] = ()  # codes from `sso_edge.common.warning`


class _FixedReference(NamedTuple):
    """The image that a fixed model is to hold, and what is known of the file that it came from."""

    light: Array  # luminance or XYZ, as the model's display shows it
    black_share: float  # that display's black, over its white
    encoding: str
    colours: Array | None  # a small copy, if the model is of luminance and the file is a picture
    warnings: tuple[str, ...]


def build_from_settings(settings: ExportSettings) -> BuiltModel:
    """Build the model that the settings ask for. Settings that do not go together are refused."""
    if settings.measure == "nill":
        return _build_nill(settings)
    return _build_observer(settings)


def _build_nill(settings: ExportSettings) -> BuiltModel:
    """Build a model of Nill's measure, which takes none of the observer's settings."""
    cause = "--measure nill"
    settings.refuse(
        "reference",
        "transfer",
        "bundle",
        "luminance",
        "observer",
        "adapted",
        "colour",
        "fps",
        "half",
        *_SENSOR_SETTINGS,
        cause=cause,
    )
    takes_light = settings.input == InputKind.LUMINANCE
    if settings.parameters or settings.mode not in (None, "pair") or not takes_light:
        raise InputError(f"{cause} takes a pair of luminance images, and has no observer")
    width, height = _image_size(settings, None)
    ppd = _pixels_per_degree(settings, width, height)
    return BuiltModel(build_nill(NillSpec(width, height, ppd, **settings.nill_options())))


def _build_observer(settings: ExportSettings) -> BuiltModel:
    """Build a model of the observer, with the reference that it is to hold if it is a fixed one."""
    settings.refuse(*NillSettings.rules(), cause="the observer; add --measure nill")
    mode = _checked_mode(settings)
    if settings.transfer and not (settings.reference or _takes_bytes(settings)):
        raise InputError("--transfer is for a --reference file or an 8-bit --input")
    has_luminance = settings.luminance or getattr(settings.observer, "luminance", None)
    if settings.adapted and not has_luminance:
        raise InputError("a model is adapted to one luminance; give it, as in --luminance 200")
    transfer = _input_transfer(settings)
    sensor = _sensor_levels(settings)
    flat_gain = None
    if sensor and settings.flat_field:
        flat_gain = read_flat_gain(settings.flat_field, sensor)

    reference = None
    black_share = _black_share(settings, is_picture=_takes_bytes(settings))
    if settings.reference and sensor:
        reference = _read_sensors_reference(settings.reference, sensor, flat_gain)
    elif settings.reference:
        reference = _read_fixed_reference(settings.reference, settings)
        black_share = reference.black_share

    width, height = _image_size(settings, reference.light if reference else flat_gain)
    spec = ModelSpec(
        mode=mode,
        width=width,
        height=height,
        ppd=_pixels_per_degree(settings, width, height),
        observer=settings.chosen_observer(),
        input=settings.input,
        transfer=transfer,
        black=black_share,
        fps=settings.fps,
        sensor=sensor,
        half=settings.half,
    )
    if reference is None:
        return BuiltModel(build_model(spec, flat_gain=flat_gain))
    data = build_model(spec, reference.light, reference.encoding, reference.colours, flat_gain)
    return BuiltModel(data, reference.warnings)


def _checked_mode(settings: ExportSettings) -> Mode:
    """The model's mode: the one that was given, or else fixed with a reference and pair without."""
    default_mode: Mode = "fixed" if settings.reference else "pair"
    mode = settings.mode or default_mode
    if (mode == "fixed") != (settings.reference is not None):
        raise InputError("--mode fixed and --reference FILE go together")
    return mode


def _takes_bytes(settings: ExportSettings) -> bool:
    """Whether the model is to take 8-bit frames, and not float32 light or a sensor's words."""
    return settings.input in (InputKind.GREY8, InputKind.RGB8)


def _sensor_levels(settings: ExportSettings) -> SensorLevels | None:
    """The levels of a 16-bit input, which must be given. None for any other input."""
    cause = f"--input {settings.input}"
    if settings.input not in SENSOR_INPUTS:
        settings.refuse(*_SENSOR_SETTINGS, cause=cause)
        return None
    settings.refuse("transfer", cause=f"{cause}, which is linear")
    is_mosaic = settings.input == InputKind.BAYER16
    if not is_mosaic:
        settings.refuse("bayer", cause=cause)
    if settings.black_level is None or settings.white_level is None:
        raise InputError(
            f"{cause} needs the sensor's levels, as in --black-level 64 --white-level 1023"
        )
    return SensorLevels(
        black_level=settings.black_level,
        white_level=settings.white_level,
        bayer=(settings.bayer or "RGGB") if is_mosaic else "",
        has_flat_field=bool(settings.flat_field),
    )


def _input_transfer(settings: ExportSettings) -> str | float:
    """The transfer curve of the model's input: linear for light, and by default sRGB for bytes."""
    if not _takes_bytes(settings):
        return "linear"
    return checked_transfer(settings.transfer) or "srgb"


def _black_share(settings: ExportSettings, *, is_picture: bool) -> float:
    """The black, over its white, of the set-up's display. It is 0 but for pictures in colour."""
    if not (settings.sees_colour and is_picture):
        return 0
    return round(Display.of_setup(settings.setup).black_share, _BLACK_DECIMALS)


def _read_fixed_reference(path: Path, settings: ExportSettings) -> _FixedReference:
    """Read the file that a fixed model is to hold, and show it on the model's display.

    A black image is refused. For 8-bit frames, so is one that goes above their white, and one that
    is encoded otherwise than they are gets a warning.
    """
    # The desk's readers are slow to import, and only a fixed model needs them.
    from sso_edge.desk.settings import DeskSettings
    from sso_edge.desk.subject import load

    image = load(path, DeskSettings(transfer=settings.transfer, colour=settings.sees_colour))
    black_share = _black_share(settings, is_picture=image.is_picture or _takes_bytes(settings))
    light = Display.relative(black_share).show(image.light)
    require_light(luminance_of(light), f"the reference {image.name}")

    warnings = image.warnings
    if _takes_bytes(settings):
        if image.luminance.max() > _MAX_8_BIT_LUMINANCE:
            raise InputError(f"{image.name} goes above 1, which is an 8-bit frame's white")
        if image.used_encoding != plain_encoding(_input_transfer(settings)).name:
            warnings += (warning.DIFFERENT_ENCODINGS,)
    colours = None if settings.sees_colour else image.colours
    return _FixedReference(light, black_share, image.used_encoding, colours, warnings)


def _read_sensors_reference(
    path: Path, levels: SensorLevels, flat_gain: Array | None
) -> _FixedReference:
    """Read a good frame of the sensor's own words, and decode it as the model will its input."""
    words = read_words(path, levels)
    if flat_gain is not None and flat_gain.shape != words.shape:
        sizes = f"{size_text(words.shape)} but the flat field is {size_text(flat_gain.shape)}"
        raise InputError(f"{path} is {sizes}")
    return _FixedReference(light_of_words(words, levels, flat_gain), 0, "linear", None, ())


def _image_size(settings: ExportSettings, held: Array | None) -> tuple[int, int]:
    """The (width, height) of the model's images: that of --size, or else of one that it holds."""
    if settings.size:
        return settings.size
    if held is None:
        raise InputError("give the size of the images, as in --size 640x480")
    height, width = held.shape[:2]
    return width, height


def _pixels_per_degree(settings: ExportSettings, width: int, height: int) -> tuple[float, float]:
    """The model's pixels per degree (x, y): those of --ppd, or else those of the viewing set-up."""
    return settings.ppd or settings.view_of((height, width)).ppd
