"""libcamera's raw buffers as linear samples. The real and the simulated camera both use this."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sso_edge.common.arrays import Array
from sso_edge.common.errors import DeviceError
from sso_edge.images.raster import BAYER_ORDERS, Raster

# The name of an unpacked raw format, such as SBGGR10, or R16 for a monochrome sensor.
_UNPACKED_FORMAT = re.compile(rf"(?:S(?P<bayer>{'|'.join(BAYER_ORDERS)})|R)(?P<bits>8|10|12|14|16)")


@dataclass(frozen=True)
class RawFormat:
    """The layout of a raw stream, as granted and not as asked for."""

    width: int
    height: int
    stride: int  # bytes from one row to the next
    bayer: str  # empty for a monochrome sensor
    word_bits: int  # samples count up to 2**word_bits: 10 or 12 on a Pi 4, always 16 on a Pi 5
    sensor_bits: int

    @property
    def white_level(self) -> float:
        """The value of a saturated sample. On a Pi 5 the sensor's bits are a word's high ones."""
        return (2**self.sensor_bits - 1) * 2.0 ** (self.word_bits - self.sensor_bits)


def granted_format(stream: Mapping[str, Any], sensor_bits: int) -> RawFormat:
    """The layout that picamera2's `camera_configuration()["raw"]` describes, if it is unpacked.

    Any other format is a `DeviceError`. `sensor_bits` is the depth of the sensor's own samples.
    """
    match = _UNPACKED_FORMAT.fullmatch(str(stream["format"]))
    if not match:
        raise DeviceError(
            f"the camera granted the raw format {stream['format']}, which is packed or lossy and "
            "cannot be measured; update picamera2 and libcamera with apt"
        )
    width, height = stream["size"]
    return RawFormat(
        width=width,
        height=height,
        stride=stream["stride"],
        bayer=match["bayer"] or "",
        word_bits=int(match["bits"]),
        sensor_bits=sensor_bits,
    )


def to_raster(buffer: Array, layout: RawFormat, metadata: Mapping[str, Any], sensor: str) -> Raster:
    """Copy the samples out of a byte buffer, and attach what that same frame's metadata says.

    Metadata with no exposure time, gain or black levels is a `DeviceError`.
    """
    for key in ("ExposureTime", "AnalogueGain", "SensorBlackLevels"):
        if not metadata.get(key):
            raise DeviceError(f"the camera's metadata has no {key}, so its frames have no scale")
    frame_bytes = buffer.reshape(-1)[: layout.height * layout.stride]
    word_type = "<u2" if layout.word_bits > 8 else "u1"
    padded_rows = frame_bytes.reshape(layout.height, -1).view(word_type)
    microseconds = metadata["ExposureTime"]
    nanoseconds = metadata.get("SensorTimestamp")
    return Raster(
        samples=padded_rows[:, : layout.width].copy(),
        bayer=layout.bayer,
        black=_tile_black_levels(metadata["SensorBlackLevels"], layout),
        white=layout.white_level,
        from_sensor=True,
        sensor=sensor,
        seconds=microseconds / 1e6,
        exposure=microseconds * 1e-6 * metadata["AnalogueGain"],
        clock_seconds=round(nanoseconds / 1e9, 6) if nanoseconds else None,
    )


def _tile_black_levels(stated_levels: Sequence[float], layout: RawFormat) -> tuple[float, ...]:
    """The black level of each site of the Bayer tile, in reading order and on the samples' scale.

    libcamera states them as R, Gr, Gb, B and on a 16-bit scale, whatever the format.
    """
    rggb_levels = [level / 2 ** (16 - layout.word_bits) for level in stated_levels]
    red_site = layout.bayer.find("R") if layout.bayer else 0
    # Every tile is RGGB mirrored. A site's two bits are its row and column, so XOR mirrors it.
    return tuple(rggb_levels[site ^ red_site] for site in range(4))
