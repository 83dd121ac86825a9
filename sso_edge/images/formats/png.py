"""PNG and animated PNG at their full depth, with their colour chunks."""

import io
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import SIGNATURE
from sso_edge.images.cicp import PRIMARIES_BT_2020, TRANSFER_PQ, cicp_encoding, in_narrow_range
from sso_edge.images.encoding import Encoding, Transfer, plain_encoding
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.pillow import open_with_pillow
from sso_edge.images.formats.png_animation import (
    PNG_SIGNATURE,
    Chunk,
    animation_frames,
    composited_frames,
    joined_png,
)
from sso_edge.images.icc import DAMAGED_PROFILE
from sso_edge.images.picture import (
    ColourTag,
    Picture,
    aspect_from_resolution,
    split_alpha,
    unusable_colour_tag,
    without_gain_map,
)
from sso_edge.images.raster import require_size
from sso_edge.images.tags import Exif, icc_tag, read_exif

_GREY = 0  # a colour type of the PNG specification
_RGB = 2  # a colour type
_PALETTE = 3  # a colour type
_GREY_ALPHA = 4  # a colour type

_STILL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_PIXEL_CHUNKS = (*_STILL_CHUNKS, b"acTL", b"fcTL", b"fdAT")
_COLOUR_CHUNKS = (b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_HEADER_BYTES = 13  # in the IHDR chunk
_MAX_INFLATED_BYTES = 2**26  # of a profile or a text. A judgement, to bound memory.

_FIXED_POINT_ONE = 100_000  # gAMA and cHRM store their numbers times this.
# The stored values of gAMA that stand for 1 / 2.2, rounded down and up.
_STORED_GAMMA_2_2 = (45454, 45455)
_MIN_STORED_GAMMA = 10_000  # It stands for a gamma of 10, the most that --transfer takes.
_MAX_STORED_GAMMA = 1_000_000  # It stands for a gamma of 0.1.


@dataclass
class _Chunks:
    """What a PNG holds besides its compressed pixels."""

    by_name: dict[bytes, bytes] = field(default_factory=dict)  # the first chunk of each name
    # For each keyword, the name of the first text chunk with it, and what follows the keyword.
    texts: dict[bytes, tuple[bytes, bytes]] = field(default_factory=dict)
    damaged_colour_chunk: str = ""  # the name of one whose checksum is wrong

    @property
    def bits(self) -> int:
        """The depth of each sample, or of each index into the palette."""
        return self.by_name[b"IHDR"][8]

    @property
    def colour_type(self) -> int:
        """The header's number for grey, RGB or a palette, with or without alpha."""
        return self.by_name[b"IHDR"][9]

    @property
    def max_level(self) -> int:
        """The greatest level of a decoded sample. Those of fewer than 8 bits are widened to 8."""
        return 65535 if self.bits == 16 else 255


def decode_png(data: bytes, *, layer: str | None = None) -> Iterator[Picture]:
    """Yield each frame of a PNG. Palette and grey samples of fewer than 8 bits are widened to 8.

    An HDR gain map is not applied, and gives a warning unless `layer` is "sdr".
    """
    pixel_chunks, chunks = _split_chunks(data)
    pages, stored_frames = _stored_frames(pixel_chunks, chunks)
    exif = _read_exif(chunks)
    shown_bits = 8 if chunks.colour_type == _PALETTE else chunks.bits
    resolution = chunks.by_name.get(b"pHYs", b"").ljust(8, b"\0")
    across, down = struct.unpack_from(">II", resolution)
    for stored in stored_frames:
        samples, alpha = split_alpha(stored)
        picture = Picture(
            kind=f"{shown_bits}-bit PNG",
            samples=samples,
            max_level=chunks.max_level,
            alpha=_alpha_by_colour_key(samples, chunks) if alpha is None else alpha,
            colour_tag=_colour_tag(chunks, samples.shape[2]) or exif.colour_tag,
            orientation=exif.orientation,
            pages=pages,
            aspect=aspect_from_resolution(across=across, down=down),
        )
        yield without_gain_map(picture, layer) if b"gmAP" in chunks.by_name else picture


def _split_chunks(data: bytes) -> tuple[list[Chunk], _Chunks]:
    """Part a PNG file into the chunks that make its pixels, and the others.

    Pillow does not check the pixels' checksums, and it gives up on sound pixels for odd text. So
    they are checked here, and a file that is damaged or cut short is refused.
    """
    view = memoryview(data)
    pixel_chunks = []
    chunks = _Chunks()
    start = len(PNG_SIGNATURE)
    while b"IEND" not in chunks.by_name:
        # A chunk is its length, its name, its content and a checksum. All but one have 4 bytes.
        end = start + 12 + int.from_bytes(view[start : start + 4])
        if end > len(data):
            raise InputError("this PNG is cut short")
        name = data[start + 4 : start + 8]
        content = view[start + 8 : end - 4]
        checksum = int.from_bytes(view[end - 4 : end])
        if name == b"CgBI":
            raise InputError(
                "this is Apple's CgBI variant of PNG, which cannot be read; convert it with "
                "`xcrun pngcrush -revert-iphone-optimizations`"
            )
        if _checksum(name, content) != checksum:
            _note_damage(chunks, name, content, checksum)
        if name in _PIXEL_CHUNKS:
            pixel_chunks.append(Chunk(name, content))
        if name in _TEXT_CHUNKS:
            keyword, _, text = bytes(content).partition(b"\0")
            chunks.texts.setdefault(keyword, (name, text))
        elif name not in (b"IDAT", b"fdAT"):
            chunks.by_name.setdefault(name, bytes(content))
        start = end
    if len(chunks.by_name.get(b"IHDR", b"")) < _HEADER_BYTES:
        raise InputError("this PNG is damaged: it has no header")
    return pixel_chunks, chunks


def _checksum(name: bytes, content: memoryview) -> int:
    """The CRC-32 that a chunk with this name and content should end with."""
    return zlib.crc32(content, zlib.crc32(name))


def _note_damage(chunks: _Chunks, name: bytes, content: memoryview, checksum: int) -> None:
    """Deal with a wrong checksum: refuse the pixels, note a colour chunk, and let any other be."""
    # The damage may be in the name. The checksum then shows what the name was.
    for known_name in (*_PIXEL_CHUNKS, *_COLOUR_CHUNKS):
        if _checksum(known_name, content) == checksum:
            name = known_name
    is_optional = name.isalpha() and name[:1].islower()  # as the specification marks such chunks
    if name in _PIXEL_CHUNKS or not is_optional:
        raise InputError("this PNG is damaged: a checksum is wrong")
    if name in _COLOUR_CHUNKS:
        chunks.damaged_colour_chunk = name.decode()


def _stored_frames(pixel_chunks: list[Chunk], chunks: _Chunks) -> tuple[int, Iterator[Array]]:
    """How many frames a PNG shows, and their samples, which are decoded as they are asked for."""
    frames = animation_frames(pixel_chunks)
    if not frames:
        still = joined_png([chunk for chunk in pixel_chunks if chunk.name in _STILL_CHUNKS])
        return 1, iter([_stored_samples(still, chunks)])
    width, height = struct.unpack_from(">II", chunks.by_name[b"IHDR"])
    require_size(width, height, len(frames))
    decode = partial(_samples_with_alpha, chunks=chunks)
    return len(frames), composited_frames(frames, (height, width), chunks.max_level, decode)


def _stored_samples(pixels_png: bytes, chunks: _Chunks) -> Array:
    """A still PNG's samples at their full depth, with any palette looked up."""
    opened = open_with_pillow(pixels_png, "PNG")
    if chunks.bits == 16 and chunks.colour_type != _GREY:
        return _sixteen_bit_colour(pixels_png, chunks.colour_type)
    mode = _mode_to_convert_to(chunks)
    with library_errors("PNG"):
        return np.asarray(opened.convert(mode) if mode else opened)


def _samples_with_alpha(pixels_png: bytes, chunks: _Chunks) -> Array:
    """A still PNG's samples with a last channel of alpha, which is opaque if it states none."""
    samples, alpha = split_alpha(_stored_samples(pixels_png, chunks))
    if alpha is None:
        alpha = _alpha_by_colour_key(samples, chunks)
    if alpha is None:
        alpha = np.full(samples.shape[:2], chunks.max_level, samples.dtype)
    return np.dstack([samples, alpha])


def _mode_to_convert_to(chunks: _Chunks) -> str | None:
    """The Pillow mode that turns indices or single bits into levels. None if they are levels."""
    if chunks.colour_type == _PALETTE:
        return "RGBA" if b"tRNS" in chunks.by_name else "RGB"
    return "L" if chunks.bits == 1 else None


def _sixteen_bit_colour(pixels_png: bytes, colour_type: int) -> Array:
    """The samples of a 16-bit PNG with several channels, which Pillow would cut to 8 bits.

    Pillow keeps the high byte of each. Told that the byte order is the other, it keeps the low one.
    """
    if colour_type == _GREY_ALPHA:  # Its four bytes fit Pillow's four channels as they are.
        return _unpack_as(pixels_png, "RGBA").view(">u2")
    mode = "RGB" if colour_type == _RGB else "RGBA"
    samples = _unpack_as(pixels_png, f"{mode};16B").astype(np.uint16)
    samples <<= 8
    samples |= _unpack_as(pixels_png, f"{mode};16L")
    return samples


def _unpack_as(pixels_png: bytes, raw_mode: str) -> Array:
    """Decode a PNG with Pillow, telling it that the bytes of each pixel are laid out as given."""
    opened = open_with_pillow(pixels_png, "PNG")
    opened.tile = [tile._replace(args=raw_mode) for tile in opened.tile]
    with library_errors("PNG"):
        return np.asarray(opened)


def _alpha_by_colour_key(samples: Array, chunks: _Chunks) -> Array | None:
    """Alpha for a grey or RGB picture whose tRNS chunk makes one colour transparent, or None."""
    stored_key = chunks.by_name.get(b"tRNS")
    if stored_key is None or chunks.colour_type not in (_GREY, _RGB):
        return None
    if len(stored_key) != 2 * samples.shape[2]:
        raise InputError("its tRNS chunk does not say which colour is transparent")
    # The key is at the stored depth, but samples of under 8 bits have been widened to 8.
    widening = chunks.max_level // (2**chunks.bits - 1)
    key = np.frombuffer(stored_key, ">u2") * widening
    return (samples != key).any(axis=2) * np.uint16(chunks.max_level)


def _inflate(data: bytes) -> bytes:
    """Decompress a profile or a text. Junk gives nothing."""
    try:
        return zlib.decompressobj().decompress(data, _MAX_INFLATED_BYTES)
    except zlib.error:
        return b""


def _text(chunks: _Chunks, keyword: bytes) -> bytes:
    """The text that a PNG holds under a keyword, decompressed. Empty if there is none."""
    name, stored = chunks.texts.get(keyword, (b"tEXt", b""))
    if name == b"zTXt":  # The method of compression comes first.
        return _inflate(stored[1:])
    if name == b"iTXt":  # A flag for compression, its method, a language and a translated keyword
        is_compressed = stored.startswith(b"\1")
        text = stored[2:].split(b"\0", 2)[-1]
        return _inflate(text) if is_compressed else text
    return stored


def _read_exif(chunks: _Chunks) -> Exif:
    """A PNG's orientation and colour space, from its EXIF chunk or from EXIF or XMP in its text."""
    exif = chunks.by_name.get(b"eXIf")
    if not exif:  # ImageMagick and others keep it as hexadecimal text, after a name and a length.
        text = _text(chunks, b"Raw profile type exif") or _text(chunks, b"Raw profile type APP1")
        digits = re.sub(rb"[^0-9a-fA-F]", b"", b"".join(text.split()[2:]))
        whole_pairs = digits[: len(digits) // 2 * 2]
        exif = bytes.fromhex(whole_pairs.decode())
    return read_exif(exif, _text(chunks, b"XML:com.adobe.xmp"))


def _colour_tag(chunks: _Chunks, channels: int) -> ColourTag | None:
    """The tag for the colour chunk of highest precedence in the PNG specification, if any."""
    by_name = chunks.by_name
    if chunks.damaged_colour_chunk:
        name = chunks.damaged_colour_chunk
        return unusable_colour_tag(f"its {name} chunk is damaged: its checksum is wrong")
    if b"cICP" in by_name:
        return ColourTag("cICP chunk", partial(_cicp_chunk_encoding, chunks))
    if b"iCCP" in by_name:
        profile_name, _, stored = by_name[b"iCCP"].partition(b"\0")
        if profile_name == b"ITUR_2100_PQ_FULL":  # the W3C's mark for HDR, before there was cICP
            return ColourTag("ICC profile", partial(cicp_encoding, PRIMARIES_BT_2020, TRANSFER_PQ))
        return icc_tag(_inflate(stored[1:]), channels) or unusable_colour_tag(DAMAGED_PROFILE)
    return _plain_colour_tag(by_name, channels)


def pillow_colour_tag(info: Mapping[Any, Any], channels: int) -> ColourTag | None:
    """The tag for the sRGB, gAMA and cHRM chunks whose values Pillow keeps in an image's `info`."""
    by_name = {}
    if "srgb" in info:
        by_name[b"sRGB"] = b""
    if "gamma" in info:
        by_name[b"gAMA"] = _fixed_point([info["gamma"]])
    if "chromaticity" in info:
        by_name[b"cHRM"] = _fixed_point(info["chromaticity"])
    return _plain_colour_tag(by_name, channels)


def _fixed_point(values: Iterable[float]) -> bytes:
    """Numbers as a PNG's chunk stores them."""
    return b"".join(round(value * _FIXED_POINT_ONE).to_bytes(4) for value in values)


def _plain_colour_tag(by_name: Mapping[bytes, bytes], channels: int) -> ColourTag | None:
    """The tag for a PNG's sRGB chunk, or else for its gAMA and cHRM chunks, if it has any."""
    if b"sRGB" in by_name:
        return ColourTag("sRGB chunk", partial(plain_encoding, "srgb"))
    if b"gAMA" in by_name or b"cHRM" in by_name:
        source = "gAMA chunk" if b"gAMA" in by_name else "cHRM chunk"
        return ColourTag(source, partial(_gamma_and_primaries_encoding, by_name, channels))
    return None


def _cicp_chunk_encoding(chunks: _Chunks) -> Encoding:
    """The encoding that the H.273 code points in a PNG's cICP chunk name."""
    code_points = chunks.by_name[b"cICP"]
    if len(code_points) != 4:
        raise InputError(f"its cICP chunk has {len(code_points)} bytes, where it should have 4")
    primaries_code, transfer_code, _, is_full_range = code_points
    encoding = cicp_encoding(primaries_code, transfer_code)
    if is_full_range:
        return encoding
    return in_narrow_range(encoding, bits=chunks.max_level.bit_length())


def _gamma_and_primaries_encoding(by_name: Mapping[bytes, bytes], channels: int) -> Encoding:
    """The encoding by a PNG's gAMA and cHRM chunks. Whichever is absent is taken as sRGB's."""
    transfer: Transfer = "srgb"
    if b"gAMA" in by_name:
        stored = int.from_bytes(by_name[b"gAMA"][:8])
        if not _MIN_STORED_GAMMA <= stored <= _MAX_STORED_GAMMA:
            raise InputError(f"its gAMA chunk holds the impossible value {stored}")
        transfer = 2.2 if stored in _STORED_GAMMA_2_2 else _FIXED_POINT_ONE / stored
    chromaticities = by_name.get(b"cHRM")
    if chromaticities is None or channels == 1:
        return plain_encoding(transfer)
    if len(chromaticities) != 32:
        raise InputError(f"its cHRM chunk has {len(chromaticities)} bytes, where it should have 32")
    white_first = [value / _FIXED_POINT_ONE for value in struct.unpack(">8I", chromaticities)]
    return plain_encoding(transfer, white_first[2:] + white_first[:2])


def signed_png(picture: Image.Image) -> bytes:
    """A picture as a PNG file that is marked as sso-edge's own, so a later run may replace it."""
    text = PngInfo()
    text.add_text("Comment", SIGNATURE)
    file = io.BytesIO()
    picture.save(file, "PNG", pnginfo=text)
    return file.getvalue()
