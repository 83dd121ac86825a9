"""JPEG XL, through the libjxl that imagecodecs brings.

imagecodecs itself tells nothing of the colour, and rounds linear light to the file's depth. The
numbers and layouts here are from libjxl's decode.h, codestream_header.h and color_encoding.h.
"""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import transfer_encoding
from sso_edge.images.encoding import linear_to_srgb, plain_encoding
from sso_edge.images.icc import DAMAGED_PROFILE
from sso_edge.images.picture import ColourTag, Picture, unusable_colour_tag, without_gain_map
from sso_edge.images.raster import require_size
from sso_edge.images.tags import icc_tag

Library = Any  # libjxl, as ctypes gives it
Decoder = ctypes.c_void_p


class _Status(IntEnum):
    """What libjxl's decoder returns. The last four are events that it can be asked to stop at."""

    SUCCESS = 0
    NEEDS_BUFFER = 5
    BASIC_INFO = 0x40
    COLOUR = 0x100
    FRAME = 0x400
    FULL_IMAGE = 0x1000


_MIN_VERSION = 9000  # of libjxl: 0.9.0, whose functions for colour are the ones called here
_PROFILE_AS_SAVED = 0  # libjxl's target for the colours that the file was made from
_PROFILE_OF_PIXELS = 1  # libjxl's target for the colours of the pixels that it gives
_TRANSFER_GAMMA = 65535  # libjxl's transfer function for a power law. Its others are H.273's.
_BASIC_INFO_WORDS = 128  # of 32 bits: more than the JxlBasicInfo structure needs
# The fields of JxlColorEncoding that are used, with room for the rest.
_COLOUR_ENCODING = np.dtype(
    {
        "names": ["white", "primaries", "transfer", "gamma"],
        "formats": ["2f8", "6f8", "u4", "f8"],
        "offsets": [8, 32, 80, 88],
        "itemsize": 256,
    }
)


class _BasicInfo(NamedTuple):
    """The fields of JxlBasicInfo that are used."""

    width: int
    height: int
    bits: int
    is_float: bool
    uses_original_profile: bool
    colour_channels: int
    extra_channels: int  # with alpha
    has_alpha: bool
    is_premultiplied: bool


@dataclass(frozen=True)
class _Header:
    """What a first pass through a file finds, with no pixels decoded."""

    info: _BasicInfo
    colour_tag: ColourTag
    gives_linear_srgb: bool  # as libjxl does for a lossy file with an ICC profile
    frames: int


def decode_jpeg_xl(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield each frame of a JPEG XL file, as it is shown. libjxl turns it upright.

    An HDR gain map is not applied, and gives a warning unless `layer` is "sdr".
    """
    library = _load_library()
    header = _read_header(library, data)
    info = header.info
    alpha_channels = 1 if info.has_alpha else 0
    if info.extra_channels > alpha_channels:
        raise InputError("JPEG XL with CMYK or other extra channels cannot be read")
    is_container = data.startswith(b"\0")  # A bare codestream can hold no gain map.
    has_gain_map = is_container and b"jhgm" in data
    shape = (info.height, info.width, info.colour_channels + alpha_channels)
    for status, decoder in _decode_events(library, data, _Status.FULL_IMAGE):
        if status == _Status.NEEDS_BUFFER:
            levels = _give_buffer(library, decoder, shape)
        else:
            picture = _picture(levels, header)
            yield without_gain_map(picture, layer) if has_gain_map else picture


def _load_library() -> Library:
    """libjxl's functions, reached through the extension module of imagecodecs that links them."""
    library = ctypes.CDLL(require_extra("imagecodecs._jpegxl", "JPEG XL").__file__)
    if not hasattr(library, "JxlDecoderCreate") or library.JxlDecoderVersion() < _MIN_VERSION:
        raise InputError("this build of imagecodecs hides a JPEG XL's colours; save it as PNG")
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    return library


def _decode_events(library: Library, data: bytes, events: int) -> Iterator[tuple[int, Decoder]]:
    """Pass once through a file, and yield the status and the decoder at each of the `events`.

    `events` are flags of `_Status`. It also yields when the decoder needs a buffer. Any other stop
    raises an InputError.
    """
    decoder = ctypes.c_void_p(library.JxlDecoderCreate(None))
    try:
        library.JxlDecoderSubscribeEvents(decoder, int(events))
        library.JxlDecoderSetInput(decoder, data, ctypes.c_size_t(len(data)))
        library.JxlDecoderCloseInput(decoder)
        while (status := library.JxlDecoderProcessInput(decoder)) != _Status.SUCCESS:
            if not (status & events or status == _Status.NEEDS_BUFFER):
                raise InputError("libjxl cannot decode this JPEG XL; it may be cut short")
            yield status, decoder
    finally:
        library.JxlDecoderDestroy(decoder)


def _read_header(library: Library, data: bytes) -> _Header:
    """Find a file's size, colours and count of frames, and refuse it if it is too large."""
    frames = 0
    events = _Status.BASIC_INFO | _Status.COLOUR | _Status.FRAME  # They come in this order.
    for status, decoder in _decode_events(library, data, events):
        if status == _Status.BASIC_INFO:
            info = _basic_info(library, decoder)
        elif status == _Status.COLOUR:
            colour_tag = _colour_tag(library, decoder, info.colour_channels)
            has_icc_profile = _colour_encoding(library, decoder, _PROFILE_AS_SAVED) is None
        elif status == _Status.FRAME:
            frames += 1
        require_size(info.width, info.height, frames)
    gives_linear_srgb = has_icc_profile and not info.uses_original_profile
    return _Header(info, colour_tag, gives_linear_srgb, frames)


def _basic_info(library: Library, decoder: Decoder) -> _BasicInfo:
    """Ask a decoder for its picture's size and channels."""
    buffer = np.zeros(_BASIC_INFO_WORDS, np.uint32)
    library.JxlDecoderGetBasicInfo(decoder, _address(buffer))
    words = buffer.tolist()
    return _BasicInfo(
        width=words[1],
        height=words[2],
        bits=words[3],
        is_float=words[4] > 0,  # the bits of the exponent
        uses_original_profile=bool(words[9]),
        colour_channels=words[13],
        extra_channels=words[14],
        has_alpha=words[15] > 0,  # the bits of alpha
        is_premultiplied=bool(words[17]),
    )


def _colour_encoding(library: Library, decoder: Decoder, target: int) -> Any:
    """Ask a decoder for colours as a `_COLOUR_ENCODING`. None if they are an ICC profile."""
    encoding = np.zeros((), _COLOUR_ENCODING)
    status = library.JxlDecoderGetColorAsEncodedProfile(decoder, target, _address(encoding))
    return encoding if status == _Status.SUCCESS else None


def _colour_tag(library: Library, decoder: Decoder, channels: int) -> ColourTag:
    """The colour tag for the pixels that a decoder gives."""
    encoding = _colour_encoding(library, decoder, _PROFILE_OF_PIXELS)
    if encoding is None:
        size = ctypes.c_size_t()
        library.JxlDecoderGetICCProfileSize(decoder, _PROFILE_OF_PIXELS, ctypes.byref(size))
        profile = ctypes.create_string_buffer(size.value)
        library.JxlDecoderGetColorAsICCProfile(decoder, _PROFILE_OF_PIXELS, profile, size)
        return icc_tag(profile.raw, channels) or unusable_colour_tag(DAMAGED_PROFILE)
    primaries = [*encoding["primaries"], *encoding["white"]] if channels == 3 else SRGB_PRIMARIES
    if encoding["transfer"] == _TRANSFER_GAMMA:
        gamma = 1 / float(encoding["gamma"])
        return ColourTag("colour tag", partial(plain_encoding, gamma, primaries))
    return ColourTag("colour tag", partial(transfer_encoding, int(encoding["transfer"]), primaries))


def _give_buffer(library: Library, decoder: Decoder, shape: tuple[int, int, int]) -> Array:
    """Give a decoder a new float32 array of [rows, columns, channels] to fill, and return it."""
    levels = np.empty(shape, np.float32)
    # JxlPixelFormat: the channels, and then zeros for float32, native byte order and no padding.
    pixel_format = np.array([shape[2], 0, 0, 0, 0, 0], np.uint32)
    size = ctypes.c_size_t(levels.nbytes)
    library.JxlDecoderSetImageOutBuffer(decoder, _address(pixel_format), _address(levels), size)
    return levels


def _picture(levels: Array, header: _Header) -> Picture:
    """The picture for one frame's levels from 0 to 1. A file of integers gets its integers back.

    But where libjxl has given linear sRGB, `levels` is encoded as sRGB in place, and stays floats.
    """
    info = header.info
    channels = info.colour_channels
    colour_tag = header.colour_tag
    max_level = None
    if header.gives_linear_srgb:
        with np.errstate(invalid="ignore"):
            levels[..., :channels] = linear_to_srgb(levels[..., :channels])
        colour_tag = ColourTag("converted from its ICC profile", partial(plain_encoding, "srgb"))
    elif not info.is_float:
        max_level = 2 ** min(info.bits, 16) - 1
        levels = np.rint(levels.clip(0, 1) * max_level).astype(np.uint16)
    depth = f"{info.bits}-bit float" if info.is_float else f"{info.bits}-bit"
    return Picture(
        kind=f"{depth} JPEG XL",
        samples=levels[..., :channels],
        max_level=max_level,
        alpha=levels[..., channels] if info.has_alpha else None,
        is_premultiplied=info.is_premultiplied,
        colour_tag=colour_tag,
        pages=header.frames,
    )


def _address(array: Array) -> ctypes.c_void_p:
    """A pointer to an array's memory, for libjxl to read or to fill."""
    return ctypes.c_void_p(array.ctypes.data)
