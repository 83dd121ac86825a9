"""From a decoded picture to linear light, and what is doubtful about that."""

import math
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import Encoding, Transfer, in_words, plain_encoding, srgb_to_linear
from sso_edge.images.picture import Image, Picture, linear_strips
from sso_edge.images.raster import LUMINANCE_WEIGHTS, Raster, upright

_COLOUR_PIXELS = 250_000
_RINGING = 0.2  # of the greatest value. A sharp filter or dark noise can go so far below zero.
# With no profile, each ink is taken to subtract its share of an sRGB primary.
_PLAIN_CMYK = Encoding(
    "CMYK as sRGB",
    (lambda ink: 1 - ink,),
    lambda left: srgb_to_linear(left[..., :3] * left[..., 3:]),
)


def colour_block(shape: tuple[int, ...]) -> int:
    """The pixels a side that make one of an image's small copy in colour."""
    return math.isqrt(shape[0] * shape[1] // _COLOUR_PIXELS) + 1


@np.errstate(invalid="ignore", over="ignore")  # What comes of these is a gap.
def develop(
    picture: Picture, transfer: Transfer | None, background: float, keeps_xyz: bool, dtype: type
) -> Image:
    """Transparent pixels are laid over a grey of luminance `background`.

    `dtype` is for a picture of whole-number levels. Floats may need the range of float64.
    """
    own, used, source = _choose_encoding(picture, transfer)
    shape = upright(picture.samples, picture.orientation).shape[:2]
    light: Array = np.empty(shape, dtype if picture.maximum else float)
    block, row, colour, xyz = colour_block(shape), 0, [], None
    weights = np.array(list(LUMINANCE_WEIGHTS.values()))
    if keeps_xyz and picture.samples.shape[2] > 1:  # Each plane lies together, to be read quickly.
        xyz = np.moveaxis(np.empty((3, *shape), light.dtype), 0, 2)
    for strip in linear_strips(picture, used, background, block):
        part, planes = slice(row, row + len(strip)), np.moveaxis(strip, 2, 0)
        if xyz is not None:
            np.maximum(np.tensordot(SRGB_TO_XYZ, planes, 1), 0, out=np.moveaxis(xyz[part], 2, 0))
        light[part] = np.tensordot(weights, planes, 1) if len(planes) == 3 else planes[0]
        colour.append(block_means(strip, block, block).astype(light.dtype))
        row += len(strip)
    if picture.maximum:  # Only rounding, or a primary that is no real colour, goes below zero.
        np.maximum(light, 0, out=light)
    elif transfer and used.name != "linear" and np.median(picture.samples) > 1:
        raise InputError(f"most of its values are above 1, so they cannot be {used.name}")

    is_deep = (picture.maximum or 0) > 255
    is_transparent = picture.alpha is not None and picture.alpha.min() < (picture.maximum or 1)
    is_untagged_word = picture.maximum == 65535 and not picture.tag and used.name != "linear"
    warnings = {
        warning.MAYBE_LINEAR: is_deep and source == "assumed",
        warning.PART_OF_RANGE: is_untagged_word and 0 < picture.samples.max() < 4096,
        warning.UNTAGGED_CMYK: used == _PLAIN_CMYK,
        warning.OTHER_LAYERS: picture.alpha is not None
        and picture.alpha.max() > 1.5 * (picture.maximum or 1),
        warning.COMPOSITED: is_transparent,
    }
    over = f", over {background * 100:.3g}% grey" if is_transparent else ""
    unit = " in cd/m²" * (used.is_absolute and used.name.startswith("linear"))
    image = Image(
        Raster(light, white=1.0 if picture.maximum and not used.is_absolute else None, xyz=xyz),
        decoding=f"{picture.kind}, {in_words(used)}{unit} ({source}){over}",
        encoding=own.same_as or own.name,
        used_encoding=used.name,
        warnings=(*picture.warnings, *(code for code, applies in warnings.items() if applies)),
        colour=np.concatenate(colour),
        pages=picture.pages,
        aspect=picture.aspect ** (-1 if picture.orientation in (5, 6, 7, 8) else 1),
        is_absolute=used.is_absolute,
        gap=picture.gap,
    )
    return checked_image(image, "the picture", _RINGING)


def checked_image(image: Image, name: str, slack: float) -> Image:
    """Values under zero by less than `slack` of the greatest are raised to it, in place.

    Lower ones and those that are not finite become NaN, and the image's `gap` then says so.
    """
    light, xyz = image.raster.samples, image.raster.xyz
    if all(each is None or (each.min() >= 0 and np.isfinite(each.max())) for each in (light, xyz)):
        return replace(image, gap="")
    is_known = np.isfinite(light) if xyz is None else np.isfinite(xyz).all(axis=2)
    is_low = is_known & (light < -slack * light.max(initial=0, where=is_known))
    is_gap, gap = is_low | ~is_known, ""
    is_raised = bool(((light < 0) & ~is_gap).any())
    if is_gap.any():
        y, x = np.unravel_index(is_gap.argmax(), light.shape)
        what = (
            f"negative luminance ({light[y, x]:.3g})" if is_low[y, x] else "NaN or infinite values"
        )
        gap = image.gap or f"{name} holds {what}, first at x={x} y={y}"
    for each in (light, xyz, image.colour):
        if each is not None:
            np.maximum(each, 0, out=each)
    light[is_gap] = np.nan
    return replace(image, gap=gap, warnings=image.warnings + (warning.RAISED,) * is_raised)


def _choose_encoding(picture: Picture, transfer: Transfer | None) -> tuple[Encoding, Encoding, str]:
    """The file's own encoding, the one to use, and on whose word."""
    is_cmyk = picture.samples.shape[2] == 4
    if is_cmyk and transfer:
        raise InputError("--transfer does not apply to CMYK")
    own = _PLAIN_CMYK if is_cmyk else plain_encoding("srgb" if picture.maximum else "linear")
    try:
        own = picture.tag.read() if picture.tag else own
    except InputError as error:
        if not transfer:
            raise InputError(f"{error}{'' if is_cmyk else '; --transfer overrides it'}") from None
        own = Encoding("unreadable")
    if transfer:
        asked = plain_encoding(transfer)
        return own, own if own.name == asked.name == "linear" else asked, "as asked"
    return own, own, picture.tag.source if picture.tag else "assumed"
