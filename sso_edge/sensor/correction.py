"""A raw frame as luminance and colour, with the camera's known faults undone."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from numpy.polynomial import chebyshev

from sso_edge.common.arrays import Array, strips
from sso_edge.common.colorimetry import D65, SRGB_TO_XYZ
from sso_edge.common.files import short_digest
from sso_edge.images.raster import (
    LUMINANCE_WEIGHTS,
    USUAL_TO_XYZ,
    Raster,
    Region,
    flat_fielded,
    luminance,
    tiled,
    tristimulus,
)
from sso_edge.sensor.profile import Profile

# From a sensor's red, green and blue to the planes of a `Correction`: luminance, red and blue.
TO_PLANES = np.array([list(LUMINANCE_WEIGHTS.values()), (1, 0, 0), (0, 0, 1)])
# The degree along each axis of the polynomial that follows a lens's fall-off. A judgement.
_SURFACE_DEGREE = 8
# From a Camera Module 3's balanced R, G and B to sRGB in daylight, from libcamera's imx708.json.
_IMX708_TO_SRGB = np.array(
    [[1.569, -0.422, -0.147], [-0.273, 1.594, -0.321], [-0.029, -0.406, 1.435]]
)


class _BlackImage(NamedTuple):
    """What a frame with no light gives when it is weighted and merged, kept to be subtracted."""

    levels: tuple[float, ...]  # the black levels for which it was made
    image: Array


class Correction:
    """Undoes a camera's bad pixels, black error and shading, by its calibration `profile`.

    With no flat field in the profile, a tuning file's coarse `shading` table stands in for it.
    """

    def __init__(self, profile: Profile, shading: Array | None = None) -> None:
        self.profile = profile
        self._shading = shading
        self._gain = profile.gain  # the factor that evens out each sample
        if self._gain is None and shading is not None:
            self._gain = _gain_from_table(shading, profile)
        self.flat_field = _flat_field_digest(profile, shading)
        self.identity = _identity_digest(profile, self.flat_field)
        self._bad_pixels = np.concatenate([profile.hot, profile.dead]).T  # rows, and columns
        self._neighbours = _neighbours_of_same_colour(self._bad_pixels, profile)
        self._black_image: _BlackImage | None = None

    def as_it_was_for(self, flat_field: str | None) -> "Correction":
        """Choose the correction that matches a stored `flat_field` digest, or else this one.

        A good unit may have been stored with only the luminance of a tuning file's table.
        """
        plain = self._without_colour_shading if flat_field != self.flat_field else None
        return plain if plain and plain.flat_field == flat_field else self

    @cached_property
    def _without_colour_shading(self) -> "Correction | None":
        """The correction by only the green of a table of R, G and B gains. None with no such."""
        if self._shading is None or self._shading.ndim == 2:
            return None
        return Correction(self.profile, self._shading[..., 1].copy())

    def repair(self, raster: Raster) -> None:
        """Overwrite each bad pixel with the median of its four neighbours of the same colour."""
        if self._bad_pixels.size:
            neighbour_values = raster.samples[tuple(self._neighbours)]
            raster.samples[tuple(self._bad_pixels)] = np.rint(np.median(neighbour_values, axis=0))

    def luminance(self, raster: Raster, binning: int) -> Array:
        """A frame's corrected luminance, with one value for each `binning` × `binning` samples.

        For a raw frame, 1 is the light that would fill the sensor's range at an exposure of 1.
        """
        raster = self._with_true_black(raster)
        if self._gain is None:
            return luminance(raster, binning)
        if binning != raster.natural_binning:
            return luminance(flat_fielded(raster, self._gain), binning)
        # This is the path of every live frame, so it works in place and reuses the black image.
        image = self._weighted_tile_means(raster.samples)
        image -= self._black_image_for(raster.black)
        image *= light_per_count(raster)
        return image.clip(0, np.inf, out=image)

    def colours(self, raster: Raster, binning: int) -> list[Array]:
        """The two planes that add colour to `luminance`, at the same size and scale.

        They are a sensor's red and blue, or a picture's X and Z. A grey frame has none.
        """
        if raster.bayer:
            raster = self._with_true_black(raster)
            return [self._bayer_plane(raster, colour, binning) for colour in "RB"]
        xyz = tristimulus(raster, binning)
        if xyz is None:
            return []
        return [xyz[..., 0].copy(), xyz[..., 2].copy()]

    def signal(self, raster: Raster) -> Array:
        """A raw frame's counts above its true black level, as a new float32 image."""
        black = self._with_true_black(raster).black
        if len(set(black)) > 1:
            return cv2.subtract(
                raster.samples, tiled(black, raster.samples.shape), dtype=cv2.CV_32F
            )
        return np.subtract(raster.samples, np.float32(black[0]), dtype=np.float32)

    def sample_gain(self, raster: Raster) -> Array:
        """The gain that evens out each of a raw frame's samples, as a new float32 image."""
        gain = raster.shading if self._gain is None else self._gain
        if gain is None:
            return np.ones(raster.samples.shape, np.float32)
        return np.array(gain, np.float32)

    def to_xyz(self, raster: Raster) -> Array:
        """The matrix to XYZ from `luminance` and `colours`, in that order. White keeps its Y."""
        if not raster.bayer:
            return np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])  # The planes are Y, X and Z.
        rgb_to_xyz = self._corrected_rgb_to_xyz(raster)
        white_rgb = np.linalg.solve(rgb_to_xyz, D65)
        white_luminance = TO_PLANES[0] @ white_rgb
        return (rgb_to_xyz * white_luminance) @ np.linalg.inv(TO_PLANES)

    @cached_property
    def balance(self) -> Array:
        """The flat field's gain for red, green and blue, in the middle of the frame."""
        assert self.profile.gain is not None
        middle = self.profile.gain[middle_tenth(self.profile).slices()].astype(float)
        gains = []
        for colour in "RGB":
            row, column = divmod(self.profile.bayer.index(colour), 2)
            gains.append(middle[row::2, column::2].mean())
        return np.array(gains)

    def _corrected_rgb_to_xyz(self, raster: Raster) -> Array:
        """The matrix to XYZ, of any scale, from the sensor's R, G and B after the flat field.

        It is the calibration's, or else the frame's own, or else a usual camera's.
        """
        sensor_to_xyz = raster.to_xyz if self.profile.to_xyz is None else self.profile.to_xyz
        has_flat_field = self.profile.gain is not None
        if sensor_to_xyz is not None:
            if has_flat_field:  # The matrix is for the colours before the flat field balanced them.
                return sensor_to_xyz * (1 / self.balance)
            return sensor_to_xyz
        if has_flat_field:  # With nothing else to go by, the flat field's light was white.
            if raster.sensor.startswith("imx708"):
                return SRGB_TO_XYZ @ _IMX708_TO_SRGB
            return USUAL_TO_XYZ * np.linalg.solve(USUAL_TO_XYZ, D65)
        return USUAL_TO_XYZ

    def _bayer_plane(self, raster: Raster, colour: str, binning: int) -> Array:
        """The corrected "R" or "B" samples of a mosaic, at the size and scale of `luminance`."""
        rows = raster.samples.shape[0] // binning
        columns = raster.samples.shape[1] // binning
        place_in_tile = raster.bayer.index(colour)
        first_row, first_column = divmod(place_in_tile, 2)
        sites = np.s_[first_row : rows * binning : 2, first_column : columns * binning : 2]

        plane = np.subtract(raster.samples[sites], raster.black[place_in_tile], dtype=np.float32)
        gain = raster.shading if self._gain is None else self._gain
        if gain is not None:
            plane *= gain[sites]
        plane *= np.float32(light_per_count(raster))
        return cv2.resize(plane, (columns, rows), interpolation=cv2.INTER_AREA)

    def _with_true_black(self, raster: Raster) -> Raster:
        """A frame whose stated black levels are mended by the error that dark frames showed."""
        if not (self.profile.black_error and raster.white):
            return raster
        error = self.profile.black_error * _signal_range(raster)
        return replace(raster, black=tuple(level + error for level in raster.black))

    def _black_image_for(self, levels: tuple[float, ...]) -> Array:
        """The weighted tile means of a frame that is at these black levels everywhere."""
        if self._black_image is None or self._black_image.levels != levels:
            black_frame = tiled(levels, self.profile.shape)
            self._black_image = _BlackImage(levels, self._weighted_tile_means(black_frame))
        return self._black_image.image

    def _weighted_tile_means(self, samples: Array) -> Array:
        """Multiply samples by their weights and, for a mosaic, average each 2×2 tile. float32."""
        weights = self._luminance_weights
        if not self.profile.bayer:
            return cv2.multiply(samples, weights, dtype=cv2.CV_32F)
        rows, columns = self.profile.shape
        tile_columns = columns // 2
        means = np.empty((rows // 2, tile_columns), np.float32)
        for tile_rows in strips(rows // 2, columns):  # A strip stays in the processor's cache.
            strip = np.s_[2 * tile_rows.start : 2 * tile_rows.stop, : 2 * tile_columns]
            weighted = cv2.multiply(samples[strip], weights[strip], dtype=cv2.CV_32F)
            strip_means = means[tile_rows]
            strip_size = strip_means.shape[::-1]
            strip_means[:] = cv2.resize(weighted, strip_size, interpolation=cv2.INTER_AREA)
        return means

    @cached_property
    def _luminance_weights(self) -> Array:
        """Each sample's gain, times the factor that makes the mean of its tile a luminance."""
        bayer = self.profile.bayer
        if bayer:
            factors = [4 * LUMINANCE_WEIGHTS[colour] / bayer.count(colour) for colour in bayer]
        else:
            factors = [1, 1, 1, 1]
        weights = tiled(factors, self.profile.shape)
        weights *= self._gain
        return weights


def middle_tenth(profile: Profile) -> Region:
    """The middle tenth of the frame's width and height, which is where a meter is aimed."""
    rows, columns = profile.shape
    # It starts at 9/20 of each side, rounded down to the start of a Bayer tile.
    return Region(
        x=columns * 9 // 40 * 2,
        y=rows * 9 // 40 * 2,
        width=max(2, columns // 10),
        height=max(2, rows // 10),
    )


def _gain_from_table(shading: Array, profile: Profile) -> Array:
    """Each sample's gain, from a tuning file's coarse table: one plane, or R, G and B."""
    if shading.ndim == 2:
        return np.exp(smooth_surface(np.log(shading), profile.shape))
    gain = np.empty(profile.shape, np.float32)
    for place_in_tile, colour in enumerate(profile.bayer):
        first_row, first_column = divmod(place_in_tile, 2)
        sites = np.s_[first_row::2, first_column::2]
        table = shading[..., "RGB".index(colour)]
        gain[sites] = np.exp(smooth_surface(np.log(table), profile.shape)[sites])
    return gain


def light_per_count(raster: Raster) -> float:
    """The corrected light that one count of a raw frame stands for, at a gain of 1."""
    return 1 / (_signal_range(raster) * raster.exposure)


def _signal_range(raster: Raster) -> float:
    """The counts from a raw frame's mean black level to its white level."""
    assert raster.white
    return raster.white - float(np.mean(raster.black))


def _flat_field_digest(profile: Profile, shading: Array | None) -> str | None:
    """A short digest of the gain, which sets the scale of luminance. None if there is no gain.

    Users' files hold these digests, so the bytes that go into one must never change.
    """
    gain = shading if profile.gain is None else profile.gain
    if gain is None:
        return None
    return short_digest(np.asarray(gain).tobytes())


def _identity_digest(profile: Profile, flat_field: str | None) -> str | None:
    """A short digest of a whole correction, or None if it corrects nothing.

    Users' files hold these digests, so the bytes that go into one must never change. It is None too
    for a profile that has only a scale of luminance or a colour matrix.
    """
    if not (flat_field or profile.black_error or profile.hot.size or profile.mtf):
        return None
    content = repr((flat_field, profile.black_error, profile.candelas, profile.mtf)).encode()
    content += profile.hot.tobytes()
    if profile.to_xyz is not None:
        content += profile.to_xyz.tobytes()
    return short_digest(content)


def _neighbours_of_same_colour(pixels: Array, profile: Profile) -> Array:
    """The four nearest pixels of each pixel's own colour, as [(row, column), neighbour, pixel].

    `pixels` is [(row, column), pixel]. At the frame's edge, the opposite neighbour is taken twice.
    """
    spacing = 2 if profile.bayer else 1
    steps = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])[:, :, None] * spacing
    sides = np.reshape(profile.shape, (2, 1, 1))
    neighbours = pixels[:, None] + steps
    opposites = pixels[:, None] - steps
    is_inside = (neighbours >= 0) & (neighbours < sides)
    return np.where(is_inside, neighbours, opposites) % sides  # In a tiny frame both are outside.


def smooth_surface(table: Array, shape: tuple[int, ...]) -> Array:
    """Fit a polynomial to a table of cells, and give it as a float32 image of `shape`.

    It follows a lens's fall-off out to the edges, without the kinks of interpolation.
    """
    rows, columns = shape
    table_rows, table_columns = table.shape
    down = _polynomial_resampler(table_rows, rows)
    across = _polynomial_resampler(table_columns, columns)
    return (down @ table).astype(np.float32) @ across.T.astype(np.float32)


def _polynomial_resampler(input_count: int, output_count: int) -> Array:
    """The matrix that fits a polynomial to a row of cells, and evaluates it on another row."""
    degree = min(_SURFACE_DEGREE, input_count - 1)
    fit = np.linalg.pinv(_chebyshev_basis(input_count, degree))
    return _chebyshev_basis(output_count, degree) @ fit


def _chebyshev_basis(cell_count: int, degree: int) -> Array:
    """Chebyshev polynomials up to `degree`, a column each, at the centres of cells from −1 to 1."""
    centres = (2 * np.arange(cell_count) + 1) / cell_count - 1
    return chebyshev.chebvander(centres, degree)
