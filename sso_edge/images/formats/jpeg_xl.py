"""JPEG XL, through the libjxl that imagecodecs brings.

imagecodecs itself tells nothing of the colour, and rounds linear light to the file's depth.
"""

import ctypes
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import transfer_encoding
from sso_edge.images.encoding import linear_to_srgb, plain_encoding
from sso_edge.images.picture import Picture, Tag, without_gain_map
from sso_edge.images.raster import require_size
from sso_edge.images.tags import icc_tag

# From libjxl's decode.h, codestream_header.h and color_encoding.h.
_SUCCESS, _NEEDS_BUFFER, _BASIC_INFO, _COLOUR, _FRAME, _PIXELS = 0, 5, 0x40, 0x100, 0x400, 0x1000
_AS_SAVED, _OF_THE_PIXELS, _GAMMA = 0, 1, 65535
_INFO = {"width": 4, "height": 8, "bits": 12, "exponent": 16, "is_exact": 36, "colours": 52}
_INFO |= {"extras": 56, "alpha": 60, "premultiplied": 68}  # byte offsets, of 32-bit fields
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
    library: Any = ctypes.CDLL(require_extra("imagecodecs._jpegxl", "JPEG XL").__file__)
    if not hasattr(library, "JxlDecoderCreate") or library.JxlDecoderVersion() < 9000:
        raise InputError("this build of imagecodecs hides a JPEG XL's colours; save it as PNG")
    library.JxlDecoderCreate.restype = ctypes.c_void_p
    frames = 0
    for event, decoder in _events(library, data, _BASIC_INFO | _COLOUR | _FRAME):
        if event == _BASIC_INFO:
            fields = np.zeros(128, np.uint32)
            library.JxlDecoderGetBasicInfo(decoder, _address(fields))
            info = {name: int(fields[offset // 4]) for name, offset in _INFO.items()}
        elif event == _COLOUR:
            tag = _tag(library, decoder, info["colours"])
            # A lossy file with a profile is decoded as linear sRGB.
            is_made_linear = not info["is_exact"] and _encoded(library, decoder, _AS_SAVED) is None
        frames += event == _FRAME
        require_size(info["width"], info["height"], frames)
    if info["extras"] > bool(info["alpha"]):
        raise InputError("JPEG XL with CMYK or other extra channels cannot be read")

    channels, maximum = info["colours"], None
    shape = info["height"], info["width"], channels + bool(info["alpha"])
    for event, decoder in _events(library, data, _PIXELS):
        if event == _NEEDS_BUFFER:
            stored, layout = np.empty(shape, np.float32), np.array([shape[2], 0, 0, 0, 0, 0], "u4")
            size = ctypes.c_size_t(stored.nbytes)
            library.JxlDecoderSetImageOutBuffer(decoder, _address(layout), _address(stored), size)
            continue
        if is_made_linear:
            with np.errstate(invalid="ignore"):
                stored[..., :channels] = linear_to_srgb(stored[..., :channels])
            tag = Tag("converted from its ICC profile", partial(plain_encoding, "srgb"))
        elif not info["exponent"]:
            maximum = 2 ** min(info["bits"], 16) - 1
            stored = np.rint(stored.clip(0, 1) * maximum).astype(np.uint16)
        picture = Picture(
            f"{info['bits']}-bit{' float' * bool(info['exponent'])} JPEG XL",
            stored[..., :channels],
            maximum,
            stored[..., channels] if info["alpha"] else None,
            bool(info["premultiplied"]),
            tag,
            pages=frames,
        )
        yield without_gain_map(picture, layer) if data[0] == 0 and b"jhgm" in data else picture


def _events(library: Any, data: bytes, wanted: int) -> Iterator[tuple[int, ctypes.c_void_p]]:
    """One pass through the file, with the decoder at each step."""
    decoder = ctypes.c_void_p(library.JxlDecoderCreate(None))
    try:
        library.JxlDecoderSubscribeEvents(decoder, wanted)
        library.JxlDecoderSetInput(decoder, data, ctypes.c_size_t(len(data)))
        library.JxlDecoderCloseInput(decoder)
        while (event := library.JxlDecoderProcessInput(decoder)) != _SUCCESS:
            if not (event & wanted or event == _NEEDS_BUFFER):
                raise InputError("this JPEG XL is damaged or cut short")
            yield event, decoder
    finally:
        library.JxlDecoderDestroy(decoder)


def _address(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _encoded(library: Any, decoder: ctypes.c_void_p, target: int) -> Any:
    """The colour as numbers, or None if it is an ICC profile."""
    found = np.zeros((), _ENCODING)
    status = library.JxlDecoderGetColorAsEncodedProfile(decoder, target, _address(found))
    return found if status == _SUCCESS else None


def _tag(library: Any, decoder: ctypes.c_void_p, channels: int) -> Tag | None:
    if (found := _encoded(library, decoder, _OF_THE_PIXELS)) is None:
        size = ctypes.c_size_t()
        library.JxlDecoderGetICCProfileSize(decoder, _OF_THE_PIXELS, ctypes.byref(size))
        profile = ctypes.create_string_buffer(size.value)
        library.JxlDecoderGetColorAsICCProfile(decoder, _OF_THE_PIXELS, profile, size)
        return icc_tag(profile.raw or b"unreadable", channels)
    primaries = [*found["primaries"], *found["white"]] if channels == 3 else SRGB_PRIMARIES
    if found["transfer"] == _GAMMA:
        return Tag("colour tag", partial(plain_encoding, 1 / float(found["gamma"]), primaries))
    return Tag("colour tag", partial(transfer_encoding, int(found["transfer"]), primaries))
