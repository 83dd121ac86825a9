"""An image as the viewer sees it: from a file or an array, by way of a display."""

import os
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.colorimetry import SRGB_TO_XYZ, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.desk.photograph import Panel, find_panel
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.raster import luminance, tristimulus
from sso_edge.images.reader import Image, light_of, raster_of, read_image
from sso_edge.vision.display import Display

_RAW_BLOCK = 4  # samples a side, in the small copy of a raw frame


@dataclass(frozen=True, eq=False)
class Subject:
    """`light` is luminance, or XYZ if it has colours and the observer sees them."""

    name: str
    light: Array = field(repr=False)
    decoding: str
    encoding: str
    used_encoding: str
    warnings: tuple[str, ...]
    colours: Array | None = field(default=None, repr=False)  # a small copy, as it was decoded
    panel: Panel | None = None
    exposure: tuple[float, bool] = (1, True)  # a raw frame's, and whether it is exact
    is_raw: bool = False

    @property
    def luminance(self) -> Array:
        """Of `light`."""
        return luminance_of(self.light)

    @property
    def is_picture(self) -> bool:
        """Whether it was encoded for a display, and is no measurement of light."""
        return not (self.panel or self.used_encoding.startswith("linear"))

    def on(self, display: Display | None) -> "Subject":
        """As that shows it."""
        if display is None:
            return self
        if self.is_raw:
            raise InputError(
                f"{self.name} is a raw photograph, so a display's luminance does not apply"
            )
        if np.median(self.luminance) > 1:
            raise InputError(
                f"most of {self.name} is above 1, the display's white; leave the display out"
            )
        return replace(self, light=display.show(self.light))


def load(source: PathLike | ArrayLike, settings: DeskSettings, name: str = "the array") -> Subject:
    """Read a file, or take an array that errors will call `name`."""
    has_panel = isinstance(settings, InspectSettings) and bool(settings.panel)
    colour = settings.sees_colour
    if isinstance(source, str | os.PathLike):
        name, background = str(source), settings.background
        image = read_image(
            source, transfer=settings.transfer, background=background, colour=colour or has_panel
        )
    else:
        light = (checked_xyz if colour else checked_luminance)(source, name)
        codes = (warning.MAYBE_ENCODED,) * (np.asarray(source).dtype == np.uint8)
        image = Image(raster_of(light), "array, linear", warnings=codes)
    encodings = image.decoding, image.encoding, image.used_encoding
    if isinstance(settings, InspectSettings) and has_panel:
        panel = find_panel(image, name, settings)
        return Subject(name, panel.light.astype(float), *encodings, panel.warnings, panel=panel)
    raster, codes, small = image.raster, image.warnings, image.colour
    light = raster.samples if raster.xyz is None else raster.xyz
    if raster.from_sensor:
        codes += (*exposure_warnings(raster), warning.UNCALIBRATED)
        if warning.NO_SIGNAL in codes:
            raise InputError(f"{name} is too dark to measure: it holds only the sensor's noise")
        codes += (warning.COLOUR_UNCALIBRATED if raster.bayer else warning.MONOCHROME,) * colour
        light = light_of(raster) if colour else luminance(raster, dtype=np.float64)
        small = tristimulus(raster, _RAW_BLOCK) if min(light.shape[:2]) >= _RAW_BLOCK else None
    elif small is not None:
        small = small @ SRGB_TO_XYZ.T if small.shape[2] == 3 else small[..., 0]
    exposure = raster.exposure, raster.is_exposure_exact
    return Subject(name, light, *encodings, codes, small, None, exposure, raster.from_sensor)
