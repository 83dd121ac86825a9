"""Image files as linear light. A file is recognised by its content, not by its name."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, read_start
from sso_edge.common.text_tables import SNIFFED_BYTES
from sso_edge.common.units import MID_GREY
from sso_edge.images.encoding import Transfer, checked_transfer
from sso_edge.images.formats import camera_raw
from sso_edge.images.formats.dng import decode_dng, is_raw_page
from sso_edge.images.formats.errors import errors_naming
from sso_edge.images.formats.exr import decode_exr
from sso_edge.images.formats.heif import decode_heif
from sso_edge.images.formats.jpeg import decode_jpeg
from sso_edge.images.formats.jpeg2000 import CODESTREAM_START, decode_jpeg2000
from sso_edge.images.formats.jpeg_xl import decode_jpeg_xl
from sso_edge.images.formats.netpbm import decode_netpbm
from sso_edge.images.formats.npy import decode_npy
from sso_edge.images.formats.pillow import decode_bmp, decode_gif, decode_webp
from sso_edge.images.formats.png import decode_png
from sso_edge.images.formats.radiance import decode_radiance
from sso_edge.images.formats.table import decode_table, is_table
from sso_edge.images.formats.table_text import MAX_TABLE_BYTES, require_table_bytes
from sso_edge.images.formats.technoteam import decode_technoteam
from sso_edge.images.formats.tiff import all_pages, decode_tiff, open_tiff
from sso_edge.images.light import develop
from sso_edge.images.picture import Image, Picture, Playback, with_warning
from sso_edge.images.raster import Raster, luminance, tristimulus
from sso_edge.images.tiff_tags import first_directory
from sso_edge.images.video.decoding import decode_video
from sso_edge.images.video.opening import is_video

# A format that is always linear gives an `Image`. Any other gives a `Picture`, to be developed.
Decoder = Callable[[bytes], Iterator[Picture | Image]]

_FORMAT_NAMES = (
    "PNG, JPEG, TIFF, HEIC, AVIF, JPEG XL, JPEG 2000, WebP, BMP, GIF, PGM/PPM/PFM, OpenEXR, "
    "Radiance, TechnoTeam, a camera raw, a video, a table of luminance or .npy"
)
_WORKBOOK_SUFFIXES = (".xls", ".xlsx", ".ods")
# By a file's first bytes, what stands at the joint if a second file has been added to its end.
_JOINT_BY_START = {
    b"\x89PNG": b"IEND\xaeB`\x82\x89PNG",
    b"\x93NUMPY": b"\x93NUMPY",
    b"#?RAD": b"#?RADIANCE\n",
}

# A frame as its decoder gives it. A video's is a function that converts it.
_Stored = Picture | Image | Callable[[], Picture]


class _Options(NamedTuple):
    """What some decoders need besides a file's bytes. All but `suffix` are `page_readers`'s."""

    suffix: str = ""  # of the file's name, in lower case
    colour: bool = False
    layer: str | None = None
    raw_levels: camera_raw.RawLevels | None = None


def read_luminance(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """An image file's first frame as 2-D linear luminance, upright and at its own size.

    A picture is decoded by its own colour information, else as sRGB if it holds integers and as
    linear if it holds floats. `transfer` overrides that: "srgb", "linear", or a number for the
    patent's power law. Raw and `.npy` files are always linear. White is 1, but PQ and HLG
    give cd/m².
    """
    return luminance(read_image(path, transfer=transfer).raster, dtype=np.float64)


def read_xyz(path: PathLike, *, transfer: Transfer | None = None) -> Array:
    """An image file's first frame as H×W×3 CIE 1931 XYZ, upright, for the colour observer.

    It is decoded as by `read_luminance`. A picture's white is D65, with a Y of 1.
    """
    light = light_of(read_image(path, transfer=transfer, colour=True).raster)
    return np.ascontiguousarray(as_xyz(light))


def read_mask(path: PathLike) -> Array:
    """A mask that is true where a picture has over half of its greatest luminance.

    Transparent pixels count as black. A picture that is all black is refused.
    """
    light = read_image(path, background=0).raster.samples
    if not light.any():
        raise InputError(f"the mask {path} is all black; paint what is to be ignored white")
    return light > light.max() / 2


def light_of(raster: Raster, dtype: type = np.float64) -> Array:
    """A raster's XYZ if it has colours, and else its luminance."""
    xyz = tristimulus(raster, dtype=dtype)
    return luminance(raster, dtype=dtype) if xyz is None else xyz


def read_image(path: PathLike, **options: Any) -> Image:
    """A file's first frame, with a warning if it has more. The options are `page_readers`'s."""
    image = next(read_images(path, **options))
    if image.pages > 1:
        return with_warning(image, warning.MORE_PAGES)
    return image


def read_images(path: PathLike, **options: Any) -> Iterator[Image]:
    """Each frame or page of a file as linear light. The options are `page_readers`'s."""
    return (read() for read in page_readers(path, **options))


def page_readers(
    path: PathLike,
    *,
    transfer: Transfer | None = None,
    background: float = MID_GREY,
    colour: bool = False,
    layer: str | None = None,
    raw_levels: camera_raw.RawLevels | None = None,
    keeps_gaps: bool = False,
    dtype: type = np.float64,
    playback: Playback | None = None,
) -> Iterator[Callable[[], Image]]:
    """Yield, for each frame or page of a file, a function that gives it as linear light.

    The function holds only the stored levels, so it is the small way to keep a frame for later.

    Transparent pixels are laid over a grey of luminance `background`. `colour` keeps XYZ. `layer`
    is "sdr" or "hdr", or a layer of an OpenEXR file. An image that holds NaN is refused, unless the
    caller `keeps_gaps`. `dtype` is that of the light in a picture of whole-number levels.
    `transfer` overrides a picture's own encoding: "srgb", "linear" or a gamma. `raw_levels` are for
    a camera maker's own raw file. A video may be given another `playback` than the usual.
    """
    transfer = checked_transfer(transfer)
    if layer and layer.lower() in ("sdr", "hdr"):
        layer = layer.lower()
    _refuse_huge_table(Path(path))
    # A video may be larger than memory, so it is read as it is decoded.
    data = b"" if is_video(path) else read_bytes(path)
    has_appended_file = _has_appended_file(data)

    def to_image(stored: _Stored) -> Image:
        """Develop one decoded frame if it needs that, and add the warnings about its file.

        A frame that holds NaN is refused, unless the caller `keeps_gaps`.
        """
        with errors_naming(path):
            frame = stored() if callable(stored) else stored
            if isinstance(frame, Image):
                image = frame
            else:
                image = develop(
                    frame, transfer=transfer, background=background, keeps_xyz=colour, dtype=dtype
                )
            if image.nan_error and not keeps_gaps:
                raise InputError(image.nan_error)
        if has_appended_file:
            image = with_warning(image, warning.MORE_PAGES)
        if isinstance(frame, Image) and transfer not in (None, "linear", 1):
            image = with_warning(image, warning.TRANSFER_IGNORED)
        return image

    with errors_naming(path):
        frames: Iterator[_Stored]
        if data:
            suffix = Path(path).suffix.lower()
            options = _Options(suffix=suffix, colour=colour, layer=layer, raw_levels=raw_levels)
            frames = _choose_decoder(data, options)(data)
        else:
            frames = decode_video(path, playback)
        for stored in frames:
            yield partial(to_image, stored)


def is_image(start: bytes) -> bool:
    """Whether a file that starts with these bytes is of a known format, other than a table."""
    return any(
        re.match(signature, start, re.DOTALL) for signature in _decoders_by_signature(_Options())
    )


def _refuse_huge_table(path: Path) -> None:
    """Refuse a table whose file is over the limit, without reading it."""
    start = read_start(path, SNIFFED_BYTES)
    size = path.stat().st_size if start else 0
    if start and size > MAX_TABLE_BYTES and not is_image(start) and is_table(start):
        with errors_naming(path):
            require_table_bytes(size)


def _has_appended_file(data: bytes) -> bool:
    """Whether a second file of the same format has been added to the end of this one."""
    for start, joint in _JOINT_BY_START.items():
        if data.startswith(start):
            return data.find(joint, len(start)) > 0
    return False


def _decoders_by_signature(options: _Options) -> dict[bytes, Decoder]:
    """Each format's decoder, by a regular expression for the first bytes of its files.

    The `options` are bound to those decoders that use them.
    """
    layer = options.layer
    return {
        rb"\x89PNG": partial(decode_png, layer=layer),
        # Camera raws come before TIFF, which some of them are.
        camera_raw.SIGNATURE: partial(camera_raw.decode_camera_raw, levels=options.raw_levels),
        rb"II[*+]\0|MM\0[*+]": partial(_decode_any_tiff, options=options),
        rb"\xff\xd8\xff": partial(decode_jpeg, layer=layer),
        rb"\0\0\0\x0cjP  |" + CODESTREAM_START: decode_jpeg2000,
        rb"\0\0\0\x0cJXL |\xff\x0a": partial(decode_jpeg_xl, layer=layer),
        rb"....ftyp(avi[fs]|he[iv][cmsx]|m[is]f[12])": partial(decode_heif, layer=layer),
        rb"RIFF....WEBP": decode_webp,
        rb"BM.{12}.\0\0\0": decode_bmp,
        rb"GIF8[79]a": decode_gif,
        rb"P[1-6Ff]\s+[#\d]": decode_netpbm,
        rb"\x76\x2f\x31\x01": partial(decode_exr, layer=layer),
        rb"#\?(RADIANCE|RGBE)": decode_radiance,
        rb"Typ=Pic98::": decode_technoteam,
        rb"\x93NUMPY": partial(decode_npy, colour=options.colour),
    }


def _choose_decoder(data: bytes, options: _Options) -> Decoder:
    """The decoder for a file, by its content. A file of no known format is refused.

    Its suffix counts only if the content says nothing, or says TIFF, which a camera raw may be.
    """
    for signature, decoder in _decoders_by_signature(options).items():
        if re.match(signature, data, re.DOTALL):
            return decoder
    if is_table(data):
        return decode_table
    if options.suffix in camera_raw.SUFFIXES:
        return partial(camera_raw.decode_camera_raw, levels=options.raw_levels)
    if options.suffix in _WORKBOOK_SUFFIXES:
        raise InputError("it is a workbook; save the sheet as CSV")
    raise InputError(f"not an image that can be read ({_FORMAT_NAMES})")


def _decode_any_tiff(data: bytes, options: _Options) -> Iterator[Picture | Image]:
    """Decode a TIFF as the DNG, camera raw or picture that it is. A raw's preview is not used."""
    directory = first_directory(data)
    if "DNGVersion" in directory:
        return decode_dng(data)
    with open_tiff(data) as tiff:
        pages = all_pages(tiff)
    has_raw_page = any(map(is_raw_page, pages))
    is_cameras_preview = "Make" in directory and all(page.is_reduced for page in pages)
    if has_raw_page or is_cameras_preview or options.suffix in camera_raw.SUFFIXES:
        return camera_raw.decode_camera_raw(data, options.raw_levels)
    return decode_tiff(data, layer=options.layer)
