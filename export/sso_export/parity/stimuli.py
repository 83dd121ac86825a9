"""The patterns of parity's cases, drawn to fit any model's size and geometry.

Their figures are not tuned. They only spread the cases over what could go wrong in a port.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.common.units import MID_GREY
from sso_edge.models.spec import ModelSpec

_BACKGROUND = 50.0  # the usual background's luminance, on any scale
_MAX_CYCLES_PER_PIXEL = 0.4  # Gratings are held below the Nyquist frequency, which is 0.5.


class Stimulus(NamedTuple):
    """A pattern of contrast on a background. The test is background · (1 + contrast)."""

    name: str
    contrast: Array  # H×W, or H×W×3 for each of X, Y and Z
    background: Array  # luminance or XYZ
    exposure: float = MID_GREY  # the background's mean, over white, in a frame of whole numbers


class Canvas:
    """Draws patterns of a model's size.

    Positions are in working pixels from the first one, so that every pattern lands inside a crop.
    """

    def __init__(self, spec: ModelSpec) -> None:
        grid = spec.grid
        row, column = np.indices(spec.shape)
        self.shape = spec.shape
        self.y = (row - grid.y.start) / grid.y.step
        self.x = (column - grid.x.start) / grid.x.step
        self.bottom = grid.y.count - 1
        self.right = grid.x.count - 1
        self._grid = grid
        self._random = np.random.default_rng(0)

    def flat(self) -> Array:
        """A uniform field of the usual background's luminance."""
        return np.full(self.shape, _BACKGROUND)

    def spot(self, y: float, x: float, *, sigma_degrees: float) -> Array:
        """A Gaussian with a peak of 1 at the working pixel (y, x)."""
        degrees_y = (self.y - y) * self._grid.y.pitch
        degrees_x = (self.x - x) * self._grid.x.pitch
        return np.exp(-(degrees_y**2 + degrees_x**2) / (2 * sigma_degrees**2))

    def central_spot(self, *, sigma_degrees: float = 0.5) -> Array:
        """A Gaussian with a peak of 1 in the middle of the working pixels."""
        return self.spot(self.bottom // 2, self.right // 2, sigma_degrees=sigma_degrees)

    def grating(self, cycles_per_degree: float, *, radians: float = 0) -> Array:
        """A cosine from −1 to 1, no finer than the pixels can hold.

        Its bars are turned `radians` from upright.
        """
        grid = self._grid
        frequency = min(cycles_per_degree, _MAX_CYCLES_PER_PIXEL / max(grid.pitch))
        degrees = self.x * grid.x.pitch * np.cos(radians) + self.y * grid.y.pitch * np.sin(radians)
        return np.cos(2 * np.pi * frequency * degrees)

    def gabor(self) -> Array:
        """A grating of 4 cycles per degree under the central spot."""
        return self.central_spot() * self.grating(4)

    def right_side(self) -> Array:
        """True to the right of an upright edge that is a little off the centre."""
        return self.x > 0.55 * self.right

    def noise(self) -> Array:
        """New Gaussian noise with a standard deviation of 1. The sequence is the same every run."""
        return self._random.standard_normal(self.shape)

    def colour_noise(self) -> Array:
        """New Gaussian noise with a standard deviation of 1, in each of three channels."""
        return self._random.standard_normal((*self.shape, 3))


def luminance_stimuli(canvas: Canvas, threshold_contrast: float) -> Iterator[Stimulus]:
    """The 20 stimuli that every model gets. The Gabor patch reads 1 JND at `threshold_contrast`."""
    flat = canvas.flat()
    gabor = canvas.gabor()
    x = canvas.x
    y = canvas.y
    bottom = canvas.bottom
    right = canvas.right

    yield Stimulus("no difference", np.zeros(canvas.shape), flat)
    yield Stimulus("near threshold", threshold_contrast * gabor, flat)
    yield Stimulus("coarse grating", 0.02 * canvas.grating(0.7, radians=np.pi / 2), flat)
    yield Stimulus("fine oblique grating", 0.2 * canvas.grating(16, radians=np.pi / 4), flat)
    yield Stimulus("grating on a grating", 0.05 * gabor, flat * (1 + 0.2 * canvas.grating(4)))
    yield Stimulus("pixel checkerboard", 0.3 * np.cos(np.pi * (x + y)), flat)
    yield Stimulus("edge", 0.03 * np.sign(x + 0.3 * y - 0.55 * right), flat)
    bright_and_dim = np.where(canvas.right_side(), 100.0, 10.0)
    yield Stimulus("spot beside a 10:1 edge", 0.05 * canvas.central_spot(), bright_and_dim)

    for vertical, corner_y in (("top", 0), ("bottom", bottom)):
        for horizontal, corner_x in (("left", 0), ("right", right)):
            corner_spot = canvas.spot(corner_y, corner_x, sigma_degrees=0.15)
            yield Stimulus(f"spot at {vertical} {horizontal}", -0.2 * corner_spot, flat)

    is_hot_pixel = (y == bottom // 3) & (x == right // 3)
    yield Stimulus("one hot pixel", np.where(is_hot_pixel, 3.0, 0.0), flat)
    yield Stimulus("noise", 0.02 * canvas.noise(), flat)
    yield Stimulus("noise on noise", 0.05 * canvas.noise(), flat * np.exp(0.3 * canvas.noise()))

    is_far_corner = (x > 0.6 * right) & (y > 0.5 * bottom)
    yield Stimulus("test goes black", np.where(is_far_corner, -1.0, 0.0), flat)
    corner_spot = canvas.spot(bottom, right, sigma_degrees=0.3)
    yield Stimulus("light in a black region", 0.5 * corner_spot, np.where(is_far_corner, 0, flat))
    yield Stimulus("very large difference", 100 * canvas.central_spot(sigma_degrees=0.2), flat)
    yield Stimulus("dim scale", 0.05 * gabor, flat * 1e-6, exposure=0.02)
    yield Stimulus("bright scale", 0.05 * gabor, flat * 1e4, exposure=0.6)


def colour_stimuli(canvas: Canvas) -> Iterator[Stimulus]:
    """The 6 stimuli that a colour model gets too."""
    flat = canvas.flat()
    spot = canvas.central_spot()
    whole_field = np.ones(canvas.shape)

    blue = _xyz_of_rgb(np.full((*canvas.shape, 3), (0, 0, 1)))
    red_and_cyan = _xyz_of_rgb(np.where(canvas.right_side()[..., None], (1, 0, 0), (0, 0.3, 0.8)))
    speckle = _xyz_of_rgb(np.exp(0.4 * canvas.colour_noise()))

    yield Stimulus("pink spot", _tinted(spot, x=0.03), flat)
    yield Stimulus("yellow grating", _tinted(canvas.gabor(), z=-0.2), flat)
    yield Stimulus("tint over the whole field", _tinted(whole_field, x=0.02, z=0.05), flat)
    yield Stimulus("tint on pure blue", _tinted(spot, x=0.05), blue)
    yield Stimulus("tint beside red and cyan", _tinted(spot, x=0.05, y=-0.02, z=0.1), red_and_cyan)
    yield Stimulus("colour noise on noise", 0.05 * canvas.colour_noise(), speckle)


def _tinted(pattern: Array, *, x: float = 0, y: float = 0, z: float = 0) -> Array:
    """A pattern whose peak is 1, as H×W×3 contrast with the given peaks in X, Y and Z."""
    return pattern[..., None] * np.array([x, y, z])


def _xyz_of_rgb(linear_rgb: Array) -> Array:
    """The XYZ of linear sRGB whose white is as bright as the usual background."""
    return (_BACKGROUND * linear_rgb) @ SRGB_TO_XYZ.T
