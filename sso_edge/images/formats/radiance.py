"""Radiance pictures. OpenCV decodes the pixels, but ignores what the header says of them."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.errors import InputError
from sso_edge.images.encoding import plain_encoding
from sso_edge.images.formats.errors import library_errors
from sso_edge.images.picture import ColourTag, Picture, pixel_aspect, unusable_colour_tag
from sso_edge.images.raster import TRANSPOSING_ORIENTATIONS, require_size

# An empty line ends the header. The next gives the axis and the count of rows, then of columns.
_SIZE_LINE = re.compile(rb"\n\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n")
# Each row of the usual run-length coding starts with 2, 2 and its length, as no pixel does.
_NEW_RUNS_MARK = re.compile(rb"\x02\x02[\0-\x7f]")
_ORIENTATION_BY_AXES = {
    b"-Y+X": 1,
    b"-Y-X": 2,
    b"+Y-X": 3,
    b"+Y+X": 4,
    b"+X-Y": 5,
    b"-X-Y": 6,
    b"-X+Y": 7,
    b"+X+Y": 8,
}


def decode_radiance(data: bytes) -> Iterator[Picture]:
    """Yield a Radiance picture in its own unit, with any exposure and colour correction undone."""
    size_line = _SIZE_LINE.search(data)
    if not size_line or size_line[1] + size_line[3] not in _ORIENTATION_BY_AXES:
        raise InputError("this Radiance picture's header is damaged or cut short")
    header = data[: size_line.start()]
    orientation = _ORIENTATION_BY_AXES[size_line[1] + size_line[3]]
    rows = int(size_line[2])
    columns = int(size_line[4])
    require_size(columns, rows)

    samples = _decode_pixels(data[size_line.end() :], rows, columns) / _applied_gain(header)
    is_xyz = re.search(rb"(?m)^FORMAT=.*xyze", header)
    if is_xyz:
        samples = samples @ np.linalg.inv(SRGB_TO_XYZ).T
    aspect = _upright_pixel_aspect(header)
    yield Picture(
        kind="Radiance picture",
        samples=samples,
        max_level=None,
        colour_tag=None if is_xyz else _primaries_tag(header),
        orientation=orientation,
        aspect=1 / aspect if orientation in TRANSPOSING_ORIENTATIONS else aspect,
    )


def _decode_pixels(pixels: bytes, rows: int, columns: int) -> Array:
    """Decode the RGBE pixels that follow a header, as floats with channels last."""
    import cv2  # It is slow to import.

    plain_header = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (rows, columns)
    file = np.frombuffer(plain_header + _expand_old_runs(pixels, rows * columns), np.uint8)
    # OpenCV would print its own complaint before our one line.
    log_level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        with library_errors("Radiance picture"):
            bgr = cv2.imdecode(file, cv2.IMREAD_UNCHANGED)
    finally:
        cv2.utils.logging.setLogLevel(log_level)
    if bgr is None:
        raise InputError("OpenCV cannot decode this Radiance picture; it may be cut short")
    return bgr[..., ::-1]


def _expand_old_runs(pixels: bytes, pixel_count: int) -> bytes:
    """Write out the runs of Radiance's old coding, which OpenCV lacks. Other bytes are left alone.

    A pixel of (1, 1, 1, n) repeats the one before it n times. Straight after another such pixel, n
    is the next higher byte of that count.
    """
    if _NEW_RUNS_MARK.match(pixels) or len(pixels) % 4 or len(pixels) > 4 * pixel_count:
        return pixels
    stored = np.frombuffer(pixels, np.uint8).reshape(-1, 4)
    is_run = (stored[:, :3] == 1).all(axis=1)
    if not is_run.any() or is_run[0]:
        return pixels
    colour_positions = np.flatnonzero(~is_run)
    run_positions = np.flatnonzero(is_run)
    colour_of_run = np.searchsorted(colour_positions, run_positions) - 1
    # The cap of 8 only keeps a junk count finite.
    byte_of_count = np.minimum(run_positions - colour_positions[colour_of_run] - 1, 8)
    run_lengths = stored[run_positions, 3] * 256.0**byte_of_count
    repeats = 1 + np.bincount(colour_of_run, run_lengths, minlength=len(colour_positions))
    if repeats.sum() != pixel_count:
        return pixels
    return np.repeat(stored[colour_positions], repeats.astype(int), axis=0).tobytes()


def _header_numbers(header: bytes, name: str, *, count: int) -> list[list[float]]:
    """The `count` finite numbers on each of a header's lines that start with `name=`.

    An indented line belongs to an earlier picture that this one was made from, and does not count.
    """
    impossible = InputError(f"this Radiance picture's {name} is impossible")
    lines = []
    for line in re.findall(rb"(?m)^%s=(.*)" % name.encode(), header):
        try:
            numbers = [float(word) for word in line.split()]
        except ValueError:
            raise impossible from None
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            raise impossible
        lines.append(numbers)
    return lines


@np.errstate(over="ignore")  # A product that is not finite is refused.
def _applied_gain(header: bytes) -> Array:
    """The factor by which the pixels have been multiplied: every EXPOSURE and every COLORCORR."""
    exposure = np.prod(_header_numbers(header, "EXPOSURE", count=1))
    colour_correction = np.prod(_header_numbers(header, "COLORCORR", count=3), axis=0)
    gain = exposure * colour_correction
    if not np.all((gain > 0) & np.isfinite(gain)):
        raise InputError("this Radiance picture's EXPOSURE is impossible")
    return gain


def _primaries_tag(header: bytes) -> ColourTag | None:
    """The colour tag for a header's last PRIMARIES line. None if it has none, or they are all 0."""
    try:
        lines = _header_numbers(header, "PRIMARIES", count=8)
    except InputError as error:
        return unusable_colour_tag(str(error))
    if not lines or not any(lines[-1]):
        return None
    return ColourTag("its primaries", partial(plain_encoding, "linear", lines[-1]))


def _upright_pixel_aspect(header: bytes) -> float:
    """A pixel's height over its width: the product of every PIXASPECT. Junk gives 1."""
    try:
        lines = _header_numbers(header, "PIXASPECT", count=1)
    except InputError:
        return 1
    return pixel_aspect(height=math.prod(line[0] for line in lines), width=1)
