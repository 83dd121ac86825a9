"""The corrections that a DNG asks of its reader, by chapter 7 of Adobe's specification."""

import struct
from collections.abc import Iterator

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError

_VIGNETTE, _POLYNOMIAL, _GAIN_MAP = 3, 8, 9
_APPLIED = (), (_VIGNETTE, _GAIN_MAP, _POLYNOMIAL), (_VIGNETTE, _GAIN_MAP)  # in each list
# Without these, no blemish is lost.
_LEFT = {1: "distortion", 2: "distortion", 14: "distortion", 4: "bad pixels", 5: "bad pixels"}
_MOST_POINTS = 2048
_NAMES = {6: "TrimBounds", 7: "MapTable", 10: "DeltaPerRow", 11: "DeltaPerColumn"}
_NAMES |= {12: "ScalePerRow", 13: "ScalePerColumn"}


def opcodes(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and the parameters of each in a list."""
    start = 4
    for _ in range(int.from_bytes(data[:4])):
        number, size = struct.unpack_from(">I8xI", data, start)
        yield number, data[start + 16 : start + 16 + size]
        start += 16 + size


def left_undone(lists: list[bytes]) -> list[str]:
    """What the three lists would correct, and is left. A list that changes the light is refused."""
    found = []
    for stage, data in enumerate(lists):
        for number, _ in opcodes(data):
            if number in _LEFT:
                found.append(_LEFT[number])
            elif number not in _APPLIED[stage]:
                name = _NAMES.get(number, f"number {number}")
                raise InputError(f"this DNG needs the opcode {name}, which cannot be applied")
    return list(dict.fromkeys(found))


def curves(data: bytes, shape: tuple[int, ...]) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """Each polynomial's part of an image, and its terms. A lossy DNG is stored through them."""
    for number, body in opcodes(data):
        if number == _POLYNOMIAL:
            yield _area(body, shape), np.frombuffer(body, ">f8", offset=36)


def shading(data: bytes, shape: tuple[int, ...]) -> Array | None:
    """The gains against the lens's fall-off, for an image of (rows, columns, planes)."""
    wanted = [each for each in opcodes(data) if each[0] in (_VIGNETTE, _GAIN_MAP)]
    if not wanted:
        return None
    gain = np.ones(shape, np.float32)
    y, x = ((np.arange(side, dtype=np.float32) + 0.5) / side for side in shape[:2])
    for number, body in wanted:
        if number == _VIGNETTE:
            *terms, across, down = struct.unpack(">7d", body)
            squares = ((y - down) * shape[0])[:, None] ** 2 + ((x - across) * shape[1]) ** 2
            reach = (max(down, 1 - down) * shape[0]) ** 2 + (
                max(across, 1 - across) * shape[1]
            ) ** 2
            gain *= np.polynomial.polynomial.polyval(squares / reach, [1, *terms])[..., None]
            continue
        part = _area(body, shape)
        rows, columns, dy, dx, top, left, planes = struct.unpack_from(">II4dI", body, 32)
        table = np.frombuffer(body, ">f4", offset=76).reshape(rows, columns, planes)
        if not 0 < min(rows, columns) <= max(rows, columns) <= _MOST_POINTS:
            raise InputError(f"this DNG's gain map must have 1 to {_MOST_POINTS} points a side")
        down = _weights((y[part[0]] - top) / (dy or 1), rows)
        across = _weights((x[part[1]] - left) / (dx or 1), columns)
        for plane in range(shape[2])[part[2]]:
            gain[part[0], part[1], plane] *= down @ table[..., min(plane, planes - 1)] @ across.T
    if not (np.isfinite(gain).all() and gain.min() > 0):
        raise InputError("this DNG's gain map is impossible")
    return gain


def _area(body: bytes, shape: tuple[int, ...]) -> tuple[slice, ...]:
    top, left, bottom, right, plane, planes, down, across = struct.unpack_from(">8I", body)
    if bottom <= top or right <= left:  # An empty rectangle stands for the whole image.
        top, left, bottom, right = 0, 0, *shape[:2]
    return slice(top, bottom, down), slice(left, right, across), slice(plane, plane + planes)


def _weights(places: Array, count: int) -> Array:
    """The matrix that interpolates `count` points, and holds the ends.

    Adobe joins them by straight lines. A lens is smooth, so their kinks would read as bands.
    """
    from scipy.interpolate import make_interp_spline  # It is slow to import.

    spline = make_interp_spline(np.arange(count), np.eye(count), k=min(3, count - 1))
    return spline(np.clip(places, 0, count - 1)).astype(np.float32)
