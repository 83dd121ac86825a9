"""HEIC through pillow-heif, and AVIF, which has the same container, through Pillow."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image, features

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.cicp import HDR_TRANSFERS, UNSPECIFIED
from sso_edge.images.formats.boxes import Box, find_box, split_boxes
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.heif_items import (
    VERSION_AND_FLAGS_BYTES,
    coded_item,
    item_properties,
    item_start,
    primary_item,
)
from sso_edge.images.formats.pillow import eight_bit_picture, frame_count, open_with_pillow
from sso_edge.images.formats.stream_colour import CodePoints, av1_code_points, hevc_code_points
from sso_edge.images.picture import (
    ColourTag,
    Picture,
    pixel_aspect,
    split_alpha,
    with_warning,
    without_gain_map,
)
from sso_edge.images.raster import require_size, require_size_at_once
from sso_edge.images.tags import icc_tag, nclx_tag

_SAMPLE_ENTRY_BYTES = 78  # the fixed fields of a visual sample entry, before its boxes
_AV1_HIGH_DEPTH_FLAG = 0x40  # in the third byte of the `av1C` box
_AV1_TWELVE_BIT_FLAG = 0x20  # in the same byte
_AV1_CONFIGURATION_BYTES = 4  # the fixed fields of the `av1C` box, before any sequence header
# AV1's data ends with a set bit. Its decoder takes zeros there, from a broken copy, for pixels.
_BLANK_END = bytes(8)
_NCLX = struct.Struct(">4s3H")  # a colour box's type, and its primaries, transfer and matrix
_CLEAN_APERTURE = struct.Struct(">8i")  # four ratios: width, height, and offsets across and down


def decode_heif(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield the pictures of an AVIF or a HEIC file, whichever its brands say that it is.

    An HDR gain map is not applied, and gives a warning unless `layer` is "sdr".
    """
    brands = find_box(data, b"ftyp")
    is_avif = b"avif" in brands or b"avis" in brands
    meta = find_box(data, b"meta")[VERSION_AND_FLAGS_BYTES:]
    has_iso_gain_map = b"tmap" in find_box(meta, b"iinf")
    has_apple_gain_map = b"hdrgainmap" in find_box(meta, b"iprp")
    in_box = _box_code_points(item_properties(meta, primary_item(meta)))
    in_stream = _stream_code_points(data, meta)
    if in_box and (filled := _combined(in_box, in_stream)):
        data = _with_colour_box_filled(data, in_box, filled)
    pictures = _decode_avif(data, meta, in_stream) if is_avif else _decode_heic(data, in_stream)
    for picture in pictures:
        if has_iso_gain_map or has_apple_gain_map:
            picture = without_gain_map(picture, layer)
        yield picture


def _decode_heic(data: bytes, in_stream: CodePoints | None) -> Iterator[Picture]:
    """Yield each picture of a HEIC file, the primary one first. libheif crops and turns them.

    Any movie in the file is not read, and gives a warning. `in_stream` is what the primary
    picture's HEVC header says of its colours.
    """
    library = require_extra("pillow_heif", "HEIC", "heic")
    with library_errors("HEIF file"):
        file = library.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    has_movie = bool(find_box(data, b"moov"))
    for item in sorted(file, key=lambda item: not item.info["primary"]):
        picture = _heic_picture(item, in_stream if item.info["primary"] else None, pages=len(file))
        yield with_warning(picture, warning.MORE_PAGES) if has_movie else picture


def _heic_picture(item: Any, in_stream: CodePoints | None, *, pages: int) -> Picture:
    """Decode one of the images in a file that pillow-heif has opened.

    `pages` is how many the file holds. `in_stream` counts if the image has no colour box.
    """
    require_size(item.size[0], item.size[1], pages)
    with library_errors("HEIF file"):
        stored = np.asarray(item)
    samples, alpha = split_alpha(stored)
    code_points = in_stream
    if nclx := item.info.get("nclx_profile"):
        code_points = CodePoints(
            nclx["color_primaries"], nclx["transfer_characteristics"], nclx["matrix_coefficients"]
        )
    profile_tag = icc_tag(item.info.get("icc_profile"), samples.shape[2])
    pixel_width, pixel_height = item.info.get("pixel_aspect_ratio", (1, 1))
    bits = item.info["bit_depth"]
    return Picture(
        kind=f"{bits}-bit HEIC",
        samples=samples,
        max_level=2**bits - 1,
        alpha=alpha,
        is_premultiplied=item.premultiplied_alpha,
        colour_tag=_choose_colour_tag(profile_tag, code_points),
        pages=pages,
        aspect=pixel_aspect(height=pixel_height, width=pixel_width),
    )


def _choose_colour_tag(
    profile_tag: ColourTag | None, code_points: CodePoints | None
) -> ColourTag | None:
    """A picture's colour tag, from its profile or from its H.273 code points.

    The code points win if they say HDR, or if there is no profile.
    """
    if code_points and (not profile_tag or code_points.transfer in HDR_TRANSFERS):
        return nclx_tag(code_points.primaries, code_points.transfer)
    return profile_tag


def _decode_avif(data: bytes, meta: bytes, in_stream: CodePoints | None) -> Iterator[Picture]:
    """Yield each frame of an AVIF file, whose `meta` box holds the content given.

    Pillow tells nothing of depth, code points or crop, so those are read from the boxes here.
    `in_stream` is what the primary picture's AV1 header says of its colours.
    """
    if "avif" not in features.get_supported_modules():
        raise InputError(
            "AVIF needs Pillow 11.3 or later; install sso-edge with the extra [formats]"
        )
    if item_start(data, meta, coded_item(meta)).endswith(_BLANK_END):
        raise InputError("this AVIF is damaged: its picture ends in zero bytes")
    try:
        opened = open_with_pillow(data, "AVIF")
    except InputError:  # Pillow and libavif give up on sound pixels for broken EXIF.
        data = _with_exif_hidden(data, meta)
        opened = open_with_pillow(data, "AVIF")
    movie = find_box(data, b"moov")
    properties = _track_properties(movie) if movie else item_properties(meta, primary_item(meta))
    by_name = {box.name: box.content for box in properties}
    in_configuration = av1_code_points(by_name.get(b"av1C", b"")[_AV1_CONFIGURATION_BYTES:])
    code_points = _combined(_box_code_points(properties), in_configuration or in_stream)
    bits = _avif_depth(by_name)
    deep_frames = _deep_avif_frames(data, opened, bits) if bits > 8 else None
    spacing = by_name.get(b"pasp", b"")
    aspect = pixel_aspect(width=int.from_bytes(spacing[:4]), height=int.from_bytes(spacing[4:8]))
    for frame in range(frame_count(opened)):
        picture = eight_bit_picture(opened, "AVIF", frame=frame)
        if deep_frames is not None:
            samples, alpha = split_alpha(deep_frames[frame])
            picture = replace(picture, samples=samples, alpha=alpha)
            picture = replace(picture, kind=f"{bits}-bit AVIF", max_level=2**bits - 1)
        if b"clap" in by_name:
            picture = _crop_to_clean_aperture(picture, by_name[b"clap"])
        colour_tag = _choose_colour_tag(picture.colour_tag, code_points)
        yield replace(picture, colour_tag=colour_tag, aspect=aspect)


def _with_exif_hidden(data: bytes, meta: bytes) -> bytes:
    """An AVIF file whose EXIF item has a type that decoders pass over. No offset changes."""
    item_list = find_box(meta, b"iinf")
    return data.replace(item_list, item_list.replace(b"Exif", b"skip"), 1)


def _avif_depth(properties: dict[bytes, bytes]) -> int:
    """The bits in each sample of an AVIF, by its `pixi` box or else by its AV1 configuration."""
    # In `pixi`, the depths follow a version, flags and the count of channels.
    first_channel_bits = int.from_bytes(properties.get(b"pixi", b"")[5:6])
    if first_channel_bits:
        return first_channel_bits
    flags = int.from_bytes(properties.get(b"av1C", b"")[2:3])
    if flags & _AV1_TWELVE_BIT_FLAG:
        return 12
    return 10 if flags & _AV1_HIGH_DEPTH_FLAG else 8


def _deep_avif_frames(data: bytes, opened: Image.Image, bits: int) -> Array:
    """An AVIF of over 8 bits as [frames, rows, columns, channels]. Pillow would cut it to 8.

    All are decoded at once: asked for one frame of several, imagecodecs overruns its buffer.
    """
    frames = frame_count(opened)
    require_size_at_once(frames * opened.width * opened.height)
    codecs = require_extra("imagecodecs", f"AVIF of {bits} bits")
    with library_errors("AVIF"):
        return codecs.avif_decode(data).reshape(frames, opened.height, opened.width, -1)


def _box_code_points(properties: list[Box]) -> CodePoints | None:
    """The code points in the first `nclx` colour box among a picture's properties, if any."""
    for box in properties:
        if box.name == b"colr" and box.content.startswith(b"nclx"):
            return CodePoints(*_NCLX.unpack(box.content[: _NCLX.size].ljust(_NCLX.size, b"\0"))[1:])
    return None


def _stream_code_points(data: bytes, meta: bytes) -> CodePoints | None:
    """The code points in the header of the primary picture's AV1 or HEVC stream, if any."""
    item_id = coded_item(meta)
    for box in item_properties(meta, item_id):
        if box.name == b"hvcC":
            return hevc_code_points(box.content)
        if box.name == b"av1C":
            return av1_code_points(item_start(data, meta, item_id))
    return None


def _combined(in_box: CodePoints | None, in_stream: CodePoints | None) -> CodePoints | None:
    """A picture's code points: its colour box's, and its stream's where the box states none."""
    if not (in_box and in_stream):
        return in_box or in_stream
    pairs = zip(in_box, in_stream, strict=True)
    return CodePoints(*(other if code == UNSPECIFIED else code for code, other in pairs))


def _with_colour_box_filled(data: bytes, in_box: CodePoints, filled: CodePoints) -> bytes:
    """A file whose colour box has other code points, so that the decoder uses the right matrix."""
    return data.replace(
        b"colr" + _NCLX.pack(b"nclx", *in_box), b"colr" + _NCLX.pack(b"nclx", *filled)
    )


def _crop_to_clean_aperture(picture: Picture, box: bytes) -> Picture:
    """Crop a picture by its `clap` box: a size, and the offset of its middle from the picture's.

    A box that is junk leaves the picture whole, and its `kind` then says so.
    """
    uncropped = replace(picture, kind=f"{picture.kind}, without its unusable crop")
    terms = _CLEAN_APERTURE.unpack(box) if len(box) == _CLEAN_APERTURE.size else None
    if terms is None or not all(terms[1::2]):
        return uncropped
    width, height, offset_across, offset_down = np.divide(terms[::2], terms[1::2])
    rows, columns = picture.samples.shape[:2]
    left = round((columns - width) / 2 + offset_across)
    top = round((rows - height) / 2 + offset_down)
    if not (0 <= left < columns and 0 <= top < rows and min(width, height) >= 1):
        return uncropped
    area = np.s_[top : top + round(height), left : left + round(width)]
    alpha = None if picture.alpha is None else picture.alpha[area]
    return replace(picture, samples=picture.samples[area], alpha=alpha)


def _track_properties(movie: bytes) -> list[Box]:
    """The property boxes of an animation's first track, which is its colour."""
    descriptions = find_box(movie, b"trak", b"mdia", b"minf", b"stbl", b"stsd")
    entries = split_boxes(descriptions[VERSION_AND_FLAGS_BYTES + 4 :])  # after their count
    return split_boxes(entries[0].content[_SAMPLE_ENTRY_BYTES:]) if entries else []
