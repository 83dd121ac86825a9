"""The display that shows a picture, and the light that it then sends to the eye."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import D65
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.vision.viewing import REFLECTANCE, SETUPS


@dataclass(frozen=True)
class Display:
    """A display's white and black, and the room's light that its screen reflects."""

    white: float = 100  # cd/m², in the dark
    black: float = 0  # cd/m², in the dark
    ambient: float = 0  # lux that fall on the screen
    reflectance: float = REFLECTANCE  # the share of that light which the screen scatters back

    @staticmethod
    def of_setup(setup: str | None) -> "Display":
        """The display of a set-up such as "monitor". With no set-up, one whose black is perfect."""
        if not setup:
            return Display()
        usual = SETUPS[setup]
        return Display(white=usual.white, black=usual.black, ambient=usual.ambient)

    @staticmethod
    def relative(black_share: float) -> "Display":
        """A display whose white is 1 and whose black is `black_share`, as a model's spec has it."""
        return Display(white=1, black=black_share)

    def with_lifted_black(self) -> "Display":
        """A copy with the black of a monitor in an office, if its own black gives no light."""
        if self.black_in_room:
            return self
        return replace(self, black=Display.of_setup("monitor").black_share * self.white)

    @property
    def black_in_room(self) -> float:
        """The luminance of black in the room, in cd/m²: black + ambient · reflectance / π."""
        return self.black + self.ambient * self.reflectance / math.pi

    @property
    def luminance_span(self) -> float:
        """The luminance by which white exceeds black, in cd/m²."""
        return self.white - self.black

    @property
    def black_share(self) -> float:
        """The luminance of black over that of white, both with the room's reflected light."""
        return self.black_in_room / (self.black_in_room + self.white - self.black)

    def show(self, image: Array, gain: float = 1, *, in_place: bool = False) -> Array:
        """The cd/m² that reach the eye: image · gain · (white − black) + `black_in_room`.

        `image` is luminance or XYZ, and its white is 1 once it is multiplied by `gain`. The result
        is float64 if the display's luminances are too extreme for float32. `in_place` lets it
        overwrite `image`.
        """
        min_luminance, max_luminance = LUMINANCE_RANGE
        brightest = self.white + self.black_in_room
        fits_float32 = min_luminance <= self.white <= brightest <= max_luminance
        if not fits_float32:
            image = image.astype(float, copy=False)
        span = float(gain * self.luminance_span)
        light = np.multiply(image, span, out=image if in_place else None)
        # In place, so that a large image is not copied again.
        light += np.asarray(self._black_light_for(image), light.dtype)
        return light

    def picture_of(self, light: Array) -> Array:
        """The picture, with a white of 1, that `show` turns into `light`. Darker light gives 0."""
        return np.maximum(light - self._black_light_for(light), 0) / self.luminance_span

    def _black_light_for(self, image: Array) -> Array | float:
        """The light of a black pixel of `image`: a luminance, or the XYZ of a D65 grey."""
        is_xyz = image.ndim == 3
        return self.black_in_room * D65 if is_xyz else self.black_in_room

    def __str__(self) -> str:
        text = f"display {self.black:g} to {self.white:g} cd/m²"
        if self.ambient:
            text += f" reflecting {self.reflectance * 100:g}% of {self.ambient:g} lux"
        return text
