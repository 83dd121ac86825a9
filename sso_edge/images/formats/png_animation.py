"""The frames of an animated PNG, each laid on the canvas as the PNG specification says.

Pillow blends alpha as if it were a colour, and plays a default image that is no frame.
"""

import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
# In fcTL: after a serial number, the width, height, left and top; after a delay, the two rules.
_FRAME_CONTROL = struct.Struct(">4xIIII4xBB")
_SHARED_CHUNKS = (b"IHDR", b"acTL", b"PLTE", b"tRNS")  # by all the frames
_SERIAL_BYTES = 4  # before the pixels in an fdAT chunk
_SIZE = struct.Struct(">II")  # the width and the height, at the start of IHDR
_DISPOSE_TO_TRANSPARENT = 1  # in fcTL: the frame's place is cleared for the next
_DISPOSE_TO_PREVIOUS = 2  # in fcTL: the next frame finds the canvas as this one did
_BLEND_OVER = 1  # Otherwise a frame replaces what is under it.


class Chunk(NamedTuple):
    """One chunk of a PNG, without its length and its checksum."""

    name: bytes
    content: bytes | memoryview


class AnimationFrame(NamedTuple):
    """One frame: a still PNG of the part that changes, and how it is laid on the canvas."""

    png: bytes
    place: tuple[slice, slice]  # its rows and its columns
    disposal: int
    blending: int


def joined_png(chunks: Sequence[Chunk]) -> bytes:
    """A PNG file that is made of these chunks."""
    parts: list[bytes | memoryview] = [PNG_SIGNATURE]
    for name, content in chunks:
        checksum = zlib.crc32(content, zlib.crc32(name))
        parts += [len(content).to_bytes(4), name, content, checksum.to_bytes(4)]
    return b"".join(parts)


def animation_frames(chunks: Sequence[Chunk]) -> list[AnimationFrame]:
    """The frames of a PNG, from its chunks of pixels. A still picture has none.

    An animation that lacks a frame, or has one off its canvas, is refused.
    """
    first_of = {name: bytes(content) for name, content in chunks[::-1] if name in _SHARED_CHUNKS}
    if b"acTL" not in first_of:
        return []
    controls: list[bytes] = []
    pixels: list[list[Chunk]] = []
    for name, content in chunks:
        if name == b"fcTL":
            controls.append(bytes(content))
            pixels.append([])
        elif name == b"IDAT" and pixels:  # Before any fcTL, it is the default image.
            pixels[-1].append(Chunk(name, content))
        elif name == b"fdAT" and pixels:
            pixels[-1].append(Chunk(b"IDAT", content[_SERIAL_BYTES:]))

    stated_count = int.from_bytes(first_of[b"acTL"][:4])
    count = sum(map(bool, pixels))
    if count != stated_count or count != len(controls):
        raise InputError(f"this PNG is damaged: it has {count} of its {stated_count} frames")
    return [_frame(*parts, first_of) for parts in zip(controls, pixels, strict=True)]


def _frame(control: bytes, pixels: list[Chunk], first_of: dict[bytes, bytes]) -> AnimationFrame:
    """A frame from its fcTL chunk and its pixels, with the header and the palette of its file."""
    header = first_of[b"IHDR"]
    canvas_width, canvas_height = _SIZE.unpack_from(header)
    if len(control) != _FRAME_CONTROL.size:
        raise InputError("this PNG is damaged: a frame's fcTL chunk is of the wrong length")
    width, height, left, top, disposal, blending = _FRAME_CONTROL.unpack(control)
    if not (left < left + width <= canvas_width and top < top + height <= canvas_height):
        raise InputError("this PNG is damaged: a frame lies outside the picture")
    shared = [Chunk(name, first_of[name]) for name in (b"PLTE", b"tRNS") if name in first_of]
    own_header = Chunk(b"IHDR", _SIZE.pack(width, height) + header[_SIZE.size :])
    png = joined_png([own_header, *shared, *pixels, Chunk(b"IEND", b"")])
    return AnimationFrame(png, np.s_[top : top + height, left : left + width], disposal, blending)


def composited_frames(
    frames: Sequence[AnimationFrame],
    shape: tuple[int, int],
    max_level: int,
    decode: Callable[[bytes], Array],
) -> Iterator[Array]:
    """Yield the canvas, of `shape`, as each frame leaves it. It starts transparent.

    `decode` gives a still PNG's samples up to `max_level`, with a last channel of alpha.
    """
    canvas = None
    for frame in frames:
        source = decode(frame.png)
        if canvas is None:
            canvas = np.zeros((*shape, source.shape[2]), source.dtype)
        shown = canvas.copy()
        is_blended = frame.blending == _BLEND_OVER
        shown[frame.place] = _over(source, canvas[frame.place], max_level) if is_blended else source
        if frame.disposal != _DISPOSE_TO_PREVIOUS:
            canvas[frame.place] = shown[frame.place]
        if frame.disposal == _DISPOSE_TO_TRANSPARENT:
            canvas[frame.place] = 0
        yield shown


def _over(top: Array, under: Array, max_level: int) -> Array:
    """One image laid over another, both with a last channel of alpha that is not multiplied in."""
    top_share = top[..., -1:] / max_level
    under_share = (1 - top_share) * under[..., -1:] / max_level
    opacity = top_share + under_share
    mixed = top_share * top[..., :-1] + under_share * under[..., :-1]
    colour = mixed / np.where(opacity > 0, opacity, 1)
    return np.rint(np.dstack([colour, opacity * max_level])).astype(top.dtype)
