"""Raw DNG files, from a Pi, a phone or a converter.

tifffile decodes them, and not LibRaw, so that a Pi needs no extra and gain maps are applied.
"""

import math
from collections.abc import Iterator

import numpy as np
from tifffile import COMPRESSION, SAMPLEFORMAT

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.formats import dng_camera, dng_opcodes
from sso_edge.images.formats.dng_levels import linear_samples
from sso_edge.images.formats.dng_opcodes import OpcodeLists
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.formats.mosaic import bayer_order, mosaic_as_rggb, planes_as_rggb, repeat_over
from sso_edge.images.formats.tiff import (
    Page,
    all_pages,
    open_tiff,
    require_sound_layout,
    stored_slices,
)
from sso_edge.images.picture import Image, pixel_aspect, with_warning
from sso_edge.images.raster import (
    TRANSPOSING_ORIENTATIONS,
    Raster,
    rearranged,
    require_size,
    turned,
)
from sso_edge.images.tags import read_orientation
from sso_edge.images.tiff_tags import Directory, UnusableTagError, first_directory, read_directory

CFA = 32803  # DNG's PhotometricInterpretation for a mosaic of colour filters
LINEAR_RAW = 34892  # DNG's PhotometricInterpretation for whole planes, or a monochrome sensor
_SQUARE_GRID = 1  # DNG's CFALayout for filters in plain rows and columns
_DEFAULT_PLANE_COLOURS = list(range(8))  # With no CFAPlaneColor, a plane's number is its colour's.


def is_raw_page(page: Page) -> bool:
    """Whether a TIFF's page holds a sensor's counts, and not a processed picture."""
    return isinstance(page.photometric, int) and page.photometric in (CFA, LINEAR_RAW)


def decode_dng(data: bytes) -> Iterator[Image]:
    """Yield the sensor's counts in each raw page of a DNG, within its default crop and upright.

    Reduced copies are passed over, unless there is nothing else: then the first one is used.
    """
    with open_tiff(data) as tiff:
        raw_pages = [page for page in all_pages(tiff) if is_raw_page(page)]
        if not raw_pages:
            raise InputError("this DNG holds only a preview, or is cut short")
        main_pages = [page for page in raw_pages if not page.subfiletype] or raw_pages[:1]
        for page in main_pages:
            tags = read_directory(data, page.offset)
            _require_supported(page, tags)
            require_size(page.imagewidth, page.imagelength, len(main_pages))
            yield _decode_page(page, tags, first_directory(data), pages=len(main_pages))


def _require_supported(page: Page, tags: Directory) -> None:
    """Refuse a raw page whose samples are laid out in a way that is not decoded here."""
    require_sound_layout(page, tags)
    if page.samplesperpixel not in (1, 3):
        raise InputError("only a DNG in one colour or three can be read")
    interleaving = tags.numbers("RowInterleaveFactor") + tags.numbers("ColumnInterleaveFactor")
    if max(interleaving, default=1) > 1:
        raise InputError("a DNG with interleaved rows or columns cannot be read")


def _decode_page(page: Page, tags: Directory, camera_tags: Directory, *, pages: int) -> Image:
    """One raw page as an upright image, with words for what was and was not done to it.

    `tags` are the page's own, and `camera_tags` the file's first directory. `pages` is how many the
    file has. A correction that was skipped gives a warning.
    """
    opcodes = dng_opcodes.read_opcode_lists(tags)
    pattern = _filter_pattern(tags) if page.photometric == CFA else None
    raster = _sensor_raster(page, tags, camera_tags, pattern=pattern, opcodes=opcodes)
    notes = ["DNG, linear raw"]
    if _needs_resampling(page.samplesperpixel, pattern):
        notes.append("resampled as Bayer")
    if raster.shading is not None:
        notes.append("with its lens shading map")
    skipped = dng_opcodes.skipped_corrections(opcodes)
    if skipped:
        notes.append(f"not corrected for {' or '.join(skipped)}")
    if raster.bayer and raster.to_xyz is None and dng_camera.has_colour_matrix(camera_tags):
        notes.append("without its unusable colour matrix")
    try:
        raster = _default_crop(raster, tags)
    except UnusableTagError:  # The whole active area holds all that the crop would, and more.
        notes.append("without its unusable crop")

    orientation = read_orientation(camera_tags)
    aspect = _pixel_aspect(tags)
    if orientation in TRANSPOSING_ORIENTATIONS:
        aspect = 1 / aspect
    image = Image(turned(raster, orientation), ", ".join(notes), pages=pages, aspect=aspect)
    return with_warning(image, warning.UNCORRECTED) if skipped else image


def _sensor_raster(
    page: Page,
    tags: Directory,
    camera_tags: Directory,
    *,
    pattern: Array | None,
    opcodes: OpcodeLists,
) -> Raster:
    """A raw page's whole active area, as the sensor lies: a Bayer mosaic, or else monochrome.

    `tags` are the page's own, and `camera_tags` the file's first directory. `pattern` is one tile
    of the colour filters, or None if there is no mosaic.
    """
    samples, black, white = linear_samples(
        _stored_samples(page, tags.data),
        tags,
        bits=page.bitspersample,
        opcodes=opcodes.on_linear,
        has_2x2_tile=pattern is None or pattern.shape == (2, 2),
    )
    gain = _shading_gain(opcodes, samples.shape, pattern)
    if _needs_resampling(samples.shape[2], pattern):
        bayer = "RGGB"
    else:
        bayer = "" if pattern is None else bayer_order(pattern)
    exposure = dng_camera.read_exposure(camera_tags)
    return Raster(
        samples=_as_one_plane(samples, pattern),
        bayer=bayer,
        black=black,
        white=white,
        from_sensor=True,
        sensor=dng_camera.sensor_name(camera_tags),
        seconds=exposure.seconds,
        line_seconds=dng_camera.read_line_seconds(camera_tags),
        clock_seconds=dng_camera.read_clock_seconds(camera_tags),
        exposure=exposure.relative,
        is_exposure_exact=exposure.is_exact,
        to_xyz=dng_camera.camera_to_xyz(camera_tags),
        shading=None if gain is None else _as_one_plane(gain, pattern),
    )


def _needs_resampling(planes: int, pattern: Array | None) -> bool:
    """Whether a raw page is in colour but no Bayer mosaic, so that it must be made into one."""
    return planes == 3 or (pattern is not None and not bayer_order(pattern))


def _as_one_plane(values: Array, pattern: Array | None) -> Array:
    """An array of [rows, columns, planes] in 2-D. Colours that are not Bayer's become RGGB.

    `pattern` is one tile of the colour filters, or None if there is no mosaic.
    """
    if values.shape[2] == 3:
        return planes_as_rggb(values)
    if pattern is not None and not bayer_order(pattern):
        return mosaic_as_rggb(values[..., 0], pattern)
    return values[..., 0]


def _stored_samples(page: Page, data: bytes) -> Array:
    """A raw page's samples as they are stored, as [rows, columns, planes]."""
    is_uncompressed = page.compression == COMPRESSION.NONE
    is_one_plane_of_counts = page.sampleformat == SAMPLEFORMAT.UINT and page.samplesperpixel == 1
    has_whole_rows = not page.is_tiled or page.tilewidth == page.imagewidth  # PiDNG 4 has one tile.
    if (
        is_uncompressed
        and is_one_plane_of_counts
        and has_whole_rows
        and 8 <= page.bitspersample <= 16
    ):
        return _uncompressed_counts(page, data)[..., None]
    return next(stored_slices(page, file_size=len(data)))


def _uncompressed_counts(page: Page, data: bytes) -> Array:
    """The counts of a page such as a Pi writes. If they are packed, tifffile needs imagecodecs."""
    view = memoryview(data)
    with library_errors("DNG"):
        segments = zip(page.dataoffsets, page.databytecounts, strict=True)
        strips = [view[start : start + size] for start, size in segments]
    # This is the one copy. It is writable, so that bad pixels can be mended.
    stored = bytearray().join(strips)
    row_bytes = math.ceil(page.imagewidth * page.bitspersample / 8)
    size = page.imagelength * row_bytes
    if len(stored) < size:
        raise InputError(f"it is cut short: {len(stored)} of {size} bytes of pixels")
    rows = np.frombuffer(stored, np.uint8, size).reshape(page.imagelength, row_bytes)
    if page.bitspersample == 16:
        return rows.view(page.parent.byteorder + "u2").astype(np.uint16, copy=False)
    return _unpack_bits(rows, columns=page.imagewidth, bits=page.bitspersample)


def _unpack_bits(rows: Array, *, columns: int, bits: int) -> Array:
    """16-bit counts from rows of bytes in which samples of `bits` are packed, high bit first."""
    first_byte, skipped_bits = np.divmod(np.arange(columns) * bits, 8)
    # Three bytes always cover one sample. The padding gives the last sample its three.
    padded = np.pad(rows, ((0, 0), (0, 2))).astype(np.uint32)
    window = padded[:, first_byte] << 16
    window |= padded[:, first_byte + 1] << 8
    window |= padded[:, first_byte + 2]
    window >>= (24 - bits - skipped_bits).astype(np.uint32)
    window &= 2**bits - 1
    return window.astype(np.uint16, "C")


def _filter_pattern(tags: Directory) -> Array:
    """One tile of a mosaic's colour filters, with 0 for red, 1 for green and 2 for blue."""
    planes = tags.numbers("CFAPattern")
    if not planes or tags.numbers("CFALayout") not in ([], [_SQUARE_GRID]):
        raise InputError("this DNG's colour filters are not stated, or not on a square grid")
    plane_colours = tags.numbers("CFAPlaneColor") or _DEFAULT_PLANE_COLOURS
    if not all(0 <= colour <= 255 for colour in plane_colours):
        raise UnusableTagError("CFAPlaneColor")
    if not all(0 <= plane < len(plane_colours) for plane in planes):
        raise UnusableTagError("CFAPattern")
    rows, columns = map(int, tags.numbers("CFARepeatPatternDim", count=2) or [2, 2])
    if rows < 1 or rows * columns != len(planes):
        raise InputError("this DNG's colour filters do not fit their pattern")
    return np.array(plane_colours, int)[np.array(planes, int)].reshape(rows, columns)


def _shading_gain(
    opcodes: OpcodeLists, shape: tuple[int, ...], pattern: Array | None
) -> Array | None:
    """The product of a DNG's lens shading gains for each stored sample. None if it has none.

    `shape` is [rows, columns, planes], and `pattern` is one tile of any mosaic's colour filters.
    """
    early_gain = dng_opcodes.shading_gain(opcodes.on_linear, shape)
    if pattern is None:
        late_gain = dng_opcodes.shading_gain(opcodes.on_demosaiced, shape)
    else:
        late_gain = dng_opcodes.shading_gain(opcodes.on_demosaiced, (*shape[:2], 3))
        if late_gain is not None:  # Of the three colours' gains, each sample takes its own.
            colours = repeat_over(pattern.clip(0, 2), shape)
            late_gain = np.take_along_axis(late_gain, colours[..., None], axis=2)
    if early_gain is None:
        return late_gain
    if late_gain is None:
        return early_gain
    return early_gain * late_gain


def _default_crop(raster: Raster, tags: Directory) -> Raster:
    """A raster cut to its DNG's default crop. One that is junk is an `UnusableTagError`."""
    rows, columns = raster.samples.shape
    width, height = map(round, tags.numbers("DefaultCropSize", count=2) or [columns, rows])
    if (height, width) == (rows, columns):
        return raster
    left, top = map(round, tags.numbers("DefaultCropOrigin", count=2) or [0, 0])
    shortest_side = min(width, height, columns - left, rows - top)
    if min(left, top) < 0 or shortest_side < raster.natural_binning:
        raise UnusableTagError("DefaultCropSize")
    # A copy lets the whole sensor's array be freed.
    return rearranged(raster, lambda array: array[top : top + height, left : left + width].copy())


def _pixel_aspect(tags: Directory) -> float:
    """A pixel's height over its width, by a raw page's DefaultScale. Junk, or nothing, gives 1."""
    scale = tags.optional_numbers("DefaultScale")
    if len(scale) != 2:
        return 1
    return pixel_aspect(width=scale[0], height=scale[1])
