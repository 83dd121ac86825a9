"""OpenEXR, decoded in a process of its own.

For a damaged file the library writes to standard output, which would corrupt a stream of results.
"""

import io
import os
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError, require_extra
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.picture import Picture, Tag
from sso_edge.images.raster import require_size

_CHILD = "from sso_edge.images.exr import decode_standard_input as run; run()"


def decode_exr(data: bytes) -> Picture:
    """The first part's display window. What lies outside its data window is transparent."""
    require_extra("OpenEXR", "OpenEXR")
    child = subprocess.run([sys.executable, "-P", "-c", _CHILD], input=data, capture_output=True)
    if child.returncode:
        raise InputError("this OpenEXR file is damaged or cut short")
    found = np.load(io.BytesIO(child.stdout))
    if "refusal" in found:
        raise InputError(str(found["refusal"]))
    primaries, samples = found.get("primaries"), found["samples"]
    encoding = partial(plain_encoding, "linear", primaries)
    return Picture(
        f"{8 * samples.itemsize}-bit float OpenEXR",
        samples,
        maximum=None,
        alpha=found.get("alpha"),
        premultiplied=True,
        tag=None if primaries is None else Tag("chromaticities", encoding),
        more_pages=bool(found["parts"] > 1),
    )


def decode_standard_input() -> None:
    """The child process: an OpenEXR file in, its arrays out."""
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        try:
            arrays = _arrays(sys.stdin.buffer.read())
        except InputError as error:
            arrays = {"refusal": str(error)}
        np.savez(output, **arrays)


def _arrays(data: bytes) -> dict[str, Any]:
    library = require_extra("OpenEXR", "OpenEXR")
    headers = [part.header for part in library.File(io.BytesIO(data), header_only=True).parts]
    for window in ("dataWindow", "displayWindow"):
        require_size(sum(int(np.prod(_size(header[window]))) for header in headers))
    file = library.File(io.BytesIO(data), separate_channels=True)
    if len(file.parts) != len(headers):
        raise ValueError("a part is damaged")
    header, channels = file.header(), file.channels()
    names = next((n for n in ("RGB", "Y") if set(n) <= set(channels)), None)
    if names is None:
        raise InputError(f"it has no R, G, B or Y channels, only {', '.join(channels)[:80]}")
    if any(channels[name].pixels.dtype.kind != "f" for name in names):
        raise InputError("OpenEXR with deep or integer samples cannot be read")

    planes = [channels[name].pixels for name in names]
    alpha = channels["A"].pixels if "A" in channels else np.ones_like(planes[0])
    arrays = {
        "samples": np.stack([_framed(plane, header) for plane in planes], axis=2),
        "alpha": _framed(alpha, header),
        "parts": len(headers),
    }
    return arrays | ({"primaries": header["chromaticities"]} if "chromaticities" in header else {})


def _framed(pixels: Array, header: dict[str, Any]) -> Array:
    """The data window's pixels, placed in the display window."""
    width, height = _size(header["displayWindow"])
    x, y = header["dataWindow"][0].astype(np.int64) - header["displayWindow"][0]
    frame = np.zeros((height, width), pixels.dtype)
    target, source = frame[max(y, 0) :, max(x, 0) :], pixels[max(-y, 0) :, max(-x, 0) :]
    rows, columns = np.minimum(target.shape, source.shape)
    target[:rows, :columns] = source[:rows, :columns]
    return frame


def _size(window: tuple[Array, Array]) -> Array:
    return window[1].astype(np.int64) - window[0] + 1
