"""From the settings of `export` to a model's spec, its fixed reference and its ONNX file."""

from pathlib import Path
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.arrays import Array, require_light
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import checked_transfer, plain_encoding
from sso_edge.models.spec import InputKind, Mode, ModelSpec
from sso_edge.quality.settings import NillSettings
from sso_edge.vision.display import Display
from sso_export.graph.build import build_model
from sso_export.graph.nill import NillSpec, build_nill
from sso_export.settings import ExportSettings

# The greatest luminance of a fixed reference that goes with 8-bit frames: their white, which is 1,
# and a little for rounding. A judgement.
_MAX_8_BIT_LUMINANCE = 1.001
# The decimal places to which a model stores its display's black. A judgement.
_BLACK_DECIMALS = 6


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
        cause=cause,
    )
    if settings.parameters or settings.mode not in (None, "pair") or _takes_bytes(settings):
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

    reference = None
    if settings.reference:
        reference = _read_fixed_reference(settings.reference, settings)
        black_share = reference.black_share
    else:
        black_share = _black_share(settings, is_picture=_takes_bytes(settings))

    width, height = _image_size(settings, reference)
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
    )
    if reference is None:
        return BuiltModel(build_model(spec))
    data = build_model(spec, reference.light, reference.encoding, reference.colours)
    return BuiltModel(data, reference.warnings)


def _checked_mode(settings: ExportSettings) -> Mode:
    """The model's mode: the one that was given, or else fixed with a reference and pair without."""
    default_mode: Mode = "fixed" if settings.reference else "pair"
    mode = settings.mode or default_mode
    if (mode == "fixed") != (settings.reference is not None):
        raise InputError("--mode fixed and --reference FILE go together")
    return mode


def _takes_bytes(settings: ExportSettings) -> bool:
    """Whether the model is to take 8-bit frames, and not float32 light."""
    return settings.input != InputKind.LUMINANCE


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


def _image_size(settings: ExportSettings, reference: _FixedReference | None) -> tuple[int, int]:
    """The (width, height) of the model's images: that of --size, or else that of the reference."""
    if settings.size:
        return settings.size
    if reference is None:
        raise InputError("give the size of the images, as in --size 640x480")
    height, width = reference.light.shape[:2]
    return width, height


def _pixels_per_degree(settings: ExportSettings, width: int, height: int) -> tuple[float, float]:
    """The model's pixels per degree (x, y): those of --ppd, or else those of the viewing set-up."""
    return settings.ppd or settings.view_of((height, width)).ppd
