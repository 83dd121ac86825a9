"""HEIC through pillow-heif, and AVIF, which has the same container, through Pillow."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import features

from sso_edge.common import warning
from sso_edge.common.errors import InputError, one_line, require_extra
from sso_edge.images.cicp import HLG, PQ
from sso_edge.images.formats.pillow import frame_count, open_with_pillow, present_frame
from sso_edge.images.picture import Picture, Tag, aspect_of, split_alpha, without_gain_map
from sso_edge.images.raster import require_held, require_size
from sso_edge.images.tags import icc_tag, nclx_tag

Boxes = list[tuple[bytes, bytes]]  # each one's type and content


def decode_heif(data: bytes, layer: str | None = None) -> Iterator[Picture]:
    """Either kind, by the brands that the file claims."""
    top = dict(_boxes(data))
    is_avif = b"avif" in top[b"ftyp"] or b"avis" in top[b"ftyp"]
    meta = dict(_boxes(top.get(b"meta", b"")[4:]))
    has_gain_map = b"tmap" in meta.get(b"iinf", b"") or b"hdrgainmap" in meta.get(b"iprp", b"")
    for picture in _avif(data, top, meta) if is_avif else _heic(data, b"moov" in top):
        yield without_gain_map(picture, layer) if has_gain_map else picture


def _heic(data: bytes, has_movie: bool) -> Iterator[Picture]:
    """Each of its pictures, the primary one first. The library crops and turns them."""
    library = require_extra("pillow_heif", "HEIC", "heic")
    try:
        file = library.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
        for each in sorted(file, key=lambda each: not each.info["primary"]):
            require_size(each.size[0], each.size[1], len(file))
            (samples, alpha), info = split_alpha(np.asarray(each)), each.info
            nclx = info.get("nclx_profile")
            codes = nclx and (nclx["color_primaries"], nclx["transfer_characteristics"])
            yield Picture(
                f"{info['bit_depth']}-bit HEIC",
                samples,
                2 ** info["bit_depth"] - 1,
                alpha,
                each.premultiplied_alpha,
                _tag(icc_tag(info.get("icc_profile"), samples.shape[2]), codes),
                pages=len(file),
                aspect=aspect_of(*info.get("pixel_aspect_ratio", (1, 1))[::-1]),
                warnings=(warning.MORE_PAGES,) * has_movie,
            )
    except (RuntimeError, SyntaxError) as error:  # libheif's, for a feature that it lacks
        raise InputError(f"this HEIF file cannot be decoded: {one_line(error)}") from None


def _avif(data: bytes, top: dict[bytes, bytes], meta: dict[bytes, bytes]) -> Iterator[Picture]:
    """Pillow tells nothing of depth or colour tags, and cuts the samples to 8 bits."""
    if "avif" not in features.get_supported_modules():
        raise InputError(
            "AVIF needs Pillow 11.3 or later; install sso-edge with the extra [formats]"
        )
    opened = open_with_pillow(data, "AVIF")
    own = _properties(meta) if b"pitm" in meta and b"moov" not in top else _of_track(top[b"moov"])
    colours = [box for name, box in own if name == b"colr" and box.startswith(b"nclx")]
    codes = struct.unpack_from(">HH", colours[0], 4) if colours else None
    found = dict(own)
    flags = found[b"av1C"][2] if b"av1C" in found else 0
    bits = found[b"pixi"][5] if b"pixi" in found else 12 if flags & 32 else 10 if flags & 64 else 8
    count, deep = frame_count(opened), None
    if bits > 8:  # Asked for one frame of several, imagecodecs overruns its buffer.
        require_held(count * opened.width * opened.height)
        deep = require_extra("imagecodecs", f"AVIF of {bits} bits").avif_decode(data)
        deep = deep.reshape(count, opened.height, opened.width, -1)
    for frame in range(count):
        opened.seek(frame)
        picture = present_frame(opened, "AVIF", count)
        if deep is not None:
            samples, alpha = split_alpha(deep[frame])
            kind, maximum = f"{bits}-bit AVIF", 2**bits - 1
            picture = replace(picture, kind=kind, samples=samples, maximum=maximum, alpha=alpha)
        if b"clap" in found:
            picture = _cropped(picture, found[b"clap"])
        aspect = aspect_of(*struct.unpack(">II", found[b"pasp"])[::-1]) if b"pasp" in found else 1
        yield replace(picture, tag=_tag(picture.tag, codes), aspect=aspect)


def _tag(profile: Tag | None, codes: Any) -> Tag | None:
    """A profile comes first, unless the code points say HDR."""
    return nclx_tag(*codes) if codes and (not profile or codes[1] in (PQ, HLG)) else profile


def _cropped(picture: Picture, box: bytes) -> Picture:
    """To its clean aperture: a size, and its middle's offset from the picture's."""
    parts = struct.unpack(">8i", box)
    width, height, x, y = np.divide(parts[::2], parts[1::2])
    rows, columns = picture.samples.shape[:2]
    left, top = round((columns - width) / 2 + x), round((rows - height) / 2 + y)
    part = np.s_[top : top + round(height), left : left + round(width)]
    alpha = None if picture.alpha is None else picture.alpha[part]
    return replace(picture, samples=picture.samples[part], alpha=alpha)


def _boxes(data: bytes) -> Boxes:
    boxes, start = Boxes(), 0
    while start + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, start)
        head = 16 if size == 1 else 8
        size = int.from_bytes(data[start + 8 : start + 16]) if size == 1 else size or len(data)
        boxes.append((name, b"" if name == b"mdat" else data[start + head : start + size]))
        start += max(size, head)
    return boxes


def _properties(meta: dict[bytes, bytes]) -> Boxes:
    """Those of the primary picture, and not of its alpha, thumbnail or gain map."""
    primary, parts = int.from_bytes(meta[b"pitm"][4:]), dict(_boxes(meta[b"iprp"]))
    every, table = _boxes(parts[b"ipco"]), io.BytesIO(parts[b"ipma"])
    version, flags, count = struct.unpack(">B2xBI", table.read(8))
    width = 1 + flags % 2  # bytes in an index, whose top bit is a flag
    for _ in range(count):
        item, length = int.from_bytes(table.read(4 if version else 2)), table.read(1)[0]
        indices = [int.from_bytes(table.read(width)) % 2 ** (8 * width - 1) for _ in range(length)]
        if item == primary:
            return [every[index - 1] for index in indices if index]
    return []


def _of_track(movie: bytes) -> Boxes:
    """The same for an animation, whose first track is its colour."""
    for name in (b"trak", b"mdia", b"minf", b"stbl", b"stsd"):
        movie = dict(reversed(_boxes(movie)))[name]
    return _boxes(_boxes(movie[8:])[0][1][78:])  # They follow a visual sample entry's fixed fields.
