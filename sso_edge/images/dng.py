"""Uncompressed raw DNG files, as picamera2 and rpicam-still write them."""

import io
import re
from typing import Any

import numpy as np
import tifffile

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65
from sso_edge.common.errors import InputError
from sso_edge.images.raster import BAYER_ORDERS, Raster, require_size

_TIFF_MAGIC = (b"II*\0", b"MM\0*")
_CFA, _LINEAR_RAW = 32803, 34892  # values of PhotometricInterpretation
_D65 = 21  # among the illuminants
_RATIONAL_TYPES = (5, 10)
_LEAST_ISO = {"imx708": 112}
# These change what the samples mean, and a Pi never writes them.
_UNSUPPORTED_TAGS = ("LinearizationTable", "BlackLevelDeltaH", "BlackLevelDeltaV", "ActiveArea")


def is_dng(data: bytes) -> bool:
    """Whether the content is a TIFF that declares a DNG version."""
    if not data.startswith(_TIFF_MAGIC):
        return False
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        if not tiff.pages:
            raise InputError("this TIFF is cut short")
        return "DNGVersion" in tiff.pages.first.tags


def decode_dng(data: bytes) -> Raster:
    """The sensor's counts, in the sensor's own orientation."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        first = tiff.pages.first
        pages: list[Any] = [first, *(first.pages or ())]  # rpicam-still puts a thumbnail first.
        page = next((p for p in pages if p.photometric in (_CFA, _LINEAR_RAW)), None)
        if page is None or page.samplesperpixel != 1:
            raise InputError("this DNG holds no Bayer or monochrome raw image")
        if page.compression != 1:
            raise InputError("compressed DNG cannot be read; save it uncompressed")
        if unsupported := [name for name in _UNSUPPORTED_TAGS if name in page.tags]:
            raise InputError(f"DNG files with {unsupported[0]} cannot be read; use a Pi's DNG")
        require_size(page.size)
        black = _numbers(page, "BlackLevel") or [0.0]
        white = (_numbers(page, "WhiteLevel") or [2.0**page.bitspersample - 1])[0]
        if len(black) not in (1, 4) or not max(black) < white:
            raise InputError(f"this DNG's black level {black} cannot be used with white {white:g}")
        exposure, is_exposure_exact = _exposure(first)
        return Raster(
            samples=_samples(page, data),
            bayer=_bayer_order(page) if page.photometric == _CFA else "",
            black=tuple(black * (4 // len(black))),
            white=white,
            from_sensor=True,
            sensor=_sensor(first),
            exposure=exposure,
            is_exposure_exact=is_exposure_exact,
            to_xyz=_to_xyz(first),
        )


def _samples(page: Any, data: bytes) -> Array:
    bits, (rows, columns) = page.bitspersample, page.shape
    if page.sampleformat != 1 or not 8 <= bits <= 16:
        raise InputError("only DNG files of 8- to 16-bit integers can be read")
    if page.is_tiled and page.tilewidth != columns:  # PiDNG 4 writes one tile of the whole frame.
        raise InputError("a DNG with several tiles across cannot be read; use a Pi's DNG")
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    stored = b"".join(data[start : start + count] for start, count in strips)
    row_bytes = -(-columns * bits // 8)
    if len(stored) < rows * row_bytes:
        raise InputError(f"it is cut short: {len(stored)} of {rows * row_bytes} bytes of pixels")
    lines = np.frombuffer(stored, np.uint8, rows * row_bytes).reshape(rows, row_bytes)
    if bits == 16:
        return lines.view(page.parent.byteorder + "u2").astype(np.uint16)
    # Packed with the high bit first. Three bytes always cover one sample.
    byte, bit = np.divmod(np.arange(columns) * bits, 8)
    wide = np.pad(lines, ((0, 0), (0, 2))).astype(np.uint32)
    window = wide[:, byte] << 16 | wide[:, byte + 1] << 8 | wide[:, byte + 2]
    return (window >> (24 - bits - bit).astype(np.uint32) & (2**bits - 1)).astype(np.uint16, "C")


def _bayer_order(page: Any) -> str:
    order = "".join("RGB?"[min(code, 3)] for code in page.tags.valueof("CFAPattern", b""))
    if order not in BAYER_ORDERS:
        raise InputError(f"the colour pattern {order!r} is not a 2×2 Bayer tile")
    return order


def _to_xyz(page: Any) -> Array | None:
    """By the colour matrix for D65, or else the last, which is usually that for daylight."""
    for number in sorted(
        "21", key=lambda n: page.tags.valueof(f"CalibrationIlluminant{n}") != _D65
    ):
        if len(matrix := _numbers(page, f"ColorMatrix{number}")) == 9:
            unit = _numbers(page, f"CameraCalibration{number}") or np.eye(3)
            balance = np.diag(_numbers(page, "AnalogBalance") or np.ones(3))
            from_xyz = balance @ np.reshape(unit, (3, 3)) @ np.reshape(matrix, (3, 3))
            if np.isfinite(from_xyz).all() and np.linalg.cond(from_xyz) < 100:
                return np.linalg.inv(from_xyz) if (from_xyz @ D65 > 0).all() else None
    return None


def _sensor(page: Any) -> str:
    """rpicam-still gives the sensor as the model. Older picamera2 gives its own name there."""
    model = str(page.tags.valueof("Model", ""))
    return model if re.fullmatch(r"[a-z]+\d+\w*", model) else ""


def _exposure(page: Any) -> tuple[float, bool]:
    """Seconds times gain, and whether that is good to 1%.

    rpicam-still stores them under Exif. picamera2, through PiDNG, stores 1 / int(1 / seconds), and
    an ISO that includes a digital gain which the pixels lack. Only the least ISO can hold none.
    """
    exif = page.tags.valueof("ExifTag", {})
    time = page.tags.valueof("ExposureTime") or exif.get("ExposureTime")
    iso = page.tags.valueof("ISOSpeedRatings") or exif.get("ISOSpeedRatings") or 100
    if not (time and all(time)):
        return 1.0, False
    seconds = time[0] / time[1]
    least_iso = _LEAST_ISO.get(_sensor(page).partition("_")[0], 100)
    is_pidng = str(page.tags.valueof("Software", "")).startswith("PiDNG")
    return seconds * iso / 100, not is_pidng or (seconds <= 0.01 and iso <= least_iso)


@np.errstate(divide="ignore", invalid="ignore")  # A rational may be 0/0.
def _numbers(page: Any, name: str) -> list[float]:
    tag = page.tags.get(name)
    if tag is None:
        return []
    values = np.atleast_1d(tag.value).astype(float)
    return (values[::2] / values[1::2] if tag.dtype in _RATIONAL_TYPES else values).tolist()
