"""The luminance images of TechnoTeam's LMK cameras: `.pf`, and the camera's own `.pus`."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.picture import Picture, Tag
from sso_edge.images.raster import require_size

_TYPES = {b"float": ("<f4", "cd/m²"), b"unsigned short": ("<u2", "")}


def decode_technoteam(data: bytes) -> Iterator[Picture]:
    """Lines of `Key=value`, a zero byte, and then the rows from the top."""
    header, _, pixels = data.partition(b"\0")
    fields = dict(re.findall(rb"(?m)^(\w+)=([^\r\n]*)", header))
    kind = fields[b"Typ"].partition(b"<")[2].removesuffix(b">")
    if kind not in _TYPES:
        raise InputError("of TechnoTeam's images only luminance is read; export it as a .pf file")
    if not (fields.get(b"Lines", b"").isdigit() and fields.get(b"Columns", b"").isdigit()):
        raise InputError("this TechnoTeam image's header is damaged or cut short")
    (dtype, unit), rows, columns = _TYPES[kind], int(fields[b"Lines"]), int(fields[b"Columns"])
    require_size(columns, rows)
    size = rows * columns * np.dtype(dtype).itemsize
    if len(pixels) != size or not size:
        raise InputError(f"it has {len(pixels)} bytes of pixels, where its header says {size}")
    samples = np.frombuffer(pixels, dtype).reshape(rows, columns, 1)
    yield Picture(
        "TechnoTeam image", samples, None, tag=Tag("its format", partial(measured_encoding, unit))
    )
