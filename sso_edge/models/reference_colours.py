"""The small copy of its reference's colours that a fixed model of luminance keeps in its metadata.

The graph never sees it. It lets the desk and `live` notice a change of colour, which reads 0.
"""

import base64
import json
import math
import zlib

import numpy as np

from sso_edge.common.arrays import Array

COLOURS_KEY = "sso_edge.reference_colours"

_STORED_TYPE = np.dtype("<f2")


def colours_to_text(colours: Array) -> str:
    """A small image of XYZ or of grey as JSON: its shape, its scale and its packed values."""
    scale = float(np.abs(colours).max()) or 1
    packed = zlib.compress((colours / scale).astype(_STORED_TYPE).tobytes())
    values = base64.b64encode(packed).decode()
    return json.dumps({"shape": colours.shape, "scale": scale, "values": values})


def colours_from_text(text: str, model_shape: tuple[int, int]) -> Array:
    """The image that `colours_to_text` stored, or a ValueError if it does not fit the model."""
    stored = json.loads(text)
    shape = [int(side) for side in stored["shape"]]
    rows, columns, *channels = shape
    if not (0 < rows <= model_shape[0] and 0 < columns <= model_shape[1] and channels in ([], [3])):
        raise ValueError(f"its reference's colours have the shape {shape}")
    byte_count = _STORED_TYPE.itemsize * math.prod(shape)
    try:  # One byte of room lets zlib reach its checksum.
        values = zlib.decompressobj().decompress(base64.b64decode(stored["values"]), byte_count + 1)
    except zlib.error as error:
        raise ValueError("its reference's colours cannot be unpacked") from error
    colours = np.frombuffer(values, _STORED_TYPE).reshape(shape).astype(np.float32)
    return colours * np.float32(stored["scale"])
