"""libcamera's raw buffers as linear samples. The real and the simulated camera both use this."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import DeviceError
from sso_edge.images.raster import BAYER_ORDERS, Raster

_FORMAT_NAME = re.compile(rf"(?:S({'|'.join(BAYER_ORDERS)})|R)(8|10|12|14|16)")


@dataclass(frozen=True)
class RawFormat:
    """The layout of a raw stream, as granted and not as asked for."""

    width: int
    height: int
    stride: int  # bytes from one row to the next
    bayer: str  # empty for a monochrome sensor
    word_bits: int  # samples count up to 2**word_bits: 10 or 12 on a Pi 4, always 16 on a Pi 5
    sensor_bits: int


def granted_format(stream: Mapping[str, Any], sensor_bits: int) -> RawFormat:
    """From picamera2's `camera_configuration()["raw"]`."""
    match = _FORMAT_NAME.fullmatch(str(stream["format"]))
    if not match:
        raise DeviceError(
            f"the camera granted the raw format {stream['format']}, which is packed or lossy and "
            "cannot be measured; update picamera2 and libcamera with apt"
        )
    width, height = stream["size"]
    return RawFormat(width, height, stream["stride"], match[1] or "", int(match[2]), sensor_bits)


def to_raster(buffer: Array, layout: RawFormat, metadata: Mapping[str, Any], sensor: str) -> Raster:
    """Copy the samples out of a byte buffer, and attach what that same frame's metadata says."""
    for key in ("ExposureTime", "AnalogueGain", "SensorBlackLevels"):
        if not metadata.get(key):
            raise DeviceError(f"the camera's metadata has no {key}, so its frames have no scale")
    rows = buffer.reshape(-1)[: layout.height * layout.stride].reshape(layout.height, -1)
    words = rows.view("<u2" if layout.word_bits > 8 else np.uint8)

    # Black levels come as R, Gr, Gb, B and on a 16-bit scale, whatever the format.
    levels = [level / 2 ** (16 - layout.word_bits) for level in metadata["SensorBlackLevels"]]
    red = layout.bayer.find("R") if layout.bayer else 0
    return Raster(
        samples=words[:, : layout.width].copy(),
        bayer=layout.bayer,
        black=tuple(levels[place ^ red] for place in range(4)),  # XOR mirrors the tile.
        white=(2**layout.sensor_bits - 1) * 2.0 ** (layout.word_bits - layout.sensor_bits),
        from_sensor=True,
        sensor=sensor,
        seconds=metadata["ExposureTime"] / 1e6,
        exposure=metadata["ExposureTime"] * 1e-6 * metadata["AnalogueGain"],
    )
