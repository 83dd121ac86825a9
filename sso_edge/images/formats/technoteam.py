"""The luminance images of TechnoTeam's LMK cameras: `.pf`, and the camera's own `.pus`."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sso_edge.common.errors import InputError
from sso_edge.images.encoding import measured_encoding
from sso_edge.images.picture import ColourTag, Picture
from sso_edge.images.raster import require_size

# NumPy's type and the unit, by the C++ type that the header names. Counts have no unit.
_SAMPLE_TYPES = {b"float": ("<f4", "cd/m²"), b"unsigned short": ("<u2", "")}


def decode_technoteam(data: bytes) -> Iterator[Picture]:
    """Yield the picture of a file that is lines of `Key=value`, a zero byte, and then the rows."""
    header, _, pixels = data.partition(b"\0")
    fields = dict(re.findall(rb"(?m)^(\w+)=([^\r\n]*)", header))
    type_name = fields[b"Typ"].partition(b"<")[2].removesuffix(b">")  # from `Pic98::TPlane<float>`
    if type_name not in _SAMPLE_TYPES:
        raise InputError("of TechnoTeam's images only luminance is read; export it as a .pf file")
    dtype, unit = _SAMPLE_TYPES[type_name]
    if not (fields.get(b"Lines", b"").isdigit() and fields.get(b"Columns", b"").isdigit()):
        raise InputError("this TechnoTeam image's header is damaged or cut short")
    rows = int(fields[b"Lines"])
    columns = int(fields[b"Columns"])
    require_size(columns, rows)
    size = rows * columns * np.dtype(dtype).itemsize
    if len(pixels) != size or not size:
        raise InputError(f"it has {len(pixels)} bytes of pixels, where its header says {size}")
    yield Picture(
        kind="TechnoTeam image",
        samples=np.frombuffer(pixels, dtype).reshape(rows, columns, 1),
        max_level=None,
        colour_tag=ColourTag("its format", partial(measured_encoding, unit)),
    )
