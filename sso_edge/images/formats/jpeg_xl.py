"""JPEG XL, through imagecodecs.

That gives only the samples. What they mean is asked of the libjxl that it has loaded.
"""

import ctypes
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import transfer_encoding
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.picture import Picture, Tag, without_gain_map
from sso_edge.images.raster import require_held, require_size
from sso_edge.images.tags import icc_tag

# From libjxl's decode.h, codestream_header.h and color_encoding.h.
_SUCCESS, _BASIC_INFO, _COLOUR, _FRAME = 0, 0x40, 0x100, 0x400
_OF_THE_PIXELS, _GAMMA = 1, 65535
_INFO = np.dtype(
    {
        "names": [
            "width",
            "height",
            "bits",
            "exponent",
            "colours",
            "extras",
            "alpha",
            "premultiplied",
        ],
        "formats": ["u4"] * 8,
        "offsets": [4, 8, 12, 16, 52, 56, 60, 68],
        "itemsize": 512,
    }
)
_ENCODING = np.dtype(
    {
        "names": ["white", "primaries", "transfer", "gamma"],
        "formats": ["2f8", "6f8", "u4", "f8"],
        "offsets": [8, 32, 80, 88],
        "itemsize": 256,
    }
)


def decode_jpeg_xl(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """Each frame, as it is shown. The library turns it upright."""
    codecs = require_extra("imagecodecs", "JPEG XL")
    info, tag, frames = _header(data)
    width, height, bits, channels = (int(info[n]) for n in ("width", "height", "bits", "colours"))
    require_held(frames * width * height)
    if info["extras"] > bool(info["alpha"]):
        raise InputError("JPEG XL with CMYK or other extra channels cannot be read")
    for stored in codecs.jpegxl_decode(data).reshape(frames, height, width, -1):
        picture = Picture(
            f"{bits}-bit{' float' * bool(info['exponent'])} JPEG XL",
            stored[..., :channels],
            None if stored.dtype.kind == "f" else 2**bits - 1,
            stored[..., channels] if info["alpha"] else None,
            bool(info["premultiplied"]),
            tag,
            pages=frames,
        )
        yield without_gain_map(picture, layer) if data[0] == 0 and b"jhgm" in data else picture


def _header(data: bytes) -> tuple[Any, Tag | None, int]:
    """Its basic information, its colour, and the number of its frames."""
    library: Any = ctypes.CDLL(require_extra("imagecodecs._jpegxl", "JPEG XL").__file__)
    if not hasattr(library, "JxlDecoderCreate") or library.JxlDecoderVersion() < 9000:
        raise InputError("this build of imagecodecs hides a JPEG XL's colours; save it as PNG")
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(library.JxlDecoderCreate(None))
    info, tag, frames = np.zeros((), _INFO), None, 0
    try:
        library.JxlDecoderSubscribeEvents(decoder, _BASIC_INFO | _COLOUR | _FRAME)
        library.JxlDecoderSetInput(decoder, data, ctypes.c_size_t(len(data)))
        library.JxlDecoderCloseInput(decoder)
        while (event := library.JxlDecoderProcessInput(decoder)) != _SUCCESS:
            if event == _BASIC_INFO:
                library.JxlDecoderGetBasicInfo(decoder, ctypes.c_void_p(info.ctypes.data))
            elif event == _COLOUR:
                tag = _tag(library, decoder, int(info["colours"]))
            elif event != _FRAME:
                raise InputError("this JPEG XL is damaged or cut short")
            frames += event == _FRAME
            require_size(int(info["width"]), int(info["height"]), frames)
    finally:
        library.JxlDecoderDestroy(decoder)
    return info, tag, frames


def _tag(library: Any, decoder: ctypes.c_void_p, channels: int) -> Tag | None:
    found, size = np.zeros((), _ENCODING), ctypes.c_size_t()
    place = ctypes.c_void_p(found.ctypes.data)
    if library.JxlDecoderGetColorAsEncodedProfile(decoder, _OF_THE_PIXELS, place) != _SUCCESS:
        library.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, ctypes.byref(size))
        profile = ctypes.create_string_buffer(size.value)
        library.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, profile, size)
        return icc_tag(profile.raw or b"unreadable", channels)
    primaries = [*found["primaries"], *found["white"]] if channels == 3 else SRGB_PRIMARIES
    if found["transfer"] == _GAMMA:
        return Tag("colour tag", partial(plain_encoding, 1 / float(found["gamma"]), primaries))
    return Tag("colour tag", partial(transfer_encoding, int(found["transfer"]), primaries))
