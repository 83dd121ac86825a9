"""Radiance pictures. OpenCV decodes the pixels, but ignores what the header says of them."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.picture import Picture, Tag, aspect_of
from sso_edge.images.raster import require_size

_SIZE = re.compile(rb"\n\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n")
# The axes of the rows and of the pixels in them, in the order of EXIF's orientations.
_AXES = (b"-Y+X", b"-Y-X", b"+Y-X", b"+Y+X", b"+X-Y", b"-X-Y", b"-X+Y", b"+X+Y")


def decode_radiance(data: bytes) -> Iterator[Picture]:
    """Radiance in its own unit, with any exposure and colour correction undone."""
    import cv2  # It is slow to import.

    size = _SIZE.search(data)
    if not size or size[1] + size[3] not in _AXES:
        raise InputError("this Radiance picture's header is damaged or cut short")
    header, rows, columns = data[: size.start()], int(size[2]), int(size[4])
    require_size(columns, rows)
    plain = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (rows, columns)
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        stored = cv2.imdecode(np.frombuffer(plain + data[size.end() :], "u1"), cv2.IMREAD_UNCHANGED)
    finally:
        cv2.utils.logging.setLogLevel(level)
    if stored is None:
        raise InputError("this Radiance picture is damaged or cut short")

    def stated(name: bytes) -> list[list[float]]:
        """Each line counts, unless it is indented: it then belongs to an earlier picture."""
        return [[*map(float, line.split())] for line in re.findall(rb"(?m)^%s=(.*)" % name, header)]

    scale = np.prod(stated(b"EXPOSURE")) * np.prod(stated(b"COLORCORR"), axis=0)
    if not np.all(scale > 0):
        raise InputError("this Radiance picture's EXPOSURE is impossible")
    samples, tag = stored[..., ::-1] / scale, None
    if re.search(rb"(?m)^FORMAT=.*xyze", header):
        samples = samples @ np.linalg.inv(SRGB_TO_XYZ).T
    elif (primaries := stated(b"PRIMARIES")) and any(primaries[-1]):
        tag = Tag("its primaries", partial(plain_encoding, "linear", primaries[-1]))
    orientation = _AXES.index(size[1] + size[3]) + 1
    aspect = aspect_of(float(np.prod(stated(b"PIXASPECT"))), 1) ** (1 if orientation < 5 else -1)
    yield Picture(
        "Radiance picture", samples, None, tag=tag, orientation=orientation, aspect=aspect
    )
