"""How blurred each part of a panel's full-detail average is, going by its edges.

The blur is taken for a Gaussian, whose variance is a quadratic across the panel, as tilt and a
curved field of focus make it. A real lens also has a skirt, which takes more from coarse detail.
Pairs of values are (across, down).
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.detail.average import DetailAverage, DetailGrid
from sso_edge.measuring.detail.edge_profiles import EdgeProfiles
from sso_edge.sensor.blur import cubic_interpolation_mtf
from sso_edge.tracking.edge_blur import MIN_BLUR_PIXELS
from sso_edge.tracking.projection import Projection
from sso_edge.tracking.view import View

# Cycles per degree at which the blur is measured. Half of what a point reads is finer than this.
_POINT_CPD = 7.5
# The highest frequency that is used for that, in cycles per pixel. Above it, edges alias.
_MAX_CYCLES_PER_PIXEL = 0.25
# A great blur is measured at a frequency at which it leaves about this share. A judgement.
_MIN_MEASURED_MTF = 0.4
# The σ of the largest blur that is undone, in source pixels or in degrees, whichever is more. A
# panel's edges may be soft for other reasons. A judgement.
_MAX_UNDONE_PIXELS = 1.1
_MAX_UNDONE_DEGREES = 0.02  # the same in degrees
# The least power of a skirt. With less, the panel's own edges are soft. A judgement.
_LEAST_SKIRT_POWER = 1.5
# σ in source pixels, of a usual lens in focus. It is about a Camera Module 3's. A judgement.
_USUAL_BLUR_PIXELS = 0.7
# The terms of the variance, as `_design` gives them.
_TERM_COUNT = 9
# The weight that draws each term of the fit but the constant towards zero. A judgement.
_DAMPING = 0.05
# Cycles per source pixel, over which an MTF is summed to give a point's shape. None passes above.
_SPREAD_FREQUENCIES = (np.arange(80) + 0.5) / 100


class Skirt(NamedTuple):
    """Below a frequency, the log of a lens's MTF falls with this power of it. A Gaussian's is 2."""

    cycles_per_source_pixel: float = 1
    power: float = 2


@dataclass(frozen=True, eq=False)
class BlurField:
    """The blur of one average. Variances are in source pixels², and places in the grid's pixels."""

    grid: DetailGrid
    to_source: Projection = field(repr=False)
    terms: Array  # of the camera's variance, in the order of `_design`
    least_variance: float  # that the camera is known to have
    softest_variance: float  # the most that any edge shows
    is_undone: bool  # False for a finished picture, which its camera may have sharpened
    aliased_share: float  # of the pattern that sampling makes, which a hand's tremor averages away
    skirt: Skirt = Skirt()

    @property
    def unmatched_edge_variance(self) -> float:
        """How much softer one edge is than the opposite one, beyond what focus explains."""
        return 2 * float(np.abs(self.terms[-2:]).max())

    @cached_property
    def lattice(self) -> Array:
        """25 (x, y) places that span the panel, from corner to corner."""
        rows, columns = self.grid.spec.shape
        across, down = np.meshgrid(np.linspace(0, columns - 1, 5), np.linspace(0, rows - 1, 5))
        return np.column_stack([across.ravel(), down.ravel()])

    @cached_property
    def usual_sigma(self) -> float:
        """The median σ of a point in the average, in the grid's pixels."""
        return float(np.median(self.sigmas(self.lattice)))

    def steps(self, places: Array) -> Array:
        """The source pixels in one of the grid's, at (x, y) places."""
        return self.to_source.steps(places)

    def camera_variances(self, places: Array) -> Array:
        """The variance of the camera's own blur, at (x, y) places."""
        x, y = np.moveaxis(2 * (places + 0.5) / self.grid.spec.shape[::-1] - 1, -1, 0)
        fitted = [_design(x, y, is_across) @ self.terms for is_across in (1, 0)]
        return np.stack(fitted, axis=-1).clip(self.least_variance, self.softest_variance)

    def undone_variances(self, places: Array) -> Array:
        """The part of the camera's variance that is undone, at (x, y) places."""
        if not self.is_undone:
            return np.zeros_like(places, float)
        source_ppd = self.steps(places) * self.grid.spec.ppd
        max_sigmas = np.maximum(_MAX_UNDONE_PIXELS, _MAX_UNDONE_DEGREES * source_ppd)
        return np.minimum(
            self.camera_variances(places), np.maximum(max_sigmas**2, self.least_variance)
        )

    def sigmas(self, places: Array) -> Array:
        """The σ of a point in the average, in the grid's pixels, at (x, y) places."""
        variances = self.camera_variances(places) + self.grid.antialias_sigma**2
        return np.sqrt(variances) / self.steps(places)

    def spread(self, offsets: Array, place: Array, axis: int, width_factors: Array) -> Array:
        """The light at `offsets` pixels along an axis from a point of unit flux at a `place`.

        There is one result for each factor by which the point is wider than the blur alone.
        """
        step = self.steps(place)[axis]
        known_variance = self.grid.antialias_sigma**2
        variance = self.camera_variances(place)[axis] + known_variance
        variances = variance * width_factors**2 - known_variance
        mtf = self.mtf(_SPREAD_FREQUENCIES, variances[:, None])
        waves = np.cos(2 * np.pi * np.multiply.outer(_SPREAD_FREQUENCIES, offsets * step))
        frequency_step = _SPREAD_FREQUENCIES[1] - _SPREAD_FREQUENCIES[0]
        return 2 * frequency_step * step * np.tensordot(mtf, waves, 1)

    def mtf(self, cycles_per_source_pixel: Array, variance: Array | float) -> Array:
        """The share of contrast that is left by resampling, and by a camera's `variance`."""
        share = (np.abs(cycles_per_source_pixel) / self.skirt.cycles_per_source_pixel).clip(1e-3, 1)
        return _mtf(self.grid, cycles_per_source_pixel, variance * share ** (self.skirt.power - 2))


def blur_field(average: DetailAverage, view: View, profiles: EdgeProfiles | None) -> BlurField:
    """The blur that an average's edge `profiles` show, or a usual lens's if there are none.

    `view` is its latest frame's.
    """
    grid = average.grid
    to_source = grid.to_source(view)
    calibrated_variance = _calibrated_variance(view, grid)
    least_variance = max(MIN_BLUR_PIXELS**2, calibrated_variance)
    usual_variance = least_variance if calibrated_variance else _USUAL_BLUR_PIXELS**2
    is_constant = np.arange(_TERM_COUNT) == 0
    usual_blur = BlurField(
        grid,
        to_source,
        terms=usual_variance * is_constant,
        least_variance=least_variance,
        softest_variance=usual_variance,
        is_undone=view.image.is_from_sensor and grid.spec.observer.mtf_scale == math.inf,
        aliased_share=average.aliased_share,
    )
    if profiles is None:
        return usual_blur

    is_across = 1 - profiles.edges % 2
    places = (profiles.places + 1) / 2 * grid.spec.shape[::-1]
    steps_across, steps_down = to_source.steps(places).T
    steps = np.where(is_across, steps_across, steps_down)
    frequency = min(_POINT_CPD / grid.ppd, _MAX_CYCLES_PER_PIXEL * min(1, steps.min()))
    while np.median(profiles.mtf(frequency)) < _MIN_MEASURED_MTF and frequency * grid.margin > 0.25:
        frequency /= 1.5
    losses, coarser_losses = (
        -np.log(profiles.mtf(each).clip(1e-3) / _mtf(grid, each / steps, 0))
        for each in (frequency, frequency / 2)
    )
    variances = losses / (2 * (math.pi * frequency / steps) ** 2)
    loss_ratio = max(np.median(losses), 1e-3) / max(np.median(coarser_losses), 1e-6)
    power = float(np.clip(math.log2(loss_ratio), _LEAST_SKIRT_POWER, 2))

    design = _design(profiles.places[:, 0], profiles.places[:, 1], is_across)
    damping = _DAMPING**2 * np.diag(~is_constant)
    terms = np.linalg.solve(design.T @ design + damping, design.T @ variances)
    # The focus may be better than it was for the calibration.
    least_variance = max(min(least_variance, float(np.median(variances))), MIN_BLUR_PIXELS**2)
    softest_variance = max(float(variances.max()), least_variance)
    return replace(
        usual_blur,
        skirt=Skirt(float(np.median(frequency / steps)), power),
        terms=terms,
        least_variance=least_variance,
        softest_variance=softest_variance,
    )


def _calibrated_variance(view: View, grid: DetailGrid) -> float:
    """The variance of a camera's calibrated blur in source pixels², or 0 if it has none."""
    mtf = view.image.correction.profile.mtf
    if mtf is None:
        return 0
    scale, _ = mtf  # At this many cycles a binned pixel, the MTF is 1/e.
    binned_variance = 1 / (2 * (math.pi * scale) ** 2)
    count = view.image.raster.natural_binning / grid.binning
    # Binning so many source pixels a side had added a variance of its own.
    return count**2 * binned_variance - (count**2 - 1) / 12


def _mtf(grid: DetailGrid, cycles_per_source_pixel: Array, variance: Array | float) -> Array:
    """The share of contrast left by resampling onto a grid, and by a blur of `variance`."""
    total_variance = variance + grid.antialias_sigma**2
    gaussian = np.exp(-2 * (math.pi * cycles_per_source_pixel) ** 2 * total_variance)
    return gaussian * cubic_interpolation_mtf(cycles_per_source_pixel)


def _design(x: Array, y: Array, is_across: Array | int) -> Array:
    """The terms of the variance at places from −1 to 1, for blur across if `is_across` is 1.

    Six are a quadratic, and one is shake along one axis. The last two are what focus cannot make:
    blur that changes along its own direction alone.
    """
    across = is_across + 0 * x
    quadratic = [1 + 0 * x, x, y, x * x, y * y, x * y]
    return np.stack([*quadratic, across - 0.5, across * x, (1 - across) * y], axis=-1)
