"""JPEG, with the further pictures and the HDR gain map that may follow it in its file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import simplejpeg

from sso_edge.common import warning
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import Encoding, plain_encoding
from sso_edge.images.formats.isolation import Arrays, isolated
from sso_edge.images.formats.pillow import open_with_pillow, present_frame
from sso_edge.images.picture import Picture, Tag, without_gain_map

_START = b"\xff\xd8\xff"
_MARKER = re.compile(rb"\xff[\xc0-\xfe]")
_PADDING = re.compile(r": \d\d? extraneous bytes")  # Some cameras write a few, harmlessly.
_GAIN_MAP = re.compile(rb"hdr-gain-map|iso:ts:21496|HDRGainMap|hdrgainmap")
_MPF_ENTRIES = 0xB002


def decode_jpeg(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """With a gain map it is two pictures: as an SDR display shows it, and as an HDR one does."""
    opened: Any = open_with_pillow(data, "JPEG")
    pixels = _first_scan(data)
    second = data.find(_START, pixels)  # Any thumbnail lies before the pixels.
    _require_whole(data, opened.mode)
    first = present_frame(opened, "JPEG")
    if _GAIN_MAP.search(data, 0, pixels) or (second > 0 and _GAIN_MAP.search(data, second)):
        if layer != "sdr" and (bright := _with_gain_map(data, first)):
            versions = [replace(first, kind="8-bit JPEG, SDR version")] * (layer != "hdr") + [
                bright
            ]
            yield from (replace(each, pages=len(versions)) for each in versions)
        else:
            yield without_gain_map(first, layer)
        return
    entries = getattr(opened, "mpinfo", {}).get(_MPF_ENTRIES, [])
    # The others of a stereo pair or a burst, but no preview or depth map.
    later = [
        (frame, entry)
        for frame, entry in enumerate(entries)
        if frame and "Thumbnail" not in entry["Attribute"]["MPType"]
    ]
    frames = []
    for frame, entry in later:
        opened.seek(frame)
        is_alike = (opened.height, opened.width, len(opened.getbands())) == first.samples.shape
        frames += [frame] * (is_alike or "Multi-Frame" in entry["Attribute"]["MPType"])
    is_stream = not entries and second > 0 and _size(data[second:]) == opened.size  # Motion JPEG
    yield replace(first, pages=1 + len(frames), warnings=(warning.MORE_PAGES,) * is_stream)
    for frame in frames:
        opened.seek(frame)
        _require_whole(data[opened.offset :], opened.mode)
        yield present_frame(opened, "JPEG", 1 + len(frames))


def _first_scan(data: bytes) -> int:
    """Where the first picture's metadata ends."""
    at = 2
    while (marker := _MARKER.search(data, at)) and marker[0] != b"\xff\xda":
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
    return at


def _size(data: bytes) -> tuple[int, int] | None:
    with suppress(ValueError):
        height, width = simplejpeg.decode_jpeg_header(data)[:2]
        return width, height
    return None


def _require_whole(data: bytes, mode: str) -> None:
    """Pillow lets libjpeg fill damage with grey. JPEG has no checksum, so some damage is unseen."""
    try:
        space = "CMYK" if mode == "CMYK" else "GRAY"
        simplejpeg.decode_jpeg(data, space, min_height=1, min_width=1, strict=True)
    except ValueError as error:
        if re.search("Corrupt JPEG|Premature end", str(error)) and not _PADDING.search(str(error)):
            raise InputError(f"this JPEG is damaged or cut short ({error})") from None


def _with_gain_map(data: bytes, base: Picture) -> Picture | None:
    """None if libultrahdr is not installed, or does not know this kind of gain map."""
    with suppress(InputError):
        require_extra("imagecodecs", "a gain map")
        light = isolated(_ultra_hdr, "gain map", data)["light"]
        if light.shape[:2] == base.samples.shape[:2]:
            source = base.tag.source if base.tag else "assumed"
            tag = Tag(source, partial(_already_decoded, base.tag))
            kind = "8-bit JPEG, HDR version by its gain map"
            return replace(base, kind=kind, samples=light, maximum=None, tag=tag)
    return None


def _ultra_hdr(data: bytes) -> Arrays:
    """Linear light in the base picture's primaries, with its white at 1."""
    light = require_extra("imagecodecs", "a gain map").ultrahdr_decode(data, dtype=np.float16)
    return {"light": light[..., :3]}


def _already_decoded(tag: Tag | None) -> Encoding:
    return replace(tag.read() if tag else plain_encoding("srgb"), curves=(lambda light: light,))
