"""One frame of video, as PyAV decodes it, turned into a picture.

The planes are converted here, since FFmpeg's own conversion takes every clip for BT.601.
"""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.cicp import (
    HDR_TRANSFERS,
    NARROW_BLACK,
    NARROW_SPAN,
    TRANSFER_BT_709,
    TRANSFER_SRGB,
    UNSPECIFIED,
    cicp_encoding,
)
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.picture import ColourTag, Picture, split_alpha
from sso_edge.images.raster import require_size

Frame = Any  # an `av.VideoFrame`


class _LumaMatrix(NamedTuple):
    """A standard's way from R′G′B′ to Y′CbCr, by the shares of red and blue in luma."""

    name: str
    red_share: float
    blue_share: float


_BT_601 = _LumaMatrix("BT.601", 0.299, 0.114)
_BT_709 = _LumaMatrix("BT.709", 0.2126, 0.0722)
_BT_2020 = _LumaMatrix("BT.2020", 0.2627, 0.0593)
# By their code points in H.273.
_LUMA_MATRICES = {
    1: _BT_709,
    4: _LumaMatrix("FCC", 0.30, 0.11),
    5: _BT_601,
    6: _BT_601,
    7: _LumaMatrix("SMPTE 240M", 0.212, 0.087),
    9: _BT_2020,
}
_IDENTITY_MATRIX = 0  # H.273's code point for RGB. On planes of Y′CbCr it says nothing.
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG
_MAX_STANDARD_DEFINITION_ROWS = 576  # those of PAL
_NEUTRAL_CHROMA = 128  # the 8-bit level of Cb and Cr for grey, in H.273
_NARROW_CHROMA_SPAN = 224  # 8-bit levels, in H.273's narrow range
_CONVERTED_MAX_LEVEL = 65535  # RGB that is converted from Y′CbCr is held in 16 bits.
_PLANAR_LAYOUT = re.compile(r"(yuv[ja]?\d{3}p|gray)(\d+le)?")  # FFmpeg's names

# EXIF's orientation, by the signs of the four terms of a display matrix that turn or mirror.
_ORIENTATION_BY_SIGNS = {
    (1, 0, 0, 1): 1,
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
# A term of that matrix under this share of the greatest is taken for a rounded 0. A judgement.
_NEGLIGIBLE_TERM = 0.01


class _Levels(NamedTuple):
    """A frame's planes of grey or of R′, G′ and B′, with any alpha after them."""

    planes: list[Array]
    max_level: int
    coding: str  # for people, such as "BT.709 matrix, narrow range"


def frame_picture(frame: Frame, codec_name: str) -> Picture:
    """The picture of one frame, in grey or R′G′B′ levels, with its colour tag and orientation."""
    require_size(frame.width, frame.height)
    bits = frame.format.components[0].bits
    is_rgb = frame.format.is_rgb or frame.format.has_palette
    levels = _rgb_levels(frame, bits) if is_rgb else _luma_chroma_levels(frame, bits)
    kind = f"{bits}-bit {codec_name} video, {levels.coding}"
    if frame.interlaced_frame:
        kind += ", fields woven"
    samples, alpha = split_alpha(np.dstack(levels.planes))
    return Picture(
        kind=kind,
        samples=samples,
        max_level=levels.max_level,
        alpha=alpha,
        colour_tag=_colour_tag(frame, is_rgb=is_rgb),
        orientation=_orientation(frame),
    )


def _colour_tag(frame: Frame, *, is_rgb: bool) -> ColourTag:
    """A frame's colour tag. With no stated curve, RGB is sRGB and Y′CbCr is decoded by BT.1886."""
    # H.273 reserves the code point 0. Writers of ProRes use it for "not stated".
    primaries_code = int(frame.color_primaries) or UNSPECIFIED
    transfer_code = int(frame.color_trc) or UNSPECIFIED
    source = "colour tag"
    if transfer_code == UNSPECIFIED:
        transfer_code = TRANSFER_SRGB if is_rgb else TRANSFER_BT_709
        source = "assumed for video"
    return ColourTag(source, partial(cicp_encoding, primaries_code, transfer_code))


def _orientation(frame: Frame) -> int:
    """The EXIF orientation that a frame's display matrix stands for. A slant is refused."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    terms = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2].ravel().astype(float)
    if not terms.any():  # The writer has left it blank.
        return 1
    is_negligible = np.abs(terms) <= _NEGLIGIBLE_TERM * np.abs(terms).max()
    signs = tuple(np.where(is_negligible, 0, np.sign(terms)))
    if signs not in _ORIENTATION_BY_SIGNS:
        raise InputError("this video is to be shown at a slant, which cannot be measured")
    return _ORIENTATION_BY_SIGNS[signs]


def _rgb_levels(frame: Frame, bits: int) -> _Levels:
    """The levels of a frame that is stored as RGB, or through a palette.

    `bits` is its depth. Any alpha is kept only up to 8 bits.
    """
    if bits > 8:
        green, blue, red = _stored_planes(_reformat(frame, "gbrp", bits), bits)
        return _Levels([red, green, blue], 2**bits - 1, "RGB")
    may_have_alpha = frame.format.has_palette or len(frame.format.components) > 3
    with library_errors("video"):
        stored = frame.to_ndarray(format="rgba" if may_have_alpha else "rgb24")
    return _Levels(list(np.moveaxis(stored, 2, 0)), 255, "RGB")


def _luma_chroma_levels(frame: Frame, bits: int) -> _Levels:
    """The grey or R′G′B′ levels, in 16 bits, of a frame of `bits` that is stored as Y′ or Y′CbCr.

    With no stated matrix the usual one is assumed, and an unknown one is refused.
    """
    layout = frame.format.name
    is_untagged_grey = layout.startswith("gray") and not frame.color_range
    is_full_range = (
        frame.color_range == _FULL_RANGE or layout.startswith("yuvj") or is_untagged_grey
    )
    matrix_code = int(frame.colorspace)
    if matrix_code in _LUMA_MATRICES:
        matrix = _LUMA_MATRICES[matrix_code]
        coding = f"{matrix.name} matrix"
    elif matrix_code in (UNSPECIFIED, _IDENTITY_MATRIX):
        matrix = _usual_matrix(frame)
        coding = f"{matrix.name} matrix (assumed)"
    else:
        raise InputError(f"its matrix, number {matrix_code} of H.273, is not known")
    coding += ", full range" if is_full_range else ", narrow range"

    if not _PLANAR_LAYOUT.fullmatch(layout):
        frame = _reformat(frame, "yuv444p", bits)
    shares = _to_rgb(_stored_planes(frame, bits), matrix, bits=bits, is_full_range=is_full_range)
    # What a display would clip is clipped.
    planes = [
        np.rint(_CONVERTED_MAX_LEVEL * plane.clip(0, 1)).astype(np.uint16) for plane in shares
    ]
    return _Levels(planes, _CONVERTED_MAX_LEVEL, coding)


def _usual_matrix(frame: Frame) -> _LumaMatrix:
    """The matrix for a frame that states none: by whether it is HDR, high definition or neither."""
    if int(frame.color_trc) in HDR_TRANSFERS:
        return _BT_2020
    return _BT_709 if frame.height > _MAX_STANDARD_DEFINITION_ROWS else _BT_601


def _reformat(frame: Frame, layout: str, bits: int) -> Frame:
    """Have FFmpeg rearrange a frame into a planar `layout`, keeping its depth and its range."""
    if bits > 8:
        layout += f"{bits}le"
    with library_errors("video"):
        return frame.reformat(
            format=layout, src_color_range=frame.color_range, dst_color_range=frame.color_range
        )


def _stored_planes(frame: Frame, bits: int) -> list[Array]:
    """Views of the planes of a frame in a planar layout, without the padding after each row."""
    planes = []
    for plane in frame.planes:
        values = np.frombuffer(plane, "u1" if bits <= 8 else "<u2")
        padded_rows = values.reshape(-1, plane.line_size // values.itemsize)
        planes.append(padded_rows[: plane.height, : plane.width])
    return planes


def _to_rgb(
    planes: list[Array], matrix: _LumaMatrix, *, bits: int, is_full_range: bool
) -> list[Array]:
    """From planes of Y′, or of Y′, Cb, Cr and any alpha, to grey or R′G′B′ and alpha from 0 to 1.

    R′ = Y′ + 2(1 − Kr)·Cr and B′ = Y′ + 2(1 − Kb)·Cb, and G′ is what then gives Y′ (H.273).
    """
    import cv2  # It is slow to import.

    max_level = 2**bits - 1
    eight_bit_step = 2 ** (bits - 8)
    luma = planes[0].astype(np.float32)
    luma = (
        luma / max_level if is_full_range else (luma / eight_bit_step - NARROW_BLACK) / NARROW_SPAN
    )
    if len(planes) < 3:
        return [luma]
    chroma_span = max_level if is_full_range else _NARROW_CHROMA_SPAN * eight_bit_step

    def full_size_chroma(plane: Array) -> Array:
        """A plane of Cb or Cr from −0.5 to 0.5, interpolated to the size of the luma."""
        resized = cv2.resize(plane.astype(np.float32), luma.shape[::-1])
        return (resized - _NEUTRAL_CHROMA * eight_bit_step) / chroma_span

    blue_less_luma = 2 * (1 - matrix.blue_share) * full_size_chroma(planes[1])
    red_less_luma = 2 * (1 - matrix.red_share) * full_size_chroma(planes[2])
    green_share = 1 - (matrix.red_share + matrix.blue_share)
    green_less_luma = (
        -(matrix.red_share * red_less_luma + matrix.blue_share * blue_less_luma) / green_share
    )
    rgb = [luma + red_less_luma, luma + green_less_luma, luma + blue_less_luma]
    return rgb + [alpha / max_level for alpha in planes[3:]]
