"""PNG at its full depth, with its colour chunks."""

import struct
import zlib
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import Encoding, Transfer, plain_encoding
from sso_edge.images.picture import Picture, Tag, split_alpha
from sso_edge.images.pillow import icc_tag, open_with_pillow, orientation

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
# The code points of ITU-T H.273 that mean the same on every display.
_CICP_TRANSFERS: dict[int, Transfer] = {4: 2.2, 5: 2.8, 8: "linear", 13: "srgb"}
_CICP_PRIMARIES = {
    1: SRGB_PRIMARIES,
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290),  # BT.2020
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.3127, 0.3290),  # Display P3
}


def decode_png(data: bytes) -> Picture:
    """The default image. Palette and grey samples of fewer than 8 bits are widened to 8."""
    opened, chunks = open_with_pillow(data, "PNG"), _chunks(data)
    bits, colour = chunks[b"IHDR"][8:10]
    maximum = 65535 if bits == 16 else 255
    if bits == 16 and colour != _GREY:
        stored = _sixteen_bit_colour(data, colour)
    elif colour == _PALETTE:
        stored = np.asarray(opened.convert("RGBA" if b"tRNS" in chunks else "RGB"))
    else:
        stored = np.asarray(opened.convert("L") if bits == 1 else opened)
    samples, alpha = split_alpha(stored)
    if b"tRNS" in chunks and colour in (_GREY, _RGB):
        key = np.frombuffer(chunks[b"tRNS"], ">u2") * (maximum // (2**bits - 1))
        alpha = (samples != key).any(axis=2) * np.uint16(maximum)
    return Picture(
        f"{8 if colour == _PALETTE else bits}-bit PNG",
        samples,
        maximum,
        alpha,
        tag=_tag(chunks, opened.info.get("icc_profile"), samples.shape[2]),
        orientation=orientation(opened),
        more_pages=getattr(opened, "is_animated", False),
    )


def _chunks(data: bytes) -> dict[bytes, bytes]:
    """All but the pixels. Pillow does not check the pixels' checksums, so this does."""
    chunks, start, view = dict[bytes, bytes](), 8, memoryview(data)
    while b"IEND" not in chunks:
        end = start + 8 + int.from_bytes(data[start : start + 4])
        if end + 4 > len(data):
            raise InputError("this PNG is cut short")
        name = data[start + 4 : start + 8]
        if zlib.crc32(view[start + 4 : end]) != int.from_bytes(data[end : end + 4]):
            raise InputError("this PNG is damaged: a checksum is wrong")
        if name != b"IDAT":
            chunks.setdefault(name, data[start + 8 : end])
        start = end + 4
    return chunks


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


def _tag(chunks: dict[bytes, bytes], profile: bytes | None, channels: int) -> Tag | None:
    """The colour chunk of highest precedence in the PNG specification."""
    if b"cICP" in chunks:
        return Tag("cICP chunk", partial(_cicp_encoding, chunks[b"cICP"]))
    if b"iCCP" in chunks:
        return icc_tag(profile or b"unreadable", channels)
    if b"sRGB" in chunks:
        return Tag("sRGB chunk", partial(plain_encoding, "srgb"))
    if b"gAMA" in chunks or b"cHRM" in chunks:
        source = "gAMA chunk" if b"gAMA" in chunks else "cHRM chunk"
        return Tag(source, partial(_gamma_encoding, chunks, channels))
    return None


def _cicp_encoding(chunk: bytes) -> Encoding:
    primaries, transfer, _, full_range = chunk
    if primaries not in _CICP_PRIMARIES or transfer not in _CICP_TRANSFERS or not full_range:
        raise InputError("its cICP chunk declares an HDR or video encoding, which is not decoded")
    return plain_encoding(_CICP_TRANSFERS[transfer], _CICP_PRIMARIES[primaries])


def _gamma_encoding(chunks: dict[bytes, bytes], channels: int) -> Encoding:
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
