"""A picture as its file stores it, and the light that it stands for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, strips
from sso_edge.images.encoding import SDR_WHITE, Encoding
from sso_edge.images.raster import Raster, upright


@dataclass(frozen=True)
class Tag:
    """A file's own colour information. It is read only on demand, as it may be overridden."""

    source: str
    read: Callable[[], Encoding]


@dataclass(frozen=True, eq=False)
class Picture:
    """What the decoder of every processed format gives."""

    kind: str  # such as "16-bit PNG"
    samples: Array = field(repr=False)  # [rows, columns, 1, 3 or 4]: grey, RGB or CMYK
    maximum: int | None  # the greatest level; None for floats
    alpha: Array | None = field(default=None, repr=False)  # on the same scale
    premultiplied: bool = False  # by alpha, as stored
    tag: Tag | None = None
    orientation: int = 1  # as in EXIF
    pages: int = 1  # in its file
    aspect: float = 1  # a pixel's height over its width, before it is turned
    gap: str = ""  # what the file has where its first NaN is, for an error
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Image:
    """A file's light, and how it was arrived at."""

    raster: Raster
    decoding: str  # for people, such as "16-bit PNG, sRGB (assumed)"
    encoding: str = "linear"  # the name of the file's own, whatever was used
    used_encoding: str = "linear"
    warnings: tuple[str, ...] = ()
    colour: Array | None = field(default=None, repr=False)  # small, in linear sRGB or grey
    pages: int = 1  # in its file
    aspect: float = 1  # a pixel's height over its width
    is_absolute: bool = False  # in cd/m²
    gap: str = ""  # If it holds NaN, the error for that.


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """Grey or RGB samples with channels last, and their alpha if they have one."""
    samples = np.atleast_3d(samples)
    has_alpha = samples.shape[2] in (2, 4)
    return (samples[..., :-1], samples[..., -1]) if has_alpha else (samples, None)


def without_gain_map(picture: Picture, layer: str | None) -> Picture:
    """For one whose HDR gain map is not applied. That is a fault, unless the user asked for it."""
    warnings = picture.warnings + (warning.GAIN_MAP,) * (layer != "sdr")
    return replace(picture, kind=f"{picture.kind}, without its gain map", warnings=warnings)


def aspect_of(across: Any, down: Any) -> float:
    """A pixel's height over its width, from the pixels in one length. Junk gives 1."""
    try:
        aspect = float(across) / float(down)
    except (TypeError, ValueError, ZeroDivisionError):
        return 1
    return aspect if 1 / 20 < aspect < 20 else 1


def linear_strips(
    picture: Picture, encoding: Encoding, background: float, multiple: int
) -> Iterator[Array]:
    """The upright picture as linear sRGB or grey, over a grey `background`, from the top down.

    Each strip but the last has a `multiple` of rows.
    """
    samples, full = upright(picture.samples, picture.orientation), picture.maximum or 1
    rows, columns, channels = samples.shape
    curves = encoding.curves * channels if len(encoding.curves) == 1 else encoding.curves
    if encoding.mix and channels == 1:
        curves = (encoding.curves * 3)[:3]
    unmultiply = picture.premultiplied and encoding.name.split()[0] != "linear"
    tables = None
    if picture.maximum and picture.maximum < 2**16 and not unmultiply:
        distinct = {curve: curve(np.arange(full + 1) / full) for curve in set(curves)}
        tables = [distinct[curve] for curve in curves]

    for part in strips(rows, columns, multiple):
        planes = [samples[part, :, i % channels] for i in range(len(curves))]
        if picture.alpha is not None:
            alpha = upright(picture.alpha, picture.orientation)[part].astype(float) / full
        if tables:
            planes = [table.take(plane) for table, plane in zip(tables, planes, strict=True)]
        else:
            scale = full * np.where(alpha > 0, alpha, 1) if unmultiply else full
            planes = [f(p.astype(float) / scale) for f, p in zip(curves, planes, strict=True)]
        light = np.moveaxis(np.stack(planes), 0, 2)
        if encoding.mix:
            light = encoding.mix(light)
        if picture.alpha is not None:
            cover = np.clip(alpha, 0, 1)[..., None]
            light = light if picture.premultiplied and not unmultiply else light * cover
            light = light + (1 - cover) * background * (SDR_WHITE if encoding.is_absolute else 1)
        yield light
