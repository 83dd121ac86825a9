"""An image that is to be measured, from a file or an array, with all that its file says of it."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from PIL.Image import Image as PillowImage

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.colorimetry import SRGB_TO_XYZ, checked_xyz, luminance_of
from sso_edge.common.coverage import Gap
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.common.units import MID_GREY
from sso_edge.desk.photograph import Panel, find_panel
from sso_edge.desk.settings import DeskSettings, InspectSettings
from sso_edge.images.encoding import SDR_WHITE, checked_transfer
from sso_edge.images.exposure import exposure_warnings
from sso_edge.images.formats.camera_raw import RawLevels
from sso_edge.images.formats.errors import errors_naming
from sso_edge.images.in_memory import array_picture, has_known_white, pillow_picture
from sso_edge.images.light import develop
from sso_edge.images.picture import Image, Picture, Playback
from sso_edge.images.raster import luminance, raster_of, require_size, tristimulus
from sso_edge.images.reader import light_of, page_readers
from sso_edge.vision.display import Display

# Samples a side that make one pixel of a raw frame's small copy in colour: four Bayer cells.
_RAW_BLOCK_SAMPLES = 4
# With a steeper gamma than this, the darkest levels are too small for float32.
_MAX_FLOAT32_GAMMA = 4

Source: TypeAlias = PathLike | ArrayLike | PillowImage


class Exposure(NamedTuple):
    """The exposure of a raw frame, and whether its file records that exactly."""

    amount: float = 1
    is_exact: bool = True


class StoredReference(NamedTuple):
    """The reference inside a fixed model."""

    light: Array  # luminance or XYZ, as its file had it
    colours: Array | None  # a small copy in XYZ or grey, if the model kept one


@dataclass(frozen=True, eq=False, kw_only=True)
class Subject:
    """One decoded picture: a test or a reference, before it is put on a display."""

    name: str
    # Luminance, or XYZ if the picture has colours and the observer sees them.
    light: Array = field(repr=False)
    decoding: str  # for people, such as "16-bit PNG, sRGB (assumed)"
    encoding: str  # the name of the file's own
    used_encoding: str  # the name of the one by which it was decoded
    warnings: tuple[str, ...]
    pages: int  # in its file
    # A small copy in XYZ or grey, to show a change of colour that the observer cannot see.
    colours: Array | None = field(default=None, repr=False)
    panel: Panel | None = None  # if it is a panel that was found in a photograph
    exposure: Exposure = field(default_factory=Exposure)
    is_raw: bool = False
    aspect: float = 1  # a pixel's height over its width
    candelas: float | None = None  # the cd/m² of a value of 1, if its file says
    nan_error: str = ""  # If it holds NaN, the error for that.
    gaps: tuple[Gap, ...] = ()  # what its file shows and it does not
    other_playbacks: frozenset[Playback] = frozenset()  # in which it would look different

    @property
    def luminance(self) -> Array:
        """The luminance of `light`, which is its Y if it is XYZ."""
        return luminance_of(self.light)

    @property
    def is_picture(self) -> bool:
        """Whether it was encoded for a display, and is no measurement of light."""
        return not (self.panel or self.used_encoding.startswith("linear"))

    def light_on(self, display: Display | None, *, in_place: bool = False) -> Array:
        """The light that a display makes of it. One in cd/m² gains only the display's black.

        With no display it is the light as it is. A raw frame is refused a display, and so are
        linear values that are mostly above 1, its white. `in_place` lets it overwrite `light`.
        """
        if display is None:
            return self.light
        if self.is_raw:
            raise InputError(
                f"{self.name} is a raw photograph, so a display's luminance does not apply"
            )
        if self.candelas:
            return display.show(self.light, self.candelas / display.white, in_place=in_place)
        if not self.is_picture and np.median(self.luminance) > 1:
            raise InputError(
                f"most of {self.name} is above 1, the display's white; leave the display out"
            )
        return display.show(self.light, in_place=in_place)


Loader: TypeAlias = Callable[[], Subject]


def load(source: Source, settings: DeskSettings, *, dtype: type = np.float64) -> Subject:
    """Read an array, or a file's first picture with a warning if there are more. NaN is refused."""
    first = next(load_pages(source, settings, dtype=dtype))
    if first.nan_error:
        raise InputError(f"{first.name}: {first.nan_error}")
    if first.pages > 1:
        return replace(first, warnings=(*first.warnings, warning.MORE_PAGES))
    return first


def load_pages(
    source: Source, settings: DeskSettings, *, name: str = "the array", dtype: type = np.float32
) -> Iterator[Subject]:
    """Read each frame or page of a file as it is asked for, or an array that errors call `name`.

    A file of whole-number levels becomes `dtype`. One of floats is always float64.
    """
    return (load_page() for load_page in page_loaders(source, settings, name=name, dtype=dtype))


def page_loaders(
    source: Source,
    settings: DeskSettings,
    *,
    name: str = "the array",
    dtype: type = np.float32,
    playback: Playback | None = None,
) -> Iterator[Loader]:
    """For each page that `load_pages` gives, a function that gives it, as often as it is called.

    A video may be given another `playback` than the usual.
    """
    transfer = checked_transfer(settings.transfer)
    if isinstance(transfer, float) and transfer > _MAX_FLOAT32_GAMMA:
        dtype = np.float64
    if isinstance(source, str | os.PathLike):
        name = str(source)
        readers = _file_readers(source, settings, dtype, playback)
    else:
        name = name.replace("array", "image") if isinstance(source, PillowImage) else name
        readers = iter([partial(_held_image, source, name, settings, dtype)])

    def load_page(read: Callable[[], Image]) -> Subject:
        """Read one page, and take from it what is to be measured."""
        return _subject(read(), name, settings, dtype)

    return (partial(load_page, read) for read in readers)


def _held_image(
    source: ArrayLike | PillowImage, name: str, settings: DeskSettings, dtype: type
) -> Image:
    """The light of a Pillow image or of an array, which errors call `name`."""
    if isinstance(source, PillowImage):
        with errors_naming(name):
            return _developed(pillow_picture(source), settings, dtype)
    if _holds_stored_levels(source, settings):
        with errors_naming(name):
            return _levels_image(np.asarray(source), settings, dtype)
    return _array_image(source, name, settings)


def _file_readers(
    path: PathLike, settings: DeskSettings, dtype: type, playback: Playback | None
) -> Iterator[Callable[[], Image]]:
    """A reader for each of a file's pictures, in full colour only if the settings need that."""
    return page_readers(
        path,
        transfer=settings.transfer,
        background=_background(settings),
        colour=_needs_colours(settings),
        layer=settings.layer,
        raw_levels=RawLevels(settings.black_level, settings.white_level),
        keeps_gaps=not _has_panel(settings),
        dtype=dtype,
        playback=playback,
    )


def _background(settings: DeskSettings) -> float:
    """The luminance behind transparent pixels, as a share of white."""
    return MID_GREY if settings.background is None else settings.background


def _has_panel(settings: DeskSettings) -> bool:
    """Whether the settings ask for a panel to be found in a photograph."""
    return isinstance(settings, InspectSettings) and bool(settings.panel)


def _needs_colours(settings: DeskSettings) -> bool:
    """Whether a picture's colours must be kept at full size."""
    return settings.sees_colour or _has_panel(settings) or settings.selects


def _holds_stored_levels(source: ArrayLike, settings: DeskSettings) -> bool:
    """Whether an array is a picture's grey, RGB or RGBA levels, and not luminance or XYZ."""
    try:
        array = np.asarray(source)
    except ValueError:
        return False  # It is ragged, which the check of light will say.
    transfer = checked_transfer(settings.transfer)
    if array.ndim != 3:
        return transfer not in (None, "linear", 1)
    may_be_xyz = settings.sees_colour and array.shape[2] == 3 and not has_known_white(array)
    return bool(transfer) or not may_be_xyz


def _levels_image(levels: Array, settings: DeskSettings, dtype: type) -> Image:
    """The light of an array of grey, RGB or RGBA levels. Floats with no `transfer` are refused."""
    picture = array_picture(levels)
    if not (has_known_white(levels) or settings.transfer):
        raise InputError(
            'floats do not say how they are encoded; give transfer="srgb" or transfer="linear" for '
            "RGB, or colour=True for XYZ"
        )
    return _developed(picture, settings, dtype)


def _developed(picture: Picture, settings: DeskSettings, dtype: type) -> Image:
    """Turn a picture that came from no file into linear light, just as a file's would be.

    NaN is refused if a panel is to be found in it. Untagged floats have no encoding of their own,
    so theirs is the one by which they were decoded.
    """
    image = develop(
        picture,
        transfer=checked_transfer(settings.transfer),
        background=_background(settings),
        keeps_xyz=_needs_colours(settings),
        dtype=dtype,
    )
    if image.nan_error and _has_panel(settings):
        raise InputError(image.nan_error)
    has_own_encoding = picture.max_level or picture.colour_tag
    return image if has_own_encoding else replace(image, encoding=image.used_encoding)


def _array_image(array: ArrayLike, name: str, settings: DeskSettings) -> Image:
    """Check an array of linear light, and describe it as a file's picture would be.

    An array of bytes gets a warning, since it is probably not linear, unless the settings say so.
    """
    light = checked_xyz(array, name) if settings.sees_colour else checked_luminance(array, name)
    rows, columns = light.shape[:2]
    require_size(columns, rows)
    is_bytes = np.asarray(array).dtype == np.uint8
    warnings = (warning.MAYBE_ENCODED,) if is_bytes and not settings.transfer else ()
    return Image(raster_of(light), "array, linear", warnings=warnings)


def _subject(image: Image, name: str, settings: DeskSettings, dtype: type) -> Subject:
    """What is to be measured of a decoded image: a panel in it, a raw frame, or a picture."""
    raster = image.raster
    subject = Subject(
        name=name,
        light=raster.samples,
        decoding=image.decoding,
        encoding=image.encoding,
        used_encoding=image.used_encoding,
        warnings=image.warnings,
        pages=image.pages,
        gaps=image.gaps,
        other_playbacks=image.other_playbacks,
    )
    if isinstance(settings, InspectSettings) and settings.panel:
        panel = find_panel(image, name, settings)
        return replace(subject, light=panel.light, warnings=panel.warnings, panel=panel)

    subject = replace(
        subject,
        exposure=Exposure(raster.exposure, raster.is_exposure_exact),
        aspect=image.aspect,
        candelas=1 if image.is_absolute else None,
        nan_error=image.nan_error,
    )
    if raster.from_sensor:
        return _as_raw_frame(subject, image, dtype, sees_colour=settings.sees_colour)
    if not settings.sees_colour:
        subject = replace(subject, colours=_colours_to_check(image, is_whole=settings.selects))
    elif raster.xyz is not None:
        subject = replace(subject, light=raster.xyz)
    is_hdr_picture = subject.candelas and subject.is_picture
    return _with_white_at_one(subject) if is_hdr_picture else subject


def _as_raw_frame(subject: Subject, image: Image, dtype: type, *, sees_colour: bool) -> Subject:
    """A copy of `subject` with the light of a sensor's samples, and their warnings.

    It gains a small copy of its colours too. A frame that holds only noise is refused.
    """
    raster = image.raster
    warnings = [*subject.warnings, *exposure_warnings(raster), warning.UNCALIBRATED]
    if warning.NO_SIGNAL in warnings:
        raise InputError(f"{subject.name} is too dark to measure: it holds only the sensor's noise")
    if sees_colour:
        warnings.append(warning.COLOUR_UNCALIBRATED if raster.bayer else warning.MONOCHROME)
        light = light_of(raster, dtype)
    else:
        light = luminance(raster, dtype=dtype)
    colours = None
    if min(light.shape[:2]) >= _RAW_BLOCK_SAMPLES:
        colours = tristimulus(raster, _RAW_BLOCK_SAMPLES)
    return replace(subject, light=light, colours=colours, warnings=tuple(warnings), is_raw=True)


def _colours_to_check(image: Image, *, is_whole: bool) -> Array | None:
    """A picture's colours as XYZ or grey, if its file has any.

    They are a small copy, unless `is_whole`: then they are shrunk once a part has been chosen.
    """
    if is_whole and image.raster.xyz is not None:
        return image.raster.xyz
    small = image.colour
    if small is None:
        return None
    if is_whole:
        return image.raster.samples
    is_grey = small.shape[2] != 3
    return small[..., 0] if is_grey else small @ SRGB_TO_XYZ.T.astype(small.dtype)


def _with_white_at_one(subject: Subject) -> Subject:
    """An HDR picture in cd/m², rescaled so that its white is 1 like any other picture's."""
    colours = None if subject.colours is None else subject.colours / SDR_WHITE
    return replace(subject, light=subject.light / SDR_WHITE, colours=colours, candelas=SDR_WHITE)
