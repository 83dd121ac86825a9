"""Image files as linear light. A file is recognised by its content, not by its name."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import PathLike, read_bytes
from sso_edge.common.units import MID_GREY
from sso_edge.images.encoding import Transfer, checked_transfer
from sso_edge.images.formats import camera_raw
from sso_edge.images.formats.dng import CFA, LINEAR_RAW, decode_dng
from sso_edge.images.formats.exr import decode_exr
from sso_edge.images.formats.heif import decode_heif
from sso_edge.images.formats.jpeg import decode_jpeg
from sso_edge.images.formats.jpeg2000 import CODESTREAM, decode_jpeg2000
from sso_edge.images.formats.jpeg_xl import decode_jpeg_xl
from sso_edge.images.formats.netpbm import decode_netpbm
from sso_edge.images.formats.npy import decode_npy
from sso_edge.images.formats.pillow import decode_eight_bit
from sso_edge.images.formats.png import decode_png
from sso_edge.images.formats.radiance import decode_radiance
from sso_edge.images.formats.table import decode_table, is_table
from sso_edge.images.formats.technoteam import decode_technoteam
from sso_edge.images.formats.tiff import all_pages, decode_tiff
from sso_edge.images.formats.video import decode_video, is_video
from sso_edge.images.light import develop
from sso_edge.images.picture import Image, Picture
from sso_edge.images.raster import Raster, luminance, tristimulus

Decoder = Callable[[bytes], Iterator[Picture | Image]]

_KINDS = (
    "PNG, JPEG, TIFF, HEIC, AVIF, JPEG XL, JPEG 2000, WebP, BMP, GIF, PGM/PPM/PFM, OpenEXR, "
    "Radiance, TechnoTeam, a camera raw, a video, a table of luminance or .npy"
)


def read_luminance(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """An image file's first frame as 2-D linear luminance, upright and at its own size.

    A picture is decoded by its own colour information, else as sRGB if it holds integers and as
    linear if it holds floats. `transfer` overrides that: "srgb", "linear", or a number for the
    patent's power law. Raw and `.npy` files are always linear. White is 1, but PQ and HLG
    give cd/m².
    """
    return luminance(read_image(path, transfer=transfer).raster, dtype=np.float64)


def read_xyz(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """The same as H×W×3 CIE 1931 XYZ, for the colour observer. A picture's white is D65."""
    light = light_of(read_image(path, transfer=transfer, colour=True).raster)
    return np.ascontiguousarray(as_xyz(light))


def read_mask(path: PathLike) -> Array:
    """True where a picture is over half as bright as its brightest. Transparent is black."""
    light = read_image(path, background=0).raster.samples
    if not light.any():
        raise InputError(f"the mask {path} is all black; paint what is to be ignored white")
    return light > light.max() / 2


def light_of(raster: Raster, dtype: type = np.float64) -> Array:
    """XYZ if it has colours, and else luminance."""
    xyz = tristimulus(raster, dtype=dtype)
    return luminance(raster, dtype=dtype) if xyz is None else xyz


def read_image(path: PathLike, **options: Any) -> Image:
    """The first of `read_images`, with a warning if there are more."""
    image = next(read_images(path, **options))
    return replace(image, warnings=image.warnings + (warning.MORE_PAGES,) * (image.pages > 1))


def read_images(
    path: PathLike,
    *,
    transfer: Transfer | None = None,
    background: float = MID_GREY,
    colour: bool = False,
    layer: str | None = None,
    keeps_gaps: bool = False,
    dtype: type = np.float64,
) -> Iterator[Image]:
    """Each frame or page. Transparent pixels are laid over a grey of luminance `background`.

    `colour` keeps XYZ. An image that holds NaN is refused, unless the caller `keeps_gaps`.
    `dtype` is that of the light in a picture of whole-number levels.
    """
    transfer, data = checked_transfer(transfer), b"" if is_video(path) else read_bytes(path)
    ignored = () if transfer in (None, "linear", 1) else (warning.TRANSFER_IGNORED,)

    layer = layer.lower() if layer and layer.lower() in ("sdr", "hdr") else layer
    unread = (warning.MORE_PAGES,) * _holds_another(data)

    def finished(each: Picture | Image) -> Image:
        each = replace(each, warnings=each.warnings + unread)
        if isinstance(each, Picture):
            each = develop(each, transfer, background, colour, dtype)
        else:
            each = replace(each, warnings=each.warnings + ignored)
        if each.gap and not keeps_gaps:
            raise InputError(each.gap)
        return each

    try:
        suffix = Path(path).suffix.lower()
        decoded = _decoder(data, suffix, colour, layer)(data) if data else decode_video(path)
        yield from map(finished, decoded)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Decoders raise almost anything for a file that they cannot read.
        doubt = "is damaged or cut short, or of a kind that cannot be read"
        raise InputError(f"{path} {doubt}: {one_line(error)}") from None


def is_image(start: bytes) -> bool:
    """Whether a file that starts with these bytes is of a known format, other than a table."""
    return any(re.match(magic, start, re.DOTALL) for magic in _decoders())


def _holds_another(data: bytes) -> bool:
    """Whether a second file has been added to the end of this one."""
    joints = {
        b"\x89PNG": b"IEND\xaeB`\x82\x89PNG",
        b"\x93NUMPY": b"\x93NUMPY",
        b"#?RAD": b"#?RADIANCE\n",
    }
    return any(
        data.startswith(start) and data.find(joint, 12) > 0 for start, joint in joints.items()
    )


def _decoders(
    suffix: str = "", colour: bool = False, layer: str | None = None
) -> dict[bytes, Decoder]:
    return {
        rb"\x89PNG": partial(decode_png, layer=layer),
        camera_raw.MAGIC: camera_raw.decode_camera_raw,
        rb"II[*+]\0|MM\0[*+]": partial(_decode_any_tiff, suffix=suffix, layer=layer),
        rb"\xff\xd8\xff": partial(decode_jpeg, layer=layer),
        rb"\0\0\0\x0cjP  |" + CODESTREAM: decode_jpeg2000,
        rb"\0\0\0\x0cJXL |\xff\x0a": partial(decode_jpeg_xl, layer=layer),
        rb"....ftyp(avi[fs]|he[iv][cmsx]|m[is]f[12])": partial(decode_heif, layer=layer),
        rb"RIFF....WEBP": partial(decode_eight_bit, kind="WebP"),
        rb"BM.{12}.\0\0\0": partial(decode_eight_bit, kind="BMP"),
        rb"GIF8[79]a": partial(decode_eight_bit, kind="GIF"),
        rb"P[1-6Ff]\s+[#\d]": decode_netpbm,
        rb"\x76\x2f\x31\x01": partial(decode_exr, layer=layer),
        rb"#\?(RADIANCE|RGBE)": decode_radiance,
        rb"Typ=Pic98::": decode_technoteam,
        rb"\x93NUMPY": partial(decode_npy, colour=colour),
    }


def _decoder(data: bytes, suffix: str, colour: bool, layer: str | None) -> Decoder:
    for magic, decode in _decoders(suffix, colour, layer).items():
        if re.match(magic, data, re.DOTALL):
            return decode
    if is_table(data):
        return decode_table
    if suffix in camera_raw.SUFFIXES:
        return camera_raw.decode_camera_raw
    if suffix in (".xls", ".xlsx", ".ods"):
        raise InputError("it is a workbook; save the sheet as CSV")
    raise InputError(f"not an image that can be read ({_KINDS})")


def _decode_any_tiff(data: bytes, suffix: str, layer: str | None) -> Iterator[Picture | Image]:
    """A raw file must never be measured by its preview."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        pages = all_pages(tiff)
        if "DNGVersion" in pages[0].tags:
            return decode_dng(data)
        has_mosaic = any(page.photometric in (CFA, LINEAR_RAW) for page in pages)
        is_preview = all(page.is_reduced for page in pages) and "Make" in pages[0].tags
    if has_mosaic or is_preview or suffix in camera_raw.SUFFIXES:
        return camera_raw.decode_camera_raw(data)
    return decode_tiff(data, layer)
