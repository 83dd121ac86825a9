"""A raw frame as luminance and colour, with the camera's known faults undone."""

from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np
from numpy.polynomial import chebyshev

from sso_edge.common.arrays import Array, strips
from sso_edge.common.colorimetry import D65
from sso_edge.common.files import short_digest
from sso_edge.images.raster import (
    LUMINANCE_WEIGHTS,
    USUAL_TO_XYZ,
    Raster,
    Region,
    evened,
    luminance,
    tiled,
    tristimulus,
)
from sso_edge.sensor.profile import Profile

# From a sensor's red, green and blue to the planes of a `Correction`: luminance, red and blue.
TO_PLANES = np.array([list(LUMINANCE_WEIGHTS.values()), (1, 0, 0), (0, 0, 1)])
_SURFACE_DEGREE = 8


class Correction:
    """With no flat field in `profile`, a tuning file's coarse `shading` table stands in for it."""

    def __init__(self, profile: Profile, shading: Array | None = None) -> None:
        self.profile = profile
        self._gain = profile.gain
        if self._gain is None and shading is not None:
            self._gain = np.exp(smooth_surface(np.log(shading), profile.shape))
        # Short digests: of what changes the scale of luminance, and of everything.
        self.flat_field = (
            None if self._gain is None else short_digest(_gain_bytes(profile, shading))
        )
        rest = repr((self.flat_field, profile.black_error, profile.candelas, profile.mtf)).encode()
        is_blank = not (self.flat_field or profile.black_error or profile.hot.size or profile.mtf)
        rest += profile.hot.tobytes() + (
            b"" if profile.to_xyz is None else profile.to_xyz.tobytes()
        )
        self.identity = None if is_blank else short_digest(rest)
        self._bad = np.concatenate([profile.hot, profile.dead]).T
        self._neighbours = _neighbours(self._bad, profile)
        self._weights: Array | None = None  # the gain, times each colour's share of luminance
        self._dark: tuple[tuple[float, ...], Array] | None = None

    def repair(self, raster: Raster) -> None:
        """Overwrite each bad pixel with the median of its four neighbours of the same colour."""
        if self._bad.size:
            around = raster.samples[tuple(self._neighbours)]
            raster.samples[tuple(self._bad)] = np.rint(np.median(around, axis=0))

    def luminance(self, raster: Raster, binning: int) -> Array:
        """As `sso_edge.images.raster.luminance` gives it."""
        raster = self._with_true_black(raster)
        if self._gain is None:
            return luminance(raster, binning)
        assert raster.white
        span = raster.white - float(np.mean(raster.black))
        if binning != raster.natural_binning:
            return luminance(evened(raster, self._gain), binning)
        image = self._merged(raster.samples)
        if self._dark is None or self._dark[0] != raster.black:
            self._dark = raster.black, self._merged(tiled(raster.black, self.profile.shape))
        image -= self._dark[1]
        image *= 1 / (span * raster.exposure)
        return image.clip(0, np.inf, out=image)

    def colours(self, raster: Raster, binning: int) -> list[Array]:
        """Two more planes like `luminance`: a sensor's red and blue, or a picture's X and Z."""
        size = raster.samples.shape[1] // binning, raster.samples.shape[0] // binning
        if not raster.bayer:
            xyz = tristimulus(raster, binning)
            return [] if xyz is None else [xyz[..., 0].copy(), xyz[..., 2].copy()]
        raster, planes = self._with_true_black(raster), []
        assert raster.white
        scale = 1 / ((raster.white - float(np.mean(raster.black))) * raster.exposure)
        for at in map(raster.bayer.index, "RB"):
            site = np.s_[at // 2 : size[1] * binning : 2, at % 2 : size[0] * binning : 2]
            plane = np.subtract(raster.samples[site], raster.black[at], dtype=np.float32)
            if (gain := raster.shading if self._gain is None else self._gain) is not None:
                plane *= gain[site]
            planes.append(cv2.resize(plane * np.float32(scale), size, interpolation=cv2.INTER_AREA))
        return planes

    def to_xyz(self, raster: Raster) -> Array:
        """The matrix from luminance and `colours`, in that order. White keeps its luminance."""
        if not raster.bayer:
            return np.eye(3)[[1, 0, 2]]
        known = raster.to_xyz if self.profile.to_xyz is None else self.profile.to_xyz
        matrix = USUAL_TO_XYZ if known is None else known
        if self.profile.gain is not None:  # With nothing else to go by, its light was white.
            matrix = matrix * (np.linalg.solve(matrix, D65) if known is None else 1 / self.balance)
        matrix = matrix * (TO_PLANES[0] @ np.linalg.solve(matrix, D65))
        return matrix @ np.linalg.inv(TO_PLANES)

    @cached_property
    def balance(self) -> Array:
        """The flat field's gain for red, green and blue, in the middle of the frame."""
        assert self.profile.gain is not None
        middle = self.profile.gain[middle_tenth(self.profile).slices()].astype(float)
        sites = map(self.profile.bayer.index, "RGB")
        return np.array([middle[at // 2 :: 2, at % 2 :: 2].mean() for at in sites])

    def _with_true_black(self, raster: Raster) -> Raster:
        if not (self.profile.black_error and raster.white):
            return raster
        error = self.profile.black_error * (raster.white - float(np.mean(raster.black)))
        return replace(raster, black=tuple(level + error for level in raster.black))

    def _merged(self, samples: Array) -> Array:
        bayer, (rows, columns) = self.profile.bayer, self.profile.shape
        if self._weights is None:
            shares = [4 * LUMINANCE_WEIGHTS[colour] / bayer.count(colour) for colour in bayer]
            self._weights = tiled(shares or [1] * 4, (rows, columns))
            self._weights *= self._gain
        if not bayer:
            return cv2.multiply(samples, self._weights, dtype=cv2.CV_32F)
        merged = np.empty((rows // 2, columns // 2), np.float32)
        for part in strips(rows // 2, columns):
            out = merged[part]
            strip = np.s_[2 * part.start : 2 * part.stop, : columns // 2 * 2]
            weighted = cv2.multiply(samples[strip], self._weights[strip], dtype=cv2.CV_32F)
            out[:] = cv2.resize(weighted, out.shape[::-1], interpolation=cv2.INTER_AREA)
        return merged


def middle_tenth(profile: Profile) -> Region:
    """Of each side of the frame. It is where a meter is aimed."""
    rows, columns = profile.shape
    return Region(
        columns * 9 // 40 * 2, rows * 9 // 40 * 2, max(2, columns // 10), max(2, rows // 10)
    )


def _gain_bytes(profile: Profile, shading: Array | None) -> bytes:
    return np.asarray(shading if profile.gain is None else profile.gain).tobytes()


def _neighbours(bad: Array, profile: Profile) -> Array:
    """[axis, neighbour, pixel]. At the frame's edge, the opposite neighbour is taken twice."""
    steps = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])[:, :, None] * (2 if profile.bayer else 1)
    limits = np.reshape(profile.shape, (2, 1, 1))
    beside = bad[:, None] + steps
    return np.where((beside >= 0) & (beside < limits), beside, bad[:, None] - steps) % limits


def smooth_surface(table: Array, shape: tuple[int, ...]) -> Array:
    """A polynomial through a table of cells, at the centres of the cells of `shape`.

    It follows a lens's fall-off out to the edges, without the kinks of interpolation.
    """

    def basis(count: int, degree: int) -> Array:
        return chebyshev.chebvander((2 * np.arange(count) + 1) / count - 1, degree)

    degrees = [min(_SURFACE_DEGREE, side - 1) for side in table.shape]
    rows, columns = (
        basis(wanted, degree) @ np.linalg.pinv(basis(given, degree))
        for wanted, given, degree in zip(shape, table.shape, degrees, strict=True)
    )
    return (rows @ table).astype(np.float32) @ columns.T.astype(np.float32)
