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
    """Luminances are in cd/m², and the `ambient` light that falls on it in lux."""

    white: float = 100
    black: float = 0
    ambient: float = 0
    reflectance: float = REFLECTANCE

    @staticmethod
    def of(setup: str | None) -> "Display":
        """That of a set-up, or else an ideal one."""
        return Display(*SETUPS[setup][-3:]) if setup else Display()

    @staticmethod
    def relative(black_share: float) -> "Display":
        """A display whose white is 1 and whose black is `black_share`, as a model's spec has it."""
        return Display(white=1, black=black_share)

    def with_lifted_black(self) -> "Display":
        """A copy with the black of a monitor in an office, if its own black gives no light."""
        if self.darkest:
            return self
        return replace(self, black=Display.of("monitor").black_share * self.white)

    @property
    def darkest(self) -> float:
        """The cd/m² of its black, with the room's light."""
        return self.black + self.ambient * self.reflectance / math.pi

    @property
    def black_share(self) -> float:
        """The same, over its white with that light."""
        return self.darkest / (self.darkest + self.white - self.black)

    def show(self, image: Array, gain: float = 1) -> Array:
        """From luminance or XYZ whose white is 1, once it is multiplied by `gain`."""
        if not LUMINANCE_RANGE[0] <= self.white <= self.white + self.darkest <= LUMINANCE_RANGE[1]:
            image = image.astype(float, copy=False)  # float32 might not hold it.
        shown = image * float(gain * (self.white - self.black))
        shown += np.asarray(self.darkest * (D65 if image.ndim == 3 else 1), shown.dtype)
        return shown

    def picture_of(self, light: Array) -> Array:
        """What `show` makes this light from."""
        darkest = self.darkest * (D65 if light.ndim == 3 else 1)
        return np.maximum(light - darkest, 0) / (self.white - self.black)

    def __str__(self) -> str:
        text = f"display {self.black:g} to {self.white:g} cd/m²"
        if self.ambient:
            text += f" reflecting {self.reflectance * 100:g}% of {self.ambient:g} lux"
        return text
