"""The settings of `sso-edge sqri`, and the display that they describe."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sso_edge import quality
from sso_edge.common import units
from sso_edge.common.errors import InputError
from sso_edge.common.files import read_bytes
from sso_edge.common.settings import Values, setting
from sso_edge.images.settings import FileSettings
from sso_edge.vision.viewing import GEOMETRY, GROUP, SETUPS, Viewing

if TYPE_CHECKING:
    from sso_edge.quality.display import Display
    from sso_edge.quality.mtf import Mtf

# The ways to give the size of a pixel, and those to give the size of the picture.
_PIXEL_SETTINGS = ("ppd", "pixel_pitch", "dpi")
_PICTURE_SETTINGS = ("field", "width", "diagonal")
# The width and height of a display of which only the diagonal is known: the usual shape.
_DEFAULT_SHAPE = (16, 9)
# The bytes at the start of a file that are enough to tell an image's format.
_SIGNATURE_BYTES = 32
_rare_setting = partial(setting, is_rare=True)


class _Lengths(NamedTuple):
    """A display's dimensions in metres. Each is None if it is unknown, or is given as an angle."""

    width: float | None
    pixel_pitch: float | None


class _MtfInFile(NamedTuple):
    """The MTF that `--mtf` names, if any, and the codes of any warnings from measuring it."""

    mtf: "Mtf | None"
    warnings: tuple[str, ...] = ()


class DescribedDisplay(NamedTuple):
    """A display to be rated, and the codes of any warnings from measuring its MTF."""

    display: "Display"
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class SqriSettings(FileSettings, Viewing):
    """The settings of `sqri`, which describe one display and its viewer."""

    size: tuple[int, int] | None = setting(
        units.size, "WxH", "of the picture, in pixels", group=GROUP
    )
    field: float | None = setting(units.positive, "DEGREES", "width as an angle", group=GROUP)
    luminance: float | None = setting(units.luminance, "CD/M2", "the picture's mean; required")
    mtf: Path | None = setting(Path, "FILE", "the display's MTF, as a table or an edge's image")
    unit: str | None = setting(str, "pixel|mm|degree", "of the table's cycles, if it does not say")
    column: str | None = setting(str, "NAME", "of the table's MTF, if there are several")
    spot: float | None = setting(units.length, "LENGTH", "the σ of a further Gaussian blur")
    noise: float | None = setting(units.share, "RMS", "fixed-pattern noise, as in 2%")
    noise_density: float | None = _rare_setting(
        units.positive, "S_DEG2", "noise as a spectral density"
    )
    min_frequency: float | None = _rare_setting(
        units.positive, "C/DEG", "(default: 0.5 a picture's width)"
    )
    max_frequency: float | None = _rare_setting(
        units.positive, "C/DEG", "(default: the pixels' Nyquist)"
    )
    csf: str = _rare_setting(str, "physical|short", "Barten's eye of 1999, or of 2003", "physical")

    @classmethod
    def voided_by(cls, later: Values) -> set[str]:
        """The names of the earlier settings that must be dropped when the `later` are given.

        Unlike an image, a display has both a size and a pitch, so neither voids the other.
        """
        voided: set[str] = set()
        for alternatives in (_PIXEL_SETTINGS, _PICTURE_SETTINGS):
            if any(name in later for name in alternatives):
                voided.update(alternatives)
        if "mtf" in later:
            voided.update(("unit", "column"))
        if "setup" in later:
            voided.update((*GEOMETRY, "size", "field"))
        return voided

    def described_display(self) -> DescribedDisplay:
        """The display that the settings describe, with its MTF read from any file.

        Settings that are incomplete, or that contradict each other, raise an InputError.
        """
        width, pixel_pitch = self._lengths()
        if self.ppd and self.ppd[0] != self.ppd[1]:
            raise InputError("the SQRI is for square pixels, so --ppd takes one number")
        mtf, warnings = self._read_mtf()
        has_lengths = width or pixel_pitch or self.spot or (mtf and mtf.unit == "mm")
        if self.distance and not has_lengths:
            raise InputError(
                "--distance changes nothing when sizes are in degrees; give --width or --dpi"
            )
        display = quality.Display(
            luminance=self.luminance,  # type: ignore[arg-type]  # Display refuses None.
            field=self.field,
            width=width,
            distance=self.distance,
            ppd=self.ppd[0] if self.ppd else None,
            pixel_pitch=pixel_pitch,
            mtf=mtf,
            spot=self.spot,
            noise=self.noise,
            noise_density=self.noise_density,
            min_frequency=self.min_frequency,
            max_frequency=self.max_frequency,
            csf=self.csf,
        )
        return DescribedDisplay(display, warnings)

    def _lengths(self) -> _Lengths:
        """The picture's width and pixel pitch. `--size` or a set-up fills in what is not given."""
        width, pitch = self._stated_lengths()
        if self.size and (self.field or self.ppd or (width and pitch)):
            raise InputError("--size goes with one of --setup, --width, --diagonal, or a pitch")
        setup = SETUPS.get(self.setup or "")
        setup_pitch = units.INCH / setup.dpi if setup else None

        if self.size:
            pixels_across = self.size[0]
            if width:
                return _Lengths(width, width / pixels_across)
            pitch = pitch or setup_pitch
            return _Lengths(pixels_across * pitch if pitch else None, pitch)

        # A set-up's screen keeps its own width, whatever pitch is given.
        if setup and setup_pitch and not (width or self.field):
            width = setup.size[0] * setup_pitch
        if not (pitch or self.ppd):
            pitch = setup_pitch
        return _Lengths(width, pitch)

    def _stated_lengths(self) -> _Lengths:
        """The width by `--width` or `--diagonal`, and the pitch by `--pixel-pitch` or `--dpi`.

        A diagonal takes its shape from `--size`, or else from the set-up, or else is 16:9.
        """
        if self.dpi and self.pixel_pitch:
            raise InputError("give --dpi or --pixel-pitch, not both")
        if self.width and self.diagonal:
            raise InputError("give --width or --diagonal, not both")
        width = self.width
        if self.diagonal:
            setup = SETUPS.get(self.setup or "")
            across, down = self.size or (setup.size if setup else _DEFAULT_SHAPE)
            width = self.diagonal * across / math.hypot(across, down)
        pitch = units.INCH / self.dpi if self.dpi else self.pixel_pitch
        return _Lengths(width, pitch)

    def _read_mtf(self) -> _MtfInFile:
        """The MTF in the `--mtf` file, which is a table or the image of a slanted edge."""
        from sso_edge.images.reader import is_image
        from sso_edge.quality.edge_file import edge_in_file

        if not self.mtf:
            return _MtfInFile(None)
        if is_image(read_bytes(self.mtf)[:_SIGNATURE_BYTES]):
            measured = edge_in_file(self.mtf, self.transfer)
            return _MtfInFile(measured.edge.mtf, measured.warnings)
        return _MtfInFile(quality.read_mtf(self.mtf, unit=self.unit, column=self.column))
