"""The planes of a frame that PyAV has decoded, as arrays."""

from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.images.formats.errors import library_errors

Frame = Any  # an `av.VideoFrame`


def planar_frame(frame: Frame, layout: str, bits: int) -> Frame:
    """Have FFmpeg rearrange a frame into a planar `layout`, keeping its depth and its range."""
    if bits > 8:
        layout += f"{bits}le"
    with library_errors("video"):
        return frame.reformat(
            format=layout, src_color_range=frame.color_range, dst_color_range=frame.color_range
        )


def stored_planes(frame: Frame, bits: int) -> list[Array]:
    """Views of the planes of a frame in a planar layout, without the padding after each row."""
    planes = []
    for plane in frame.planes:
        values = np.frombuffer(plane, "u1" if bits <= 8 else "<u2")
        padded_rows = values.reshape(-1, plane.line_size // values.itemsize)
        planes.append(padded_rows[: plane.height, : plane.width])
    return planes
