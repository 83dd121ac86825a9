"""PNG and animated PNG at their full depth, with their colour chunks."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.common.files import SIGNATURE
from sso_edge.images.cicp import PQ, cicp_encoding
from sso_edge.images.encoding import Encoding, Transfer, plain_encoding
from sso_edge.images.formats.pillow import frame_count, open_with_pillow
from sso_edge.images.picture import Picture, Tag, aspect_of, split_alpha, without_gain_map
from sso_edge.images.tags import Exif, icc_tag, read_exif

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT", b"IEND")
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_MOST_INFLATED = 2**26  # bytes, of a profile or a text

Chunks = dict[bytes, bytes]


def decode_png(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """Palette and grey samples of fewer than 8 bits are widened to 8."""
    bare, chunks = _split(data)
    bits, colour = chunks[b"IHDR"][8:10]
    maximum, exif = 65535 if bits == 16 else 255, _exif(chunks)
    pages = frame_count(open_with_pillow(bare, "PNG"))
    for stored in _frames(bare, bits, colour, b"tRNS" in chunks):
        samples, alpha = split_alpha(stored)
        if b"tRNS" in chunks and colour in (_GREY, _RGB) and alpha is None:
            key = np.frombuffer(chunks[b"tRNS"], ">u2") * (maximum // (2**bits - 1))
            alpha = (samples != key).any(axis=2) * np.uint16(maximum)
        picture = Picture(
            f"{8 if colour == _PALETTE else bits}-bit PNG",
            samples,
            maximum,
            alpha,
            tag=_tag(chunks, samples.shape[2], maximum.bit_length()) or exif.tag,
            orientation=exif.orientation,
            pages=pages,
            aspect=aspect_of(*struct.unpack(">II", chunks.get(b"pHYs", b"").ljust(8, b"\0")[:8])),
        )
        yield without_gain_map(picture, layer) if b"gmAP" in chunks else picture


def _frames(data: bytes, bits: int, colour: int, has_key: bool) -> Iterator[Array]:
    opened = open_with_pillow(data, "PNG")
    count = frame_count(opened)
    if bits == 16 and count > 1:
        decode = require_extra("imagecodecs", "an animated PNG of 16 bits").apng_decode
        yield from (decode(data, index=frame) for frame in range(count))
    elif bits == 16 and colour != _GREY:
        yield _sixteen_bit_colour(data, colour)
    else:
        mode = ("RGBA" if has_key else "RGB") if colour == _PALETTE else "L" * (bits == 1)
        for frame in range(count):
            opened.seek(frame)
            yield np.asarray(opened.convert(mode) if mode else opened)


def _split(data: bytes) -> tuple[bytes, Chunks]:
    """A PNG of the pixels alone, and the first chunk of each name, or for text of each keyword.

    Pillow does not check the pixels' checksums, and it gives up on sound pixels for odd text.
    """
    chunks, start, view = Chunks(), 8, memoryview(data)
    kept = [view[:8]]
    while b"IEND" not in chunks:
        end = start + 8 + int.from_bytes(data[start : start + 4])
        if end + 4 > len(data):
            raise InputError("this PNG is cut short")
        name = data[start + 4 : start + 8]
        if name == b"CgBI":
            raise InputError(
                "this is Apple's CgBI variant of PNG, which cannot be read; convert it with "
                "`xcrun pngcrush -revert-iphone-optimizations`"
            )
        is_sound = zlib.crc32(view[start + 4 : end]) == int.from_bytes(data[end : end + 4])
        if not (is_sound or name in (*_TEXTS, b"tIME")):
            raise InputError("this PNG is damaged: a checksum is wrong")
        if name in _PIXELS:
            kept.append(view[start : end + 4])
        if name in _TEXTS:
            keyword, _, text = data[start + 8 : end].partition(b"\0")
            chunks.setdefault(b"text " + keyword, name + text)
        elif name not in (b"IDAT", b"fdAT"):
            chunks.setdefault(name, data[start + 8 : end])
        start = end + 4
    return b"".join(kept), chunks


def _inflated(data: bytes) -> bytes:
    with suppress(zlib.error):
        return zlib.decompressobj().decompress(data, _MOST_INFLATED)
    return b"unreadable"


def _text(chunks: Chunks, keyword: bytes) -> bytes:
    stored = chunks.get(b"text " + keyword, b"")
    name, text = stored[:4], stored[4:]
    if name == b"iTXt":  # A flag for compression, its method, a language and a translated keyword
        rest = text[2:].split(b"\0", 2)[-1]
        return _inflated(rest) if text[:1] == b"\1" else rest
    return _inflated(text[1:]) if name == b"zTXt" else text


def _exif(chunks: Chunks) -> Exif:
    """ImageMagick and others keep it as hexadecimal text, after a name and a length."""
    text = _text(chunks, b"Raw profile type exif") or _text(chunks, b"Raw profile type APP1")
    digits = re.sub(rb"[^0-9a-fA-F]", b"", b"".join(text.split()[2:]))
    data = chunks.get(b"eXIf") or bytes.fromhex(digits[: len(digits) // 2 * 2].decode())
    return read_exif(data, _text(chunks, b"XML:com.adobe.xmp"))


def _sixteen_bit_colour(data: bytes, colour: int) -> Array:
    """Pillow keeps one byte of each sample. Told the other byte order, it keeps the other."""

    def unpacked_as(layout: str) -> Array:
        opened = open_with_pillow(data, "PNG")
        opened.tile = [tile._replace(args=layout) for tile in opened.tile]
        return np.asarray(opened)

    if colour == _GREY_ALPHA:  # Its four bytes fit Pillow's four channels as they are.
        return unpacked_as("RGBA").view(">u2")
    mode = "RGB" if colour == _RGB else "RGBA"
    samples = unpacked_as(f"{mode};16B").astype(np.uint16)
    samples <<= 8
    samples |= unpacked_as(f"{mode};16L")
    return samples


def _tag(chunks: Chunks, channels: int, bits: int) -> Tag | None:
    """The colour chunk of highest precedence in the PNG specification."""
    if b"cICP" in chunks:
        return Tag("cICP chunk", partial(_cicp_encoding, chunks[b"cICP"], bits))
    if b"iCCP" in chunks:
        name, _, stored = chunks[b"iCCP"].partition(b"\0")
        if name == b"ITUR_2100_PQ_FULL":  # the W3C's mark for HDR, before there was cICP
            return Tag("ICC profile", partial(cicp_encoding, 9, PQ))
        return icc_tag(_inflated(stored[1:]) or b"unreadable", channels)
    if b"sRGB" in chunks:
        return Tag("sRGB chunk", partial(plain_encoding, "srgb"))
    if b"gAMA" in chunks or b"cHRM" in chunks:
        source = "gAMA chunk" if b"gAMA" in chunks else "cHRM chunk"
        return Tag(source, partial(_gamma_encoding, chunks, channels))
    return None


def _cicp_encoding(chunk: bytes, bits: int) -> Encoding:
    primaries, transfer, _, is_full_range = chunk
    return cicp_encoding(primaries, transfer, None if is_full_range else bits)


def _gamma_encoding(chunks: Chunks, channels: int) -> Encoding:
    transfer: Transfer = "srgb"
    if b"gAMA" in chunks:
        stored = int.from_bytes(chunks[b"gAMA"])
        if not 10_000 <= stored <= 1_000_000:
            raise InputError(f"its gAMA chunk holds the impossible value {stored}")
        transfer = 2.2 if stored in (45454, 45455) else 100_000 / stored
    if b"cHRM" not in chunks or channels == 1:
        return plain_encoding(transfer)
    white_first = [value / 100_000 for value in struct.unpack(">8I", chunks[b"cHRM"])]
    return plain_encoding(transfer, white_first[2:] + white_first[:2])


def signed_png(picture: Image.Image) -> bytes:
    """One that is marked as sso-edge's own, so that a later run may replace it."""
    file, text = io.BytesIO(), PngInfo()
    text.add_text("Comment", SIGNATURE)
    picture.save(file, "PNG", pnginfo=text)
    return file.getvalue()
