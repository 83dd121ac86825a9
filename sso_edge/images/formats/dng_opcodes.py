"""The corrections that a DNG asks of its reader, by chapter 7 of Adobe's specification."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.images.tiff_tags import Directory, UnusableTagError


class _Operation(IntEnum):
    """The numbers of the opcodes, under their names in the specification."""

    WarpRectilinear = 1
    WarpFisheye = 2
    FixVignetteRadial = 3
    FixBadPixelsConstant = 4
    FixBadPixelsList = 5
    TrimBounds = 6
    MapTable = 7
    MapPolynomial = 8
    GainMap = 9
    DeltaPerRow = 10
    DeltaPerColumn = 11
    ScalePerRow = 12
    ScalePerColumn = 13
    WarpRectilinear2 = 14


_SHADING_OPERATIONS = (_Operation.FixVignetteRadial, _Operation.GainMap)
# What these would correct. They are left out, since no blemish is lost without them.
_SKIPPED_CORRECTIONS: dict[int, str] = {
    _Operation.WarpRectilinear: "distortion",
    _Operation.WarpFisheye: "distortion",
    _Operation.WarpRectilinear2: "distortion",
    _Operation.FixBadPixelsConstant: "bad pixels",
    _Operation.FixBadPixelsList: "bad pixels",
}
_MAX_GAIN_MAP_POINTS = 2048  # a side. A judgement, to bound memory.

_OPCODE_HEADER = struct.Struct(">I8xI")  # its number, and after a version and flags its size
# Top, left, bottom and right; the first plane and the count of planes; the steps down and across.
_AREA = struct.Struct(">8I")
# The points down and across; their spacing down and across; the top and left; the count of planes.
_GAIN_GRID = struct.Struct(">II4dI")
_VIGNETTE = struct.Struct(">7d")  # five coefficients, and the centre across and down


class Opcode(NamedTuple):
    """One correction: its number in the specification, and its parameters as they are stored."""

    number: int
    parameters: bytes


class OpcodeLists(NamedTuple):
    """A DNG's three lists of corrections, by the stage at which each is applied."""

    on_stored: list[Opcode]
    on_linear: list[Opcode]  # after linearisation, and with black at 0 and white at 1
    on_demosaiced: list[Opcode]


class Polynomial(NamedTuple):
    """A curve through which a lossy DNG's samples are stored, and the part that it applies to."""

    area: tuple[slice, slice, slice]  # of an image of [rows, columns, planes]
    coefficients: Array  # from the constant term upwards


def read_opcode_lists(tags: Directory) -> OpcodeLists:
    """A raw page's corrections. If one changes the light and cannot be applied, it is refused."""
    on_linear = (*_SHADING_OPERATIONS, _Operation.MapPolynomial)
    return OpcodeLists(
        on_stored=_read_list(tags, "OpcodeList1", supported=()),
        on_linear=_read_list(tags, "OpcodeList2", supported=on_linear),
        on_demosaiced=_read_list(tags, "OpcodeList3", supported=_SHADING_OPERATIONS),
    )


def _read_list(tags: Directory, name: str, *, supported: tuple[int, ...]) -> list[Opcode]:
    """The opcodes in one tag, each of which must be `supported` or one that may be skipped."""
    stored = tags.raw(name)
    opcodes = []
    start = 4  # after their count
    for _ in range(int.from_bytes(stored[:start])):
        if start + _OPCODE_HEADER.size > len(stored):
            raise UnusableTagError(name)
        number, size = _OPCODE_HEADER.unpack_from(stored, start)
        if number not in supported and number not in _SKIPPED_CORRECTIONS:
            names = {operation.value: operation.name for operation in _Operation}
            opcode_name = names.get(number, f"number {number}")
            raise InputError(f"this DNG needs the opcode {opcode_name}, which cannot be applied")
        start += _OPCODE_HEADER.size
        opcodes.append(Opcode(number, stored[start : start + size]))
        start += size
    return opcodes


def skipped_corrections(lists: OpcodeLists) -> list[str]:
    """What the opcodes that are left out would have corrected: "distortion", "bad pixels"."""
    numbers = [opcode.number for opcodes in lists for opcode in opcodes]
    names = [_SKIPPED_CORRECTIONS[number] for number in numbers if number in _SKIPPED_CORRECTIONS]
    return list(dict.fromkeys(names))


def polynomials(opcodes: list[Opcode], shape: tuple[int, ...]) -> Iterator[Polynomial]:
    """Yield the curve of each MapPolynomial opcode, for an image of [rows, columns, planes]."""
    coefficients_start = _AREA.size + 4  # after the degree
    for opcode in opcodes:
        if opcode.number != _Operation.MapPolynomial:
            continue
        stored = opcode.parameters[coefficients_start:]
        if not stored or len(stored) % 8:
            raise _malformed(opcode)
        yield Polynomial(_area(opcode, shape), np.frombuffer(stored, ">f8"))


@np.errstate(all="ignore")  # Absurd parameters give gains that are not finite, and are refused.
def shading_gain(opcodes: list[Opcode], shape: tuple[int, ...]) -> Array | None:
    """The gains against the lens's fall-off, as [rows, columns, planes]. None if none are given."""
    shading_opcodes = [opcode for opcode in opcodes if opcode.number in _SHADING_OPERATIONS]
    if not shading_opcodes:
        return None
    gain = np.ones(shape, np.float32)
    for opcode in shading_opcodes:
        if opcode.number == _Operation.FixVignetteRadial:
            gain *= _radial_gain(opcode, shape)[..., None]
        else:
            _apply_gain_map(opcode, gain)
    if not (np.isfinite(gain).all() and gain.min() > 0):
        raise InputError("this DNG's gain map is impossible")
    return gain


def _radial_gain(opcode: Opcode, shape: tuple[int, ...]) -> Array:
    """FixVignetteRadial's gain, 1 + k0·r² + ... + k4·r¹⁰, where r is 1 at the farthest corner."""
    if len(opcode.parameters) != _VIGNETTE.size:
        raise _malformed(opcode)
    *coefficients, centre_x, centre_y = _VIGNETTE.unpack(opcode.parameters)
    rows, columns = shape[:2]
    pixels_down = (_pixel_centres(rows) - centre_y) * rows
    pixels_across = (_pixel_centres(columns) - centre_x) * columns
    squared_radius = pixels_down[:, None] ** 2 + pixels_across**2
    farthest_down = max(centre_y, 1 - centre_y) * rows
    farthest_across = max(centre_x, 1 - centre_x) * columns
    farthest_squared = farthest_down * farthest_down + farthest_across * farthest_across
    return np.polynomial.polynomial.polyval(squared_radius / farthest_squared, [1, *coefficients])


def _apply_gain_map(opcode: Opcode, gain: Array) -> None:
    """Multiply `gain` in place by a GainMap opcode's grid of points, interpolated to each pixel."""
    area_rows, area_columns, area_planes = _area(opcode, gain.shape)
    table_start = _AREA.size + _GAIN_GRID.size
    if len(opcode.parameters) < table_start:
        raise _malformed(opcode)
    grid = _GAIN_GRID.unpack_from(opcode.parameters, _AREA.size)
    points_down, points_across, spacing_down, spacing_across, top, left, map_planes = grid
    if not all(0 < points <= _MAX_GAIN_MAP_POINTS for points in (points_down, points_across)):
        raise InputError(f"this DNG's gain map must have 1 to {_MAX_GAIN_MAP_POINTS} points a side")
    stored = opcode.parameters[table_start:]
    if not stored or len(stored) != 4 * points_down * points_across * map_planes:
        raise _malformed(opcode)
    table = np.frombuffer(stored, ">f4").reshape(points_down, points_across, map_planes)

    rows, columns, planes = gain.shape
    # These are in steps of the grid. One with a single point may state a spacing of 0.
    row_positions = (_pixel_centres(rows)[area_rows] - top) / (spacing_down or 1)
    column_positions = (_pixel_centres(columns)[area_columns] - left) / (spacing_across or 1)
    interpolate_down = _spline_matrix(row_positions, points_down)
    interpolate_across = _spline_matrix(column_positions, points_across)
    for plane in range(planes)[area_planes]:
        points = table[..., min(plane, map_planes - 1)]
        gain[area_rows, area_columns, plane] *= interpolate_down @ points @ interpolate_across.T


def _pixel_centres(pixel_count: int) -> Array:
    """The centre of each pixel along one side of an image, as a share of that side."""
    return (np.arange(pixel_count, dtype=np.float32) + 0.5) / pixel_count


def _area(opcode: Opcode, shape: tuple[int, ...]) -> tuple[slice, slice, slice]:
    """The rows, columns and planes of an image of `shape` that an opcode applies to."""
    if len(opcode.parameters) < _AREA.size:
        raise _malformed(opcode)
    area = _AREA.unpack_from(opcode.parameters)
    top, left, bottom, right, first_plane, plane_count, row_step, column_step = area
    if not (row_step and column_step):
        raise _malformed(opcode)
    planes = slice(first_plane, first_plane + plane_count)
    if bottom <= top or right <= left:  # An empty rectangle stands for the whole image.
        return slice(0, shape[0], row_step), slice(0, shape[1], column_step), planes
    return slice(top, bottom, row_step), slice(left, right, column_step), planes


def _spline_matrix(positions: Array, point_count: int) -> Array:
    """The matrix that interpolates a row of points at `positions`, and holds the ends beyond them.

    Adobe joins the points by straight lines. A lens is smooth, so their kinks would read as bands.
    """
    from scipy.interpolate import make_interp_spline  # It is slow to import.

    degree = min(3, point_count - 1)
    spline = make_interp_spline(np.arange(point_count), np.eye(point_count), k=degree)
    return spline(np.clip(positions, 0, point_count - 1)).astype(np.float32)


def _malformed(opcode: Opcode) -> InputError:
    """The error for an opcode whose parameters are not laid out as the specification says."""
    return InputError(f"this DNG's {_Operation(opcode.number).name} opcode is malformed")
