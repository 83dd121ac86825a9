"""Where a frame's chroma samples lie among its luma samples, and interpolating from there."""

from typing import Any, NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.video.planes import planar_frame, stored_planes

# FFmpeg's names of the codecs whose streams state the siting, or whose standards fix it.
_CODECS_WITH_SITING = ("h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4", "mjpeg", "h263")
_RAMP_SAMPLES = 4  # of chroma, a side
_RAMP_STEP = 32  # 8-bit levels from one of them to the next


class Siting(NamedTuple):
    """How far the first chroma sample is from the first luma sample, in luma samples."""

    right: float
    down: float


def chroma_siting(frame: Any, *, is_stated: bool) -> Siting:
    """The siting of a frame in a planar layout of Y′CbCr.

    FFmpeg takes an unknown siting as centred, as JPEG's is. Unless one `is_stated`, it is taken
    to be in line with the left luma sample instead, as the standards for video have it.
    """
    across, down = _subsampling(frame.width, frame.height, frame.planes[1])
    centred = Siting((across - 1) / 2, (down - 1) / 2)
    siting = _siting_by_ffmpeg(frame, across, down) or centred
    if siting == centred and not is_stated:
        return Siting(0, centred.down)
    return siting


def states_siting(codec_name: str) -> bool:
    """Whether a frame from the codec of that name always carries a siting that can be believed."""
    return codec_name in _CODECS_WITH_SITING


def full_size_chroma(plane: Array, shape: tuple[int, ...], siting: Siting) -> Array:
    """A plane of chroma as floats, interpolated linearly to each sample of a luma of `shape`."""
    import cv2  # It is slow to import.

    chroma = plane.astype(np.float32)
    if plane.shape == shape:
        return chroma
    across = _factor(shape[1], plane.shape[1])
    down = _factor(shape[0], plane.shape[0])
    chroma_to_luma = np.array([[across, 0, siting.right], [0, down, siting.down]], float)
    return cv2.warpAffine(chroma, chroma_to_luma, shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def _subsampling(width: int, height: int, chroma_plane: Any) -> tuple[int, int]:
    """How many luma samples there are to each of chroma, across and down."""
    return _factor(width, chroma_plane.width), _factor(height, chroma_plane.height)


def _factor(luma_samples: int, chroma_samples: int) -> int:
    """The luma samples to each of chroma along one side, where an odd length is rounded up."""
    return round(luma_samples / chroma_samples)


def _siting_by_ffmpeg(frame: Any, across: int, down: int) -> Siting | None:
    """The siting that FFmpeg has read for a frame. None if its chroma is whole, or too small.

    PyAV does not show it, but follows it in converting. So a ramp is drawn for a moment in a
    corner of each chroma plane, and the converted frame shows where its samples were taken to be.
    """
    chroma_plane = frame.planes[1]
    if across * down == 1 or min(chroma_plane.width, chroma_plane.height) < _RAMP_SAMPLES:
        return None
    frame.make_writable()  # The decoder may still need the pixels.
    bits = frame.format.components[0].bits
    step = _RAMP_STEP * 2 ** (bits - 8)
    corners = [plane[:_RAMP_SAMPLES, :_RAMP_SAMPLES] for plane in stored_planes(frame, bits)[1:3]]
    kept = [corner.copy() for corner in corners]
    ramp = step * np.arange(_RAMP_SAMPLES)
    corners[0][:] = ramp
    corners[1][:] = ramp[:, None]
    converted = stored_planes(planar_frame(frame, "yuv444p", bits), bits)
    for corner, values in zip(corners, kept, strict=True):
        corner[:] = values

    # This luma sample would be at chroma sample 2, were the two sited together.
    row = 2 * down
    column = 2 * across
    right = column - across * converted[1][row, column] / step
    below = row - down * converted[2][row, column] / step
    return Siting(round(2 * right) / 2, round(2 * below) / 2)
