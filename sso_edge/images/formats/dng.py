"""Raw DNG files, from a Pi, a phone or a converter.

tifffile decodes them, and not LibRaw, so that a Pi needs no extra and gain maps are applied.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65
from sso_edge.common.errors import InputError
from sso_edge.images.formats import dng_opcodes
from sso_edge.images.formats.mosaic import as_rggb, bayer_order, repeated
from sso_edge.images.formats.tiff import all_pages, numbers, require_decodable
from sso_edge.images.picture import Image, aspect_of
from sso_edge.images.raster import Raster, rearranged, require_size, turned

CFA, LINEAR_RAW = 32803, 34892  # values of PhotometricInterpretation
_D65 = 21  # among the illuminants
_LEAST_ISO = {"imx708": 112}
_FLOAT_SCALE = 65535  # Floats are brought to the scale of counts, which some steps round.


def decode_dng(data: bytes) -> Iterator[Image]:
    """The sensor's counts within its default crop, turned upright."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        pages = all_pages(tiff)
        raws = [page for page in pages if page.photometric in (CFA, LINEAR_RAW)]
        raws = [page for page in raws if not page.subfiletype] or raws[:1]
        if not raws:
            raise InputError("this DNG holds only a preview, or is cut short")
        if raws[0].samplesperpixel not in (1, 3):
            raise InputError("only a DNG in one colour or three can be read")
        for page in raws:
            require_size(page.imagewidth, page.imagelength, len(raws))
            yield _image(page, pages[0], data, len(raws))


def _image(page: Any, first: Any, data: bytes, pages: int) -> Image:
    lists = [page.tags.valueof(f"OpcodeList{stage}", b"") for stage in "123"]
    undone = dng_opcodes.left_undone(lists)
    if (
        max(numbers(page, "RowInterleaveFactor") + numbers(page, "ColumnInterleaveFactor") + [1])
        > 1
    ):
        raise InputError("a DNG with interleaved rows or columns cannot be read")
    samples, black, white = _levelled(page, _samples(page, data), lists[1])
    pattern = _pattern(page) if page.photometric == CFA else None
    gain = _shading(lists, samples.shape, pattern)
    bayer = "" if pattern is None else bayer_order(pattern)
    is_resampled = samples.shape[2] == 3 or (pattern is not None and not bayer)

    def flat(planes: Array) -> Array:
        if planes.shape[2] == 3:
            return as_rggb(planes)
        return as_rggb(planes[..., 0], pattern) if is_resampled else planes[..., 0]

    seconds, exposure, is_exposure_exact = _exposure(first)
    raster = Raster(
        samples=flat(samples),
        bayer="RGGB" if is_resampled else bayer,
        black=black,
        white=white,
        from_sensor=True,
        sensor=_sensor(first),
        seconds=seconds,
        exposure=exposure,
        is_exposure_exact=is_exposure_exact,
        to_xyz=_to_xyz(first),
        shading=None if gain is None else flat(gain),
    )
    left, top = map(round, numbers(page, "DefaultCropOrigin") or (0, 0))
    width, height = map(round, numbers(page, "DefaultCropSize") or samples.shape[1::-1])
    if (height, width) != samples.shape[:2]:
        raster = rearranged(raster, lambda a: a[top : top + height, left : left + width].copy())
    if not (raster.samples.size and 0 < exposure * white < np.inf):
        raise InputError("this DNG's crop, exposure or white level is impossible")
    orientation = int(first.tags.valueof("Orientation", 1))
    aspect = aspect_of(*(numbers(page, "DefaultScale") or (1, 1))[::-1])
    return Image(
        turned(raster, orientation if 1 <= orientation <= 8 else 1),
        "DNG, linear raw"
        + ", resampled as Bayer" * is_resampled
        + ", with its lens shading map" * (gain is not None)
        + f", not corrected for {' or '.join(undone)}" * bool(undone),
        warnings=(warning.UNCORRECTED,) * bool(undone),
        pages=pages,
        aspect=aspect if orientation < 5 else 1 / aspect,
    )


def _samples(page: Any, data: bytes) -> Array:
    """[rows, columns, planes]."""
    bits, rows, columns = page.bitspersample, page.imagelength, page.imagewidth
    is_one_across = not page.is_tiled or page.tilewidth == columns  # PiDNG 4 writes one tile.
    if (
        not (page.compression == page.sampleformat == page.samplesperpixel == 1 and is_one_across)
        or not 8 <= bits <= 16
    ):
        require_decodable(page, len(data))
        return page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3).reshape(rows, columns, -1)
    # A Pi's packed samples, for which tifffile would need imagecodecs.
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    # The one copy. It is writable, so that bad pixels can be mended.
    stored = bytearray().join(memoryview(data)[start : start + count] for start, count in strips)
    row_bytes = -(-columns * bits // 8)
    if len(stored) < rows * row_bytes:
        raise InputError(f"it is cut short: {len(stored)} of {rows * row_bytes} bytes of pixels")
    lines = np.frombuffer(stored, np.uint8, rows * row_bytes).reshape(rows, row_bytes)
    if bits == 16:
        return lines.view(page.parent.byteorder + "u2").astype(np.uint16, copy=False)[..., None]
    # The high bit comes first. Three bytes always cover one sample.
    byte, bit = np.divmod(np.arange(columns) * bits, 8)
    wide = np.pad(lines, ((0, 0), (0, 2))).astype(np.uint32)
    window = wide[:, byte] << 16 | wide[:, byte + 1] << 8 | wide[:, byte + 2]
    counts = window >> (24 - bits - bit).astype(np.uint32) & (2**bits - 1)
    return counts.astype(np.uint16, "C")[..., None]


def _levelled(page: Any, stored: Array, opcodes: bytes) -> tuple[Array, tuple[float, ...], float]:
    """The active area's linear samples, with the black of each pixel of a 2×2 tile, and white."""
    is_float = stored.dtype.kind == "f"
    if table := numbers(page, "LinearizationTable"):
        stored = np.array(table, np.uint16).take(stored, mode="clip")
    top, left, bottom, right = map(int, numbers(page, "ActiveArea") or (0, 0, *stored.shape[:2]))
    samples, planes = np.ascontiguousarray(stored[top:bottom, left:right]), stored.shape[2]
    whites = np.array(
        numbers(page, "WhiteLevel") or [1 if is_float else 2.0**page.bitspersample - 1]
    )
    black = _black(page, stored)
    if not black.max() < whites.min():
        raise InputError(f"this DNG's black, {black.max():g}, is not below its white")
    down, across = (numbers(page, f"BlackLevelDelta{axis}") for axis in "VH")
    curves = list(dng_opcodes.curves(opcodes, samples.shape))
    is_bayer = page.photometric != CFA or _pattern(page).shape == (2, 2)
    if (
        planes == 1
        and max(black.shape) <= 2
        and is_bayer
        and not (is_float or down or across or curves)
    ):
        tile = repeated(black[..., 0], (2, 2))
        counts = samples.astype(np.uint16 if samples.itemsize <= 2 else np.float32, copy=False)
        return counts, tuple(tile.ravel().tolist()), float(whites[0])
    floor = repeated(black, samples.shape) + np.array(down or [0], np.float32)[:, None, None]
    floor = floor + np.array(across or [0], np.float32)[:, None]
    shares = ((samples - floor) / (whites - floor.max(axis=(0, 1)))).astype(np.float32)
    if not np.isfinite(shares).all():
        raise InputError("this DNG holds NaN or infinite values")
    for part, terms in curves:
        shares[part] = np.polynomial.polynomial.polyval(shares[part], terms)
    headroom = 1.02 * shares.max() if is_float and shares.max() > 1 else 1  # Floats do not clip.
    return shares * np.float32(_FLOAT_SCALE / headroom), (0,) * 4, _FLOAT_SCALE


def _black(page: Any, stored: Array) -> Array:
    """A tile of it. If it is not stated, it is measured on the sensor's masked pixels."""
    if values := numbers(page, "BlackLevel"):
        planes = stored.shape[2] if len(values) % stored.shape[2] == 0 else 1
        usual = (2, 2) if len(values) == 4 * planes else (1, 1)
        rows, columns = map(int, numbers(page, "BlackLevelRepeatDim") or usual)
        if rows * columns * planes != len(values) > 1:
            raise InputError("this DNG's black levels do not fit their pattern")
        return np.resize(np.array(values, np.float32), (rows, columns, planes))
    areas = np.reshape(numbers(page, "MaskedAreas"), (-1, 4)).astype(int)
    masked = [stored[top:bottom, left:right].ravel() for top, left, bottom, right in areas]
    return np.full((1, 1, 1), np.median(np.concatenate(masked)) if masked else 0, np.float32)


def _pattern(page: Any) -> Array:
    """A tile of 0 for red, 1 for green and 2 for blue."""
    colours = np.array(numbers(page, "CFAPlaneColor") or range(8), int)
    codes = colours[np.array(numbers(page, "CFAPattern"), int)]
    if not codes.size or numbers(page, "CFALayout") not in ([], [1]):
        raise InputError("this DNG's colour filters are not stated, or not on a square grid")
    return codes.reshape([*map(int, numbers(page, "CFARepeatPatternDim") or (2, 2))])


def _shading(lists: list[bytes], shape: tuple[int, ...], pattern: Array | None) -> Array | None:
    """The second list is for the mosaic, and the third for the three planes that it becomes."""
    early = dng_opcodes.shading(lists[1], shape)
    late = dng_opcodes.shading(lists[2], shape if pattern is None else (*shape[:2], 3))
    if late is not None and pattern is not None:
        late = np.take_along_axis(late, repeated(pattern.clip(0, 2), shape)[..., None], axis=2)
    return late if early is None else early if late is None else early * late


def _to_xyz(page: Any) -> Array | None:
    """By the colour matrix for D65, or else the last, which is usually that for daylight."""
    for number in sorted(
        "21", key=lambda n: page.tags.valueof(f"CalibrationIlluminant{n}") != _D65
    ):
        if len(matrix := numbers(page, f"ColorMatrix{number}")) == 9:
            unit = numbers(page, f"CameraCalibration{number}") or np.eye(3)
            balance = np.diag(numbers(page, "AnalogBalance") or np.ones(3))
            from_xyz = balance @ np.reshape(unit, (3, 3)) @ np.reshape(matrix, (3, 3))
            if np.isfinite(from_xyz).all() and np.linalg.cond(from_xyz) < 100:
                return np.linalg.inv(from_xyz) if (from_xyz @ D65 > 0).all() else None
    return None


def _sensor(page: Any) -> str:
    """rpicam-still gives the sensor as the model. Older picamera2 gives its own name there."""
    model = str(page.tags.valueof("Model", ""))
    return model if re.fullmatch(r"[a-z]+\d+\w*|demo", model) else ""


def _exposure(page: Any) -> tuple[float | None, float, bool]:
    """Seconds; those times gain, over the square of any f-number, and whether that is good to 1%.

    rpicam-still stores them under Exif. picamera2, through PiDNG, stores 1 / int(1 / seconds), and
    an ISO that includes a digital gain which the pixels lack. Only the least ISO can hold none.
    """
    exif = page.tags.valueof("ExifTag", {})
    time = page.tags.valueof("ExposureTime") or exif.get("ExposureTime")
    iso = page.tags.valueof("ISOSpeedRatings") or exif.get("ISOSpeedRatings") or 100
    iso = np.ravel(iso)[0].item()
    if not (time and all(time)):
        return None, 1.0, False
    seconds = time[0] / time[1]
    least_iso = _LEAST_ISO.get(_sensor(page).partition("_")[0], 100)
    is_pidng = str(page.tags.valueof("Software", "")).startswith("PiDNG")
    aperture = page.tags.valueof("FNumber") or exif.get("FNumber")
    opening = (aperture[1] / aperture[0]) ** 2 if aperture and all(aperture) else 1
    return (
        seconds,
        seconds * iso / 100 * opening,
        not is_pidng or (seconds <= 0.01 and iso <= least_iso),
    )
