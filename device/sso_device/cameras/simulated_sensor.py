"""The simulated camera's sensor: from the light on each pixel to a noisy 10-bit raw frame.

The levels are a Camera Module 3's. The rest is plausible, and was not measured on a sensor.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sso_device.cameras.raw_stream import granted_format, to_raster
from sso_device.cameras.simulated_lens import CROSSTALK, Faults, mosaic
from sso_edge.common.arrays import Array, strips
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.images.raster import Raster

# The bits of a sample, as an IMX708 has.
_SENSOR_BITS = 10
# Counts: the black level in the IMX708's tuning file.
_BLACK_COUNTS = 64
# Counts: the largest 10-bit value.
_WHITE_COUNTS = 1023
# Bytes after each row of the buffer, which libcamera pads too.
_ROW_PADDING_BYTES = 64
# Electrons for each second and each cd/m², in a green pixel at the centre. A judgement.
_ELECTRONS_PER_NIT_SECOND = 2100
# Electrons for each count, at unit gain. A judgement.
_ELECTRONS_PER_COUNT = 10
# Electrons RMS. A judgement.
_READ_NOISE_ELECTRONS = 4
# A hot pixel's dark current lies between these powers of ten, in electrons a second. A judgement.
_HOT_CURRENT_EXPONENTS = (4, 6)
# The seed of the pixels' own faults. It is fixed, so that one calibration fits every camera.
_FIXED_PATTERN_SEED = 708

# The response of red, green and blue to a display's white. A judgement.
_WHITE_RESPONSE = np.array([0.5, 1.0, 0.6])
# The change of red, green and blue at the corners, for each unit of colour shading.
_COLOUR_SHADING_BY_CHANNEL = np.array([-1, 0, 0.5])
# What the sensor says of its own colours. As in a tuning file, that is for other light than a
# display's, so both its crosstalk and its white are a little wrong.
_NOMINAL_CROSSTALK = 0.85 * CROSSTALK + 0.15 * np.eye(3)
_NOMINAL_WHITE = _WHITE_RESPONSE * np.array([1.06, 1, 0.95])
_NOMINAL_TO_XYZ = SRGB_TO_XYZ @ np.linalg.inv(_NOMINAL_CROSSTALK * _NOMINAL_WHITE[:, None])


class _FixedPattern(NamedTuple):
    """What differs from pixel to pixel, and is the same in every frame."""

    response: Array  # electrons for each second and each cd/m²
    dark_current: Array  # electrons a second


class SimulatedSensor:
    """A BGGR sensor with vignetting, uneven gain, hot pixels, shot noise and read noise."""

    def __init__(self, size: tuple[int, int], faults: Faults, gain: float) -> None:
        """Make a sensor of `size` (width, height), at an analogue `gain`."""
        self._gain = gain
        self._noise_factor = faults.noise
        self._pattern = _fixed_pattern(
            size, faults.vignetting, faults.colour_shading, faults.gain_variation, faults.hot_pixels
        )
        stream = {"format": "SBGGR10", "size": size, "stride": 2 * size[0] + _ROW_PADDING_BYTES}
        self._layout = granted_format(stream, _SENSOR_BITS)

    def metadata(self, seconds: float) -> dict[str, Any]:
        """What libcamera would say of a frame that was exposed for `seconds`."""
        black_on_16_bits = _BLACK_COUNTS << (16 - _SENSOR_BITS)
        return {
            "ExposureTime": seconds * 1e6,
            "AnalogueGain": self._gain,
            "SensorBlackLevels": (black_on_16_bits,) * 4,
        }

    def expose(
        self, light: Array | float, luminance: float, seconds: float, random: np.random.Generator
    ) -> Raster:
        """The raw frame after `seconds` of `light`, where a light of 1 is `luminance` cd/m²."""
        layout = self._layout
        response, dark_current = self._pattern
        light = np.broadcast_to(np.asarray(light, np.float32), response.shape)
        words = np.zeros((layout.height, layout.stride // 2), "<u2")
        for rows in strips(*response.shape):  # A strip stays in the processor's cache.
            electrons = dark_current[rows] * seconds
            electrons += light[rows] * response[rows] * (luminance * seconds)
            words[rows, : layout.width] = self._noisy_counts(electrons, random)
        # The padded buffer is unpacked by the code that unpacks a real camera's.
        raster = to_raster(words.view(np.uint8), layout, self.metadata(seconds), "demo")
        return replace(raster, to_xyz=_NOMINAL_TO_XYZ)

    def _noisy_counts(self, electrons: Array, random: np.random.Generator) -> Array:
        """The counts that are read from pixels that hold so many electrons on average."""
        # Shot noise is Poisson, taken here as a Gaussian of the same variance.
        sigma = self._noise_factor * np.sqrt(electrons + _READ_NOISE_ELECTRONS**2)
        noisy_electrons = electrons + sigma * random.standard_normal(electrons.shape, np.float32)
        counts = np.rint(noisy_electrons * (self._gain / _ELECTRONS_PER_COUNT) + _BLACK_COUNTS)
        return counts.clip(0, _WHITE_COUNTS)


def pixel_places(size: tuple[int, int]) -> tuple[Array, Array]:
    """A row of x and a column of y, in pixels from the centre of a sensor of (width, height)."""
    width, height = size
    x = np.arange(width, dtype=np.float32)[None, :] - (width - 1) / 2
    y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2
    return x, y


@lru_cache(1)  # This takes as long as a frame, and one camera is often opened again and again.
def _fixed_pattern(
    size: tuple[int, int],
    vignetting: float,
    colour_shading: float,
    gain_variation: float,
    hot_share: float,
) -> _FixedPattern:
    """Each pixel's response and dark current, for a sensor with these `Faults`.

    `vignetting` is the centre's response over the corners'. The rest are shares: the red that the
    corners lose, the σ of each pixel's gain, and the pixels that are hot.
    """
    x, y = pixel_places(size)
    radius_squared = x**2 + y**2
    radius_squared /= radius_squared.max()  # 1 at the corners
    shape = radius_squared.shape
    response = mosaic(_WHITE_RESPONSE * _ELECTRONS_PER_NIT_SECOND, shape).astype(float)

    # The cos⁴ law, 1 / (1 + tan²)², with a field so wide that the corners lose `vignetting`.
    tangent_squared = radius_squared * (vignetting**0.5 - 1)
    response /= (1 + tangent_squared) ** 2

    towards_corner = np.sin(np.pi / 2 * np.sqrt(radius_squared)) ** 2  # smoothly from 0 to 1
    response *= 1 + colour_shading * towards_corner * mosaic(_COLOUR_SHADING_BY_CHANNEL, shape)

    random = np.random.default_rng(_FIXED_PATTERN_SEED)
    response *= 1 + gain_variation * random.standard_normal(shape)
    is_hot = random.random(shape) < hot_share
    exponents = random.uniform(*_HOT_CURRENT_EXPONENTS, shape)
    dark_current = np.zeros(shape, np.float32)
    dark_current[is_hot] = 10 ** exponents[is_hot]
    return _FixedPattern(response.astype(np.float32), dark_current)
