"""Image files as linear light. A file is recognised by its content, not by its name."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, checked_luminance
from sso_edge.common.colorimetry import SRGB_TO_XYZ, as_xyz, luminance_of
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes
from sso_edge.common.units import MID_GREY
from sso_edge.images.dng import decode_dng, is_dng
from sso_edge.images.encoding import (
    Encoding,
    Transfer,
    checked_transfer,
    plain_encoding,
    srgb_to_linear,
)
from sso_edge.images.exr import decode_exr
from sso_edge.images.jpeg2000 import CODESTREAM, decode_jpeg2000
from sso_edge.images.netpbm import decode_netpbm
from sso_edge.images.npy import decode_npy
from sso_edge.images.picture import Picture, linear_strips, upright
from sso_edge.images.pillow import decode_eight_bit
from sso_edge.images.png import decode_png
from sso_edge.images.raster import LUMINANCE_WEIGHTS, Raster, luminance, tristimulus
from sso_edge.images.tiff import decode_tiff

_COLOUR_PIXELS = 250_000
_KINDS = "PNG, TIFF, JPEG, JPEG 2000, WebP, BMP, GIF, PGM/PPM/PFM, OpenEXR, DNG or .npy"
_NPY = rb"\x93NUMPY"
_DECODERS: dict[bytes, Callable[[bytes], Picture]] = {
    rb"\x89PNG": decode_png,
    rb"II[*+]\0|MM\0[*+]": decode_tiff,
    rb"\xff\xd8\xff": partial(decode_eight_bit, kind="JPEG"),
    rb"\0\0\0\x0cjP  |" + CODESTREAM: decode_jpeg2000,
    rb"RIFF....WEBP": partial(decode_eight_bit, kind="WebP"),
    rb"BM.{12}.\0\0\0": partial(decode_eight_bit, kind="BMP"),
    rb"GIF8[79]a": partial(decode_eight_bit, kind="GIF"),
    rb"P[1-6Ff]\s+[#\d]": decode_netpbm,
    rb"\x76\x2f\x31\x01": decode_exr,
}
# With no profile, each ink is taken to subtract its share of an sRGB primary.
_PLAIN_CMYK = Encoding(
    "CMYK as sRGB",
    (lambda ink: 1 - ink,),
    lambda left: srgb_to_linear(left[..., :3] * left[..., 3:]),
)


@dataclass(frozen=True, eq=False)
class Image:
    """A file's light, and how it was arrived at."""

    raster: Raster
    decoding: str  # for people, such as "16-bit PNG, sRGB (assumed)"
    encoding: str = "linear"  # the name of the file's own, whatever was used
    used_encoding: str = "linear"
    warnings: tuple[str, ...] = ()
    colour: Array | None = field(default=None, repr=False)  # small, in linear sRGB or grey


def read_luminance(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """An image file as 2-D relative linear luminance, upright and at its own size.

    A picture is decoded by its own colour information, else as sRGB if it holds integers and as
    linear if it holds floats. `transfer` overrides that: "srgb", "linear", or a number for the
    patent's power law. DNG and `.npy` files are always linear.
    """
    return luminance(read_image(path, transfer=transfer).raster, dtype=np.float64)


def read_xyz(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """The same as H×W×3 CIE 1931 XYZ, for the colour observer. A picture's white is D65."""
    return as_xyz(light_of(read_image(path, transfer=transfer, colour=True).raster))


def light_of(raster: Raster) -> Array:
    """XYZ if it has colours, and else luminance."""
    xyz = tristimulus(raster, dtype=np.float64)
    return luminance(raster, dtype=np.float64) if xyz is None else xyz


def raster_of(light: Array) -> Raster:
    """From an array of luminance or XYZ."""
    return Raster(luminance_of(light), xyz=light if light.ndim == 3 else None)


def read_image(
    path: PathLike,
    *,
    transfer: Transfer | None = None,
    background: float = MID_GREY,
    colour: bool = False,
) -> Image:
    """Transparent pixels are laid over a grey of luminance `background`. `colour` keeps XYZ."""
    transfer, data = checked_transfer(transfer), read_bytes(path)
    ignored = () if transfer in (None, "linear", 1) else (warning.TRANSFER_IGNORED,)
    try:
        if re.match(_NPY, data):
            return Image(
                raster_of(decode_npy(data, colour)), "NumPy array, linear", warnings=ignored
            )
        if is_dng(data):
            return Image(decode_dng(data), "DNG, linear raw", warnings=ignored)
        for magic, decode in _DECODERS.items():
            if re.match(magic, data, re.DOTALL):
                return _develop(decode(data), transfer, background, colour)
        raise InputError(f"not an image that can be read ({_KINDS})")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Decoders raise almost anything for a damaged file.
        raise InputError(f"{path} is damaged or cut short: {one_line(error)}") from None


def is_image(start: bytes) -> bool:
    """Whether a file that starts with these bytes is of a known format."""
    return any(re.match(magic, start, re.DOTALL) for magic in (_NPY, *_DECODERS))


@np.errstate(invalid="ignore", over="ignore")  # What comes of these is refused below.
def _develop(
    picture: Picture, transfer: Transfer | None, background: float, keeps_xyz: bool
) -> Image:
    own, used, source = _choose_encoding(picture, transfer)
    light = np.empty(upright(picture.samples, picture.orientation).shape[:2])
    block, row, colour = math.isqrt(light.size // _COLOUR_PIXELS) + 1, 0, []
    weights = np.array(list(LUMINANCE_WEIGHTS.values()))
    xyz = np.empty((*light.shape, 3)) if keeps_xyz and picture.samples.shape[2] > 1 else None
    for strip in linear_strips(picture, used, background, block):
        if xyz is not None:
            xyz[row : row + len(strip)] = np.maximum(strip @ SRGB_TO_XYZ.T, 0)
        light[row : row + len(strip)] = strip @ weights if strip.shape[2] == 3 else strip[..., 0]
        colour.append(block_means(strip, block, block))
        row += len(strip)
    if picture.maximum:  # Only rounding, or a primary that is no real colour, goes below zero.
        np.maximum(light, 0, out=light)

    elif not used.name.startswith("linear") and np.median(picture.samples) > 1:
        raise InputError(f"most of its values are above 1, so they cannot be {used.name}")

    is_deep = (picture.maximum or 0) > 255
    is_transparent = picture.alpha is not None and picture.alpha.min() < (picture.maximum or 1)
    warnings = {
        warning.MAYBE_LINEAR: is_deep and source == "assumed",
        warning.UNTAGGED_CMYK: used == _PLAIN_CMYK,
        warning.COMPOSITED: is_transparent,
        warning.MORE_PAGES: picture.more_pages,
    }
    over = f", over {background * 100:.3g}% grey" if is_transparent else ""
    light = checked_luminance(light, "the picture")
    return Image(
        Raster(light, white=1.0 if picture.maximum else None, xyz=xyz),
        decoding=f"{picture.kind}, {used.name} ({source}){over}",
        encoding=own,
        used_encoding=used.name,
        warnings=tuple(code for code, applies in warnings.items() if applies),
        colour=np.concatenate(colour),
    )


def _choose_encoding(picture: Picture, transfer: Transfer | None) -> tuple[str, Encoding, str]:
    """The name of the file's own encoding, the encoding to use, and on whose word."""
    is_cmyk = picture.samples.shape[2] == 4
    if is_cmyk and transfer:
        raise InputError("--transfer does not apply to CMYK")
    own = _PLAIN_CMYK if is_cmyk else plain_encoding("srgb" if picture.maximum else "linear")
    try:
        own = picture.tag.read() if picture.tag else own
    except InputError as error:
        if not transfer:
            raise InputError(f"{error}{'' if is_cmyk else '; --transfer overrides it'}") from None
        own = Encoding("unreadable")
    if transfer:
        return own.name, plain_encoding(transfer), "as asked"
    return own.name, own, picture.tag.source if picture.tag else "assumed"
