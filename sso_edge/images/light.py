"""From a decoded picture to linear light, and what is doubtful about that."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, strips
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.cores import in_parallel
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import (
    SDR_WHITE,
    Curve,
    Encoding,
    Transfer,
    plain_encoding,
    readable_name,
    srgb_to_linear,
)
from sso_edge.images.picture import Image, Picture, with_warning
from sso_edge.images.raster import LUMINANCE_WEIGHTS, TRANSPOSING_ORIENTATIONS, Raster, upright

# An image's small copy in colour has at most about this many pixels. A judgement.
_SMALL_COPY_PIXELS = 250_000
# As a share of the greatest value. A sharp filter or dark noise can go so far below zero.
# A judgement.
_RINGING_TOLERANCE = 0.2
# Levels of up to 16 bits are decoded through a table, which is quicker than the curve.
_MAX_TABLED_LEVEL = 2**16 - 1
_TWELVE_BIT_LEVELS = 2**12  # A 16-bit file with no value this high may hold only 12 bits.
# Times full opacity. A channel that goes higher holds something other than alpha. A judgement.
_MAX_CREDIBLE_ALPHA = 1.5


def _share_left_by_ink(ink: Array) -> Array:
    """The share of an sRGB level that ink from 0 to 1 leaves."""
    return 1 - ink


def _mix_inks(shares_left: Array) -> Array:
    """Linear sRGB, from the shares that cyan, magenta, yellow and black ink each leave."""
    return srgb_to_linear(shares_left[..., :3] * shares_left[..., 3:])


# With no profile, each ink is taken to subtract its share of an sRGB primary.
_UNTAGGED_CMYK = Encoding("CMYK as sRGB", (_share_left_by_ink,), _mix_inks)


class _EncodingChoice(NamedTuple):
    """How a picture is to be decoded."""

    own: Encoding  # what its file says, or what is assumed of it
    used: Encoding
    source: str  # on whose word `used` is used: "assumed", "as asked", or the file's tag


class _Light(NamedTuple):
    """A whole picture's linear light, upright."""

    luminance: Array
    xyz: Array | None  # with channels last, if it was asked for and the picture has colours
    small_copy: Array | None  # in linear sRGB or grey, unless it has XYZ


def small_copy_block_pixels(shape: tuple[int, ...]) -> int:
    """The side, in an image's pixels, of one pixel of its small copy in colour."""
    return math.isqrt(shape[0] * shape[1] // _SMALL_COPY_PIXELS) + 1


@np.errstate(invalid="ignore", over="ignore")  # What comes of these is reported as a gap.
def develop(
    picture: Picture, *, transfer: Transfer | None, background: float, keeps_xyz: bool, dtype: type
) -> Image:
    """Turn a picture's stored levels into upright linear light, with words and warnings on how.

    `transfer` overrides the file's own encoding, and `keeps_xyz` keeps a colour picture's XYZ too.
    Transparent pixels are laid over a grey whose share of white is `background`. `dtype` is for a
    picture of whole-number levels. Floats may need the range of float64, and get it.
    """
    choice = _choose_encoding(picture, transfer)
    encoding = choice.used
    is_float = not picture.max_level
    if is_float and transfer and encoding.name != "linear" and np.median(picture.samples) > 1:
        raise InputError(f"most of its values are above 1, so they cannot be {encoding.name}")

    light = _whole_light(
        picture,
        encoding,
        background=background,
        keeps_xyz=keeps_xyz and picture.channels > 1,
        dtype=float if is_float else dtype,
    )
    if not is_float:  # Only rounding, or a primary that is no real colour, goes below zero.
        np.maximum(light.luminance, 0, out=light.luminance)

    white = None if is_float or encoding.is_absolute else 1.0
    is_transposed = picture.orientation in TRANSPOSING_ORIENTATIONS
    is_transparent = picture.alpha is not None and picture.alpha.min() < picture.full_scale
    image = Image(
        Raster(light.luminance, white=white, xyz=light.xyz),
        decoding=_describe_decoding(picture, choice),
        encoding=choice.own.standard_name or choice.own.name,
        used_encoding=encoding.name,
        warnings=(*picture.warnings, *_decoding_warnings(picture, choice)),
        colour=light.small_copy,
        pages=picture.pages,
        aspect=1 / picture.aspect if is_transposed else picture.aspect,
        is_absolute=encoding.is_absolute,
        nan_error=picture.nan_error,
        gaps=picture.gaps,
        other_playbacks=picture.other_playbacks,
    )
    if is_transparent:
        image = replace(image, decoding=f"{image.decoding}, over {background * 100:.3g}% grey")
        image = with_warning(image, warning.COMPOSITED)
    return mark_gaps(image, name="the picture", tolerance=_RINGING_TOLERANCE)


def _choose_encoding(picture: Picture, transfer: Transfer | None) -> _EncodingChoice:
    """Choose by the user's `transfer`, else by the file's colour tag, else by the usual rule.

    A tag that cannot be used is refused, unless a `transfer` overrides it. CMYK takes no transfer.
    """
    is_cmyk = picture.channels == 4
    if is_cmyk and transfer:
        raise InputError("--transfer does not apply to CMYK")
    try:
        own = _own_encoding(picture)
    except InputError as error:
        if is_cmyk:
            raise
        if not transfer:
            raise InputError(f"{error}; --transfer overrides it") from None
        own = Encoding("unreadable")
    if not transfer:
        source = picture.colour_tag.source if picture.colour_tag else "assumed"
        return _EncodingChoice(own, own, source)
    asked = plain_encoding(transfer)
    # A linear file's own encoding may also know that it is in cd/m².
    used = own if own.name == asked.name == "linear" else asked
    return _EncodingChoice(own, used, "as asked")


def _own_encoding(picture: Picture) -> Encoding:
    """The encoding in a picture's colour tag.

    With none it is sRGB, or linear for floats, or a rough rule for CMYK.
    """
    if picture.colour_tag:
        return picture.colour_tag.read()
    if picture.channels == 4:
        return _UNTAGGED_CMYK
    return plain_encoding("srgb" if picture.max_level else "linear")


def _describe_decoding(picture: Picture, choice: _EncodingChoice) -> str:
    """How a picture was decoded, for people: "16-bit PNG, sRGB (assumed)"."""
    encoding_name = readable_name(choice.used)
    if choice.used.is_absolute and choice.used.is_linear:
        encoding_name += " in cd/m²"
    return f"{picture.kind}, {encoding_name} ({choice.source})"


def _decoding_warnings(picture: Picture, choice: _EncodingChoice) -> list[str]:
    """The warnings for what had to be guessed about a picture's levels and channels."""
    warnings = []
    if picture.full_scale > 255 and choice.source == "assumed":
        warnings.append(warning.MAYBE_LINEAR)
    is_untagged_16_bit = picture.max_level == 65535 and not picture.colour_tag
    depends_on_white = is_untagged_16_bit and choice.used.name != "linear"
    if depends_on_white and 0 < picture.samples.max() < _TWELVE_BIT_LEVELS:
        warnings.append(warning.PART_OF_RANGE)
    if choice.used == _UNTAGGED_CMYK:
        warnings.append(warning.UNTAGGED_CMYK)
    if picture.alpha is not None and picture.alpha.max() > _MAX_CREDIBLE_ALPHA * picture.full_scale:
        warnings.append(warning.OTHER_LAYERS)
    return warnings


def _whole_light(
    picture: Picture, encoding: Encoding, *, background: float, keeps_xyz: bool, dtype: type
) -> _Light:
    """Gather a picture's luminance, XYZ and small copy. By strips, no whole RGB image is held."""
    shape = upright(picture.samples, picture.orientation).shape[:2]
    luminance: Array = np.empty(shape, dtype)
    # Each plane of XYZ lies together in memory, to be read quickly.
    xyz_planes: Array | None = np.empty((3, *shape), dtype) if keeps_xyz else None
    weights = np.array(list(LUMINANCE_WEIGHTS.values()))
    block = small_copy_block_pixels(shape)
    linear_rows = _linear_row_reader(picture, encoding, background=background)

    def store(rows: slice) -> Array | None:
        """Store the light in one strip, and give that strip of the small copy, if one is needed."""
        strip = linear_rows(rows)
        planes = np.moveaxis(strip, 2, 0)
        luminance[rows] = np.tensordot(weights, planes, 1) if len(planes) == 3 else planes[0]
        if xyz_planes is None:
            return block_means(strip, block, block).astype(luminance.dtype)
        xyz_rows = xyz_planes[:, rows].swapaxes(0, 1)  # [row, plane, column]
        np.matmul(SRGB_TO_XYZ, planes.swapaxes(0, 1), out=xyz_rows)
        xyz_rows.clip(0, np.inf, out=xyz_rows)
        return None

    small_strips: list[Any] = []
    in_parallel(store, strips(shape[0], shape[1], block), small_strips.append)
    if xyz_planes is None:
        return _Light(luminance, xyz=None, small_copy=np.concatenate(small_strips))
    return _Light(luminance, np.moveaxis(xyz_planes, 0, 2), small_copy=None)


def _linear_row_reader(
    picture: Picture, encoding: Encoding, *, background: float
) -> Callable[[slice], Array]:
    """A function that gives any rows of the upright picture, as linear sRGB or grey.

    They are laid over a grey `background`.
    """
    samples = upright(picture.samples, picture.orientation)
    curves = _curve_for_each_plane(encoding, picture.channels)
    # A curve must be applied to the colour itself, and not to its product with alpha.
    must_unmultiply = picture.is_premultiplied and not encoding.is_linear
    stays_premultiplied = picture.is_premultiplied and encoding.is_linear
    tables = None if must_unmultiply else _curve_tables(curves, picture.max_level)
    background_white = SDR_WHITE if encoding.is_absolute else 1

    def linear_rows(rows: slice) -> Array:
        """The light in some rows, with channels last."""
        # A grey picture with an RGB encoding gives its one channel to all three curves.
        planes = [samples[rows, :, index % picture.channels] for index in range(len(curves))]
        alpha = _upright_alpha(picture, rows)
        light = np.empty((len(planes), *planes[0].shape))
        if tables:
            for table, plane, plane_light in zip(tables, planes, light, strict=True):
                table.take(plane, out=plane_light)
        else:
            full_scale: Array | int = picture.full_scale
            if must_unmultiply and alpha is not None:
                # Dividing by this also undoes the multiplication by alpha.
                full_scale = picture.full_scale * np.where(alpha > 0, alpha, 1)
            for curve, plane, plane_light in zip(curves, planes, light, strict=True):
                plane_light[:] = curve(plane.astype(float) / full_scale)
        light = np.moveaxis(light, 0, 2)
        if encoding.mix:
            light = encoding.mix(light)
        if alpha is not None:
            opacity = np.clip(alpha, 0, 1)[..., None]
            if not stays_premultiplied:
                light = light * opacity
            light = light + (1 - opacity) * background * background_white
        return light

    return linear_rows


def _curve_for_each_plane(encoding: Encoding, channels: int) -> tuple[Curve, ...]:
    """One tone curve for each of a picture's channels, or three if a grey one is to be mixed."""
    plane_count = 3 if encoding.mix and channels == 1 else channels
    if len(encoding.curves) == 1:
        return encoding.curves * plane_count
    return encoding.curves


def _curve_tables(curves: tuple[Curve, ...], max_level: int | None) -> list[Array] | None:
    """Each curve's light at every stored level. None for floats, and for over 16 bits."""
    if not max_level or max_level > _MAX_TABLED_LEVEL:
        return None
    levels = np.arange(max_level + 1) / max_level
    table_by_curve = {curve: curve(levels) for curve in set(curves)}
    return [table_by_curve[curve] for curve in curves]


def _upright_alpha(picture: Picture, rows: slice) -> Array | None:
    """Some rows of the upright picture's alpha, with 1 for opaque. None if it has no alpha."""
    if picture.alpha is None:
        return None
    return upright(picture.alpha, picture.orientation)[rows].astype(float) / picture.full_scale


def mark_gaps(image: Image, *, name: str, tolerance: float) -> Image:
    """Deal in place with an image's values that are not light. Errors call the image `name`.

    Those below zero by less than `tolerance` of the greatest are raised to zero, with a warning.
    Lower ones, and those that are not finite, become NaN, and the image's `nan_error` says where.
    """
    luminance = image.raster.samples
    xyz = image.raster.xyz
    if _is_all_light(luminance) and (xyz is None or _is_all_light(xyz)):
        return replace(image, nan_error="")

    is_finite = np.isfinite(luminance) if xyz is None else np.isfinite(xyz).all(axis=2)
    greatest = luminance.max(initial=0, where=is_finite)
    is_too_low = is_finite & (luminance < -tolerance * greatest)
    is_gap = is_too_low | ~is_finite
    if ((luminance < 0) & ~is_gap).any():
        image = with_warning(image, warning.RAISED)

    nan_error = ""
    if is_gap.any():
        y, x = np.unravel_index(is_gap.argmax(), luminance.shape)
        fault = "NaN or infinite values"
        if is_too_low[y, x]:
            fault = f"negative luminance ({luminance[y, x]:.3g})"
        nan_error = image.nan_error or f"{name} holds {fault}, first at x={x} y={y}"

    for array in (luminance, xyz, image.colour):
        if array is not None:
            np.maximum(array, 0, out=array)
    luminance[is_gap] = np.nan
    return replace(image, nan_error=nan_error)


def _is_all_light(values: Array) -> bool:
    """Whether every value is finite, and none is negative."""
    return bool(values.min() >= 0 and np.isfinite(values.max()))
