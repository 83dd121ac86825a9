"""One frame of video, as PyAV decodes it, turned into a picture.

The planes are converted here, since FFmpeg's own conversion takes every clip for BT.601.
"""

import math
import re
from functools import partial
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array, block_means
from sso_edge.common.errors import InputError
from sso_edge.common.lazy import Lazy, lazy, stacked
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
from sso_edge.images.picture import ColourTag, Picture, Playback, split_alpha
from sso_edge.images.raster import require_size
from sso_edge.images.video.chroma_siting import (
    Siting,
    chroma_siting,
    full_size_chroma,
    states_siting,
)
from sso_edge.images.video.outline import Crop, Outline
from sso_edge.images.video.planes import Frame, planar_frame, stored_planes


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
# The planar layout with as much chroma, by the luma samples to each of chroma, across and down.
_PLANAR_BY_SUBSAMPLING = {(2, 2): "yuv420p", (2, 1): "yuv422p"}
# Luma samples a side, over which a codec's ringing beyond the range averages out. A judgement.
_RINGING_SAMPLES = 4
# 8-bit levels. A mean over that block which is further beyond the range is no ringing. A judgement.
_MAX_RINGING_LEVELS = 0.9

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

    planes: Array  # [plane, row, column]
    max_level: int
    coding: str  # for people, such as "BT.709 matrix, narrow range"
    is_clipped: bool = False  # Some of its luma lies beyond the range that it states.


class FrameReader:
    """Turns the frames of one video into pictures."""

    def __init__(self, codec_name: str, outline: Outline, *, unclips: bool) -> None:
        """If it `unclips`, luma beyond its range is mirrored into it, to keep its contrast."""
        self._codec_name = codec_name
        self._outline = outline
        self._unclips = unclips
        self._siting_by_layout: dict[str, Siting] = {}  # Finding one costs a conversion.

    def picture(self, frame: Frame) -> Picture:
        """The part of a frame that is shown, in grey or R′G′B′, with its colour tag and turn."""
        require_size(frame.width, frame.height)
        bits = frame.format.components[0].bits
        is_rgb = frame.format.is_rgb or frame.format.has_palette
        shown = _shown_part(frame, self._outline.crop)
        levels = _rgb_levels(frame, bits) if is_rgb else self._converted_levels(frame, bits, shown)
        stored = np.moveaxis(levels.planes, 0, 2)[shown]
        kind = f"{bits}-bit {self._codec_name} video, {levels.coding}"
        if stored.shape[:2] != (frame.height, frame.width):
            kind += f", cropped from {frame.width}x{frame.height}"
        samples, alpha = split_alpha(stored)
        return Picture(
            kind=kind,
            samples=samples,
            max_level=levels.max_level,
            alpha=alpha,
            colour_tag=_colour_tag(frame, is_rgb=is_rgb),
            orientation=_orientation(frame),
            other_playbacks=frozenset([Playback.UNCLIPPED] if levels.is_clipped else []),
        )

    def _converted_levels(self, frame: Frame, bits: int, shown: tuple[slice, slice]) -> _Levels:
        """The grey or R′G′B′ levels, in 16 bits, of a frame of `bits` stored as Y′ or Y′CbCr.

        R′ = Y′ + 2(1 − Kr)·Cr and B′ = Y′ + 2(1 − Kb)·Cb, and G′ is what then gives Y′ (H.273).
        """
        is_full_range = _is_full_range(frame)
        matrix, coding = _luma_matrix(frame)
        coding += ", full range" if is_full_range else ", narrow range"
        frame = _as_planar(frame, bits)
        is_grey = len(frame.planes) < 3
        siting = Siting(0, 0) if is_grey else self._siting(frame, is_full_range=is_full_range)
        planes = stored_planes(frame, bits)

        max_level = 2**bits - 1
        eight_bit_step = 2 ** (bits - 8)
        luma = _as_floats(planes[0])
        if is_full_range:
            luma = luma / max_level
        else:
            luma = (luma / eight_bit_step - NARROW_BLACK) / NARROW_SPAN
        is_clipped = _lies_beyond_range(luma[shown])
        if self._unclips:
            luma = 1 - abs(1 - abs(luma))

        shares = [luma]
        if not is_grey:
            span = max_level if is_full_range else _NARROW_CHROMA_SPAN * eight_bit_step
            neutral = _NEUTRAL_CHROMA * eight_bit_step
            blue, red = (lazy(full_size_chroma(plane, luma.shape, siting)) for plane in planes[1:3])
            shares = _to_rgb(luma, (blue - neutral) / span, (red - neutral) / span, matrix)
            shares += [_as_floats(alpha) / max_level for alpha in planes[3:]]
        # What a display would clip is clipped.
        levels = [np.rint(_CONVERTED_MAX_LEVEL * share.through(np.clip, 0, 1)) for share in shares]
        return _Levels(stacked(levels, np.uint16), _CONVERTED_MAX_LEVEL, coding, is_clipped)

    def _siting(self, frame: Frame, *, is_full_range: bool) -> Siting:
        """Where a planar frame's chroma lies. In full range, as from JPEG, centred is usual."""
        layout = frame.format.name
        if layout not in self._siting_by_layout:
            is_stated = (
                states_siting(self._codec_name)
                or self._outline.states_centred_chroma
                or is_full_range
            )
            self._siting_by_layout[layout] = chroma_siting(frame, is_stated=is_stated)
        return self._siting_by_layout[layout]


def _shown_part(frame: Frame, crop: Crop | None) -> tuple[slice, slice]:
    """The rows and the columns of a frame that its container's crop leaves."""
    if crop is None:
        return slice(None), slice(None)
    width = round(crop.width)
    height = round(crop.height)
    left = math.floor((frame.width - width) / 2 + crop.right_of_centre)
    top = math.floor((frame.height - height) / 2 + crop.below_centre)
    if not (0 <= left < left + width <= frame.width and 0 <= top < top + height <= frame.height):
        return slice(None), slice(None)  # Players pass over a crop that does not fit.
    return slice(top, top + height), slice(left, left + width)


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

    `bits` is its depth.
    """
    may_have_alpha = frame.format.has_palette or _has_alpha(frame)
    if bits > 8:
        planar = planar_frame(frame, "gbrap" if may_have_alpha else "gbrp", bits)
        green, blue, red, *alpha = stored_planes(planar, bits)
        return _Levels(np.stack([red, green, blue, *alpha]), 2**bits - 1, "RGB")
    with library_errors("video"):
        stored = frame.to_ndarray(format="rgba" if may_have_alpha else "rgb24")
    return _Levels(np.moveaxis(stored, 2, 0), 255, "RGB")


def _has_alpha(frame: Frame) -> bool:
    """Whether a frame's layout has a component of alpha."""
    return len(frame.format.components) in (2, 4)


def _is_full_range(frame: Frame) -> bool:
    """Whether a frame of Y′ or Y′CbCr uses every level. Grey does, unless it is tagged as not."""
    is_untagged_grey = len(frame.format.components) < 3 and not frame.color_range
    is_from_jpeg = frame.format.name.startswith("yuvj")
    return bool(frame.color_range == _FULL_RANGE or is_from_jpeg or is_untagged_grey)


def _luma_matrix(frame: Frame) -> tuple[_LumaMatrix, str]:
    """A frame's matrix, and its name for people. One that is stated but unknown is refused."""
    code = int(frame.colorspace)
    if code in _LUMA_MATRICES:
        return _LUMA_MATRICES[code], f"{_LUMA_MATRICES[code].name} matrix"
    if code not in (UNSPECIFIED, _IDENTITY_MATRIX):
        raise InputError(f"its matrix, number {code} of H.273, is not known")
    matrix = _usual_matrix(frame)
    return matrix, f"{matrix.name} matrix (assumed)"


def _usual_matrix(frame: Frame) -> _LumaMatrix:
    """The matrix for a frame that states none: by whether it is HDR, high definition or neither."""
    if int(frame.color_trc) in HDR_TRANSFERS:
        return _BT_2020
    return _BT_709 if frame.height > _MAX_STANDARD_DEFINITION_ROWS else _BT_601


def _as_planar(frame: Frame, bits: int) -> Frame:
    """A frame of Y′ or Y′CbCr with a plane for each component, and no chroma interpolated."""
    if _PLANAR_LAYOUT.fullmatch(frame.format.name):
        return frame
    if _has_alpha(frame):
        return planar_frame(frame, "yuva444p", bits)
    across = round(frame.width / frame.format.chroma_width(frame.width))
    down = round(frame.height / frame.format.chroma_height(frame.height))
    return planar_frame(frame, _PLANAR_BY_SUBSAMPLING.get((across, down), "yuv444p"), bits)


def _as_floats(plane: Array) -> Lazy:
    """A plane of stored levels in float32."""
    return Lazy(plane.shape, np.float32, lambda rows: plane[rows].astype(np.float32))


def _lies_beyond_range(luma: Lazy) -> bool:
    """Whether any patch of luma, on a scale from 0 for black to 1 for white, lies outside that."""
    tolerance = _MAX_RINGING_LEVELS / NARROW_SPAN
    block = min(_RINGING_SAMPLES, *luma.shape)

    def is_beyond(values: Array) -> bool:
        """Whether any of the values is outside the range."""
        return bool(values.min() < -tolerance or values.max() > 1 + tolerance)

    def has_patch_beyond(_: slice, strip: Array) -> bool:
        """Whether a strip has such a patch. The means are sought only if a sample is outside."""
        return is_beyond(strip) and is_beyond(block_means(strip, block, block))

    return any(luma.map_strips(has_patch_beyond, block))


def _to_rgb(luma: Lazy, blue_chroma: Lazy, red_chroma: Lazy, matrix: _LumaMatrix) -> list[Lazy]:
    """R′, G′ and B′ from 0 to 1, from Y′ on that scale and from Cb and Cr between ±0.5."""
    blue_less_luma = 2 * (1 - matrix.blue_share) * blue_chroma
    red_less_luma = 2 * (1 - matrix.red_share) * red_chroma
    green_share = 1 - (matrix.red_share + matrix.blue_share)
    green_less_luma = (
        -(matrix.red_share * red_less_luma + matrix.blue_share * blue_less_luma) / green_share
    )
    return [luma + red_less_luma, luma + green_less_luma, luma + blue_less_luma]
