"""An image as the viewer sees it: from a file or an array, by way of a display."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.colorimetry import SRGB_TO_XYZ, checked_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.common.units import MID_GREY
from sso_edge.desk.photograph import Panel, find_panel
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.images.encoding import SDR_WHITE, checked_transfer
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.picture import Image
from sso_edge.images.raster import luminance, raster_of, require_size, tristimulus
from sso_edge.images.reader import light_of, read_images
from sso_edge.vision.display import Display

_RAW_BLOCK = 4  # samples a side, in the small copy of a raw frame
_STEEPEST_GAMMA = 4  # Beyond this, dark levels are too small for float32.

Source = PathLike | ArrayLike


@dataclass(frozen=True, eq=False)
class Subject:
    """`light` is luminance, or XYZ if it has colours and the observer sees them."""

    name: str
    light: Array = field(repr=False)
    decoding: str
    encoding: str
    used_encoding: str
    warnings: tuple[str, ...]
    pages: int  # in its file
    colours: Array | None = field(default=None, repr=False)  # a small copy, as it was decoded
    panel: Panel | None = None
    exposure: tuple[float, bool] = (1, True)  # a raw frame's, and whether it is exact
    is_raw: bool = False
    aspect: float = 1  # a pixel's height over its width
    candelas: float | None = None  # the cd/m² of a value of 1, if its file says
    gap: str = ""  # If it holds NaN, the error for that.

    @property
    def luminance(self) -> Array:
        """Of `light`."""
        return luminance_of(self.light)

    @property
    def is_picture(self) -> bool:
        """Whether it was encoded for a display, and is no measurement of light."""
        return not (self.panel or self.used_encoding.startswith("linear"))

    def on(self, display: Display | None) -> "Subject":
        """As that shows it. What is in cd/m² keeps them, and gains only the display's black."""
        if display is None:
            return self
        if self.is_raw:
            raise InputError(
                f"{self.name} is a raw photograph, so a display's luminance does not apply"
            )
        if self.candelas:
            return replace(self, light=display.show(self.light, self.candelas / display.white))
        if not self.is_picture and np.median(self.luminance) > 1:
            raise InputError(
                f"most of {self.name} is above 1, the display's white; leave the display out"
            )
        return replace(self, light=display.show(self.light))


def load(source: Source, settings: DeskSettings, dtype: type = np.float64) -> Subject:
    """The first of `load_pages`, with a warning if there are more. It is float64 unless told."""
    first = next(load_pages(source, settings, dtype=dtype))
    if first.gap:
        raise InputError(f"{first.name}: {first.gap}")
    return replace(first, warnings=first.warnings + (warning.MORE_PAGES,) * (first.pages > 1))


def load_pages(
    source: Source, settings: DeskSettings, name: str = "the array", dtype: type = np.float32
) -> Iterator[Subject]:
    """Each frame or page of a file, or an array that errors will call `name`.

    A file of whole-number levels becomes `dtype`. One of floats is always float64.
    """
    transfer = checked_transfer(settings.transfer)
    dtype = np.float64 if isinstance(transfer, float) and transfer > _STEEPEST_GAMMA else dtype
    has_panel = isinstance(settings, InspectSettings) and bool(settings.panel)
    if isinstance(source, str | os.PathLike):
        name = str(source)
        images = read_images(
            source,
            transfer=settings.transfer,
            background=MID_GREY if settings.background is None else settings.background,
            colour=settings.sees_colour or has_panel or settings.selects,
            layer=settings.layer,
            keeps_gaps=not has_panel,
            dtype=dtype,
        )
    else:
        light = (checked_xyz if settings.sees_colour else checked_luminance)(source, name)
        require_size(*light.shape[1::-1])
        codes = (warning.MAYBE_ENCODED,) * (np.asarray(source).dtype == np.uint8)
        images = iter([Image(raster_of(light), "array, linear", warnings=codes)])
    return (_subject(image, name, settings, dtype) for image in images)


def _subject(image: Image, name: str, settings: DeskSettings, dtype: type) -> Subject:
    about, colour = (image.decoding, image.encoding, image.used_encoding), settings.sees_colour
    if isinstance(settings, InspectSettings) and settings.panel:
        panel = find_panel(image, name, settings)
        light = panel.light.astype(float)
        return Subject(name, light, *about, panel.warnings, image.pages, panel=panel)
    raster, codes, small = image.raster, image.warnings, image.colour
    light = raster.xyz if colour and raster.xyz is not None else raster.samples
    if raster.from_sensor:
        codes += (*exposure_warnings(raster), warning.UNCALIBRATED)
        if warning.NO_SIGNAL in codes:
            raise InputError(f"{name} is too dark to measure: it holds only the sensor's noise")
        codes += (warning.COLOUR_UNCALIBRATED if raster.bayer else warning.MONOCHROME,) * colour
        light = light_of(raster, dtype) if colour else luminance(raster, dtype=dtype)
        small = tristimulus(raster, _RAW_BLOCK) if min(light.shape[:2]) >= _RAW_BLOCK else None
    elif colour:  # The observer sees them for itself.
        small = None
    elif small is not None and settings.selects:  # It is shrunk once its part is chosen.
        small = raster.samples if raster.xyz is None else raster.xyz
    elif small is not None:
        small = small @ SRGB_TO_XYZ.T.astype(small.dtype) if small.shape[2] == 3 else small[..., 0]
    subject = Subject(
        name,
        light,
        *about,
        codes,
        image.pages,
        small,
        exposure=(raster.exposure, raster.is_exposure_exact),
        is_raw=raster.from_sensor,
        aspect=image.aspect,
        candelas=1 if image.is_absolute else None,
        gap=image.gap,
    )
    if subject.candelas and subject.is_picture:  # HDR, with its white at 1 like any picture's
        small = None if small is None else small / SDR_WHITE
        return replace(subject, light=light / SDR_WHITE, colours=small, candelas=SDR_WHITE)
    return subject
