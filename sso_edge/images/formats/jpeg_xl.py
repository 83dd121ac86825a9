"""JPEG XL, whose pixels imagecodecs decodes with libjxl.

imagecodecs tells nothing of a file's colours, so its header is read here.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import D65_XY, UNSPECIFIED, transfer_encoding
from sso_edge.images.encoding import linear_to_srgb, plain_encoding
from sso_edge.images.formats.boxes import Box, split_boxes
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.jpeg_xl_header import Header, asking_for, read_header
from sso_edge.images.formats.jpeg_xl_profile import unpacked_profile
from sso_edge.images.icc import DAMAGED_PROFILE
from sso_edge.images.picture import ColourTag, Picture, unusable_colour_tag, without_gain_map
from sso_edge.images.raster import require_size, require_size_at_once
from sso_edge.images.tags import icc_tag

# The boxes that hold the codestream, whole or in parts, with the bytes before it in each.
_CODESTREAM_STARTS = {b"jxlc": 0, b"jxlp": 4}
_MAX_WHOLE_BITS = 16  # Whole numbers of more bits than this are held in so many.
# The factor by which the room for an animation's frames grows, until they fit. A judgement.
_ROOM_GROWTH = 1.1


def decode_jpeg_xl(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield each frame of a JPEG XL file, as it is shown. libjxl turns it upright.

    An HDR gain map is not applied, and gives a warning unless `layer` is "sdr".
    """
    boxes = split_boxes(data) if data.startswith(b"\0") else []
    box_names = [box.name for box in boxes]
    codestream = _codestream_in(boxes) if boxes else data
    header = read_header(codestream)
    is_from_jpeg = b"jbrd" in box_names
    is_lossy = header.is_xyb or is_from_jpeg
    frames = _decode_lossy(codestream, header) if is_lossy else _decode(codestream, header)

    colour_tag = _colour_tag(header)
    for levels in frames:
        picture = _picture(levels, header, colour_tag, pages=len(frames))
        yield without_gain_map(picture, layer) if b"jhgm" in box_names else picture


def _codestream_in(boxes: list[Box]) -> bytes:
    """The codestream that a file's boxes hold."""
    parts = [box for box in boxes if box.name in _CODESTREAM_STARTS]
    return b"".join(box.content[_CODESTREAM_STARTS[box.name] :] for box in parts)


def _is_read_as_linear(header: Header) -> bool:
    """Whether a file is in XYB, from which libjxl cannot go back to the colours that it names."""
    colours = header.colours
    is_tinted_grey = colours.channels == 1 and colours.primaries[6:] != D65_XY
    return header.is_xyb and (colours.transfer == UNSPECIFIED or is_tinted_grey)


def _decode_lossy(codestream: bytes, header: Header) -> Array:
    """Decode a lossy codestream to floats, as [frame, row, column, channel].

    At the file's own depth, libjxl would add dither, and the shadows of linear light would be lost.
    """
    ask_for = partial(asking_for, codestream, header, linear_srgb=_is_read_as_linear(header))
    frames = _decode(ask_for(floats=True), replace(header, bits=32, is_float=True))
    if header.is_float or header.bits > _MAX_WHOLE_BITS:
        return frames
    # A frame may have a palette that depends on the depth after all, though that is very rare.
    frames_at_own_depth = _decode(ask_for(floats=False), header)
    for levels, at_own_depth in zip(frames, frames_at_own_depth, strict=True):
        errors = _whole_levels(levels, header).astype(np.int32) - at_own_depth
        if max(errors.max(), -errors.min()) > 1:
            raise InputError("this JPEG XL cannot be decoded precisely; save it as PNG")
    return frames


def _decode(codestream: bytes, header: Header) -> Array:
    """Decode a codestream at the depth that it states, as [frame, row, column, channel]."""
    codecs = require_extra("imagecodecs", "JPEG XL")
    if header.is_float and header.bits not in (16, 32):
        raise InputError(f"lossless JPEG XL in floats of {header.bits} bits cannot be read")
    with library_errors("JPEG XL"):
        if header.is_animated:
            samples = _decode_animation(codestream, header)
        else:
            samples = codecs.jpegxl_decode(codestream, 0)
    channels = header.colours.channels + header.has_alpha
    if channels == 1:
        samples = samples[..., None]
    return samples.reshape(-1, *samples.shape[-3:])


def _decode_animation(codestream: bytes, header: Header) -> Array:
    """Decode all the frames of a codestream. Too many are refused, and so is a cut between two.

    imagecodecs does not give their count, but refuses at once a buffer that is too small for them.
    """
    codecs = require_extra("imagecodecs", "JPEG XL")
    frame_pixels = header.width * header.height
    frame_samples = frame_pixels * (header.colours.channels + header.has_alpha)
    sample_bytes = np.min_scalar_type(2**header.bits - 1).itemsize
    samples = None
    frames_of_room = 0
    while samples is None:
        min_frame_count = frames_of_room + 1  # since they did not fit in that room
        require_size(header.width, header.height, min_frame_count)
        require_size_at_once(frame_pixels * min_frame_count)
        frames_of_room = int(_ROOM_GROWTH * frames_of_room) + 1
        buffer = np.empty(frames_of_room * frame_samples * sample_bytes, np.uint8)
        with suppress(ValueError):  # The buffer is too small.
            samples = codecs.jpegxl_decode(codestream, out=buffer.data)
    frame_count = samples.size // frame_samples
    # Only asking for one more frame shows whether the last was truly the last.
    with suppress(IndexError):
        codecs.jpegxl_decode(codestream, frame_count)
    return samples


def _colour_tag(header: Header) -> ColourTag:
    """The colour tag for the samples that `_picture` gives."""
    colours = header.colours
    if _is_read_as_linear(header):
        source = "converted from its ICC profile" if colours.has_profile else "converted from XYB"
        return ColourTag(source, partial(plain_encoding, "srgb"))
    if colours.has_profile:
        profile = unpacked_profile(header.packed_profile)
        return icc_tag(profile, colours.channels) or unusable_colour_tag(DAMAGED_PROFILE)
    primaries = colours.primaries if colours.channels == 3 else SRGB_PRIMARIES
    if colours.gamma:
        return ColourTag("colour tag", partial(plain_encoding, colours.gamma, primaries))
    return ColourTag("colour tag", partial(transfer_encoding, colours.transfer, primaries))


def _picture(levels: Array, header: Header, colour_tag: ColourTag, *, pages: int) -> Picture:
    """The picture for one frame's levels. A file of whole numbers gets whole numbers back.

    But linear sRGB is encoded as sRGB in place, and stays floats.
    """
    channels = header.colours.channels
    max_level = None
    if _is_read_as_linear(header):
        with np.errstate(invalid="ignore"):
            levels[..., :channels] = linear_to_srgb(levels[..., :channels])
    elif not header.is_float:
        max_level = _max_level(header)
        levels = _whole_levels(levels, header)
    depth = f"{header.bits}-bit float" if header.is_float else f"{header.bits}-bit"
    return Picture(
        kind=f"{depth} JPEG XL",
        samples=levels[..., :channels],
        max_level=max_level,
        alpha=levels[..., channels] if header.has_alpha else None,
        is_premultiplied=header.is_premultiplied,
        colour_tag=colour_tag,
        pages=pages,
    )


def _max_level(header: Header) -> int:
    """The level of white, in a file of whole numbers."""
    return 2 ** min(header.bits, _MAX_WHOLE_BITS) - 1


def _whole_levels(levels: Array, header: Header) -> Array:
    """Floats from 0 to 1 as whole numbers of the file's depth. Whole numbers stay as they are."""
    if levels.dtype.kind != "f":
        return levels
    scaled = levels.clip(0, 1)
    scaled *= _max_level(header)
    return np.rint(scaled, out=scaled).astype(np.uint16)
