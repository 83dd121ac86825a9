"""A known-good unit, stored as the reference for later ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from sso_device.measuring.averaging import shrunk
from sso_device.measuring.fall_off import POWERS
from sso_device.storage.archive import read_archive, write_archive
from sso_device.tracking.registration import MOST_DRIFT, drift, laid_on, register
from sso_device.tracking.view import View
from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.geometry import checked_ppd, ppd_text, same_ppd

FORMAT_VERSION = 2
_KIND = "reference"
_LEAST_DETAIL = 0.01  # contrast. With less there is nothing to register by, and no need.


class Outlook(NamedTuple):
    """Where a panel was seen from, and the fall-off with angle that was then taken out."""

    place: tuple[float, ...]  # (x, y, distance), in widths of the panel from its middle
    fall_off: tuple[float, ...]


class Focus(NamedTuple):
    """Where a motorised lens was. It must be there again for the units that are compared."""

    dioptres: float
    is_checked: bool


@dataclass(frozen=True, eq=False)
class GoodUnit:
    """Averaged luminance in the model's pixels."""

    image: Array = field(repr=False)
    ppd: tuple[float, float]
    noise: float  # RMS contrast, of the means of 4×4 pixels
    flat_field: str | None  # the identity of the one that was applied
    outlook: Outlook | None = None  # It is None for a target that is not a found panel.
    is_lens_undone: bool = True  # In format 1, a panel kept the lens's distortion and blur.
    focus: Focus | None = None
    colours: tuple[Array, ...] = field(default=(), repr=False)  # the other planes of its `View`
    is_one_colour: bool = False  # as far as is known. A blotch on another unit is then a fault.

    def require_fit(self, spec: ModelSpec, flat_field: str | None) -> None:
        """Refuse a target that was not taken in the same way."""
        if self.image.shape != spec.shape or not same_ppd(self.ppd, spec.ppd):
            raise InputError(
                f"the reference is {size_text(self.image.shape)} at {ppd_text(self.ppd)} px/deg "
                f"but the target is {size_text(spec.shape)} at {ppd_text(spec.ppd)}; use the same "
                "geometry, or save the reference again"
            )
        if self.flat_field != flat_field:
            had = "without a" if not self.flat_field else "with another" if flat_field else "with a"
            raise InputError(f"the reference was saved {had} flat field; save it again")

    def laid_under(self, tests: Sequence[Array], view: View) -> tuple[list[Array], list[str]]:
        """The reference's planes, registered to those of the test, and any warnings.

        A panel that is set square is already close, so a few marks that do not match are defects.
        """
        if len(tests) > 1 + len(self.colours):
            raise InputError("the good unit was stored without its colours; save it again")
        planes = [view.filled(each) for each in (self.image, *self.colours)[: len(tests)]]
        image, test, small = planes[0], tests[0], shrunk(planes[0], 4)
        detail = np.abs(small - cv2.blur(small, (15, 15))) / small.mean()
        is_rich = np.sqrt(np.mean(detail**2)) > _LEAST_DETAIL
        if not is_rich and np.percentile(detail, 99.8) < max(_LEAST_DETAIL, 5 * self.noise):
            return planes, []
        rough = register(test, image, shrink=4)
        matrix = None if rough is None else register(test, image, shrink=2, guess=rough)
        if matrix is None:
            return planes, [warning.UNREGISTERED] * bool(is_rich or view.corners is None)
        scale = np.float32(image.mean() / test.mean())
        is_far = drift(matrix, test.shape) > MOST_DRIFT * min(self.ppd)
        laid = [laid_on(a, matrix, b * scale) for a, b in zip(planes, tests, strict=True)]
        if view.corners is not None and _misfit(laid[0], test) > _misfit(image, test):
            return planes, []  # It has lined up the fall-off, which moves with the camera.
        return [np.maximum(each, 0) for each in laid], [warning.UNCOVERED] * is_far


def _misfit(one: Array, other: Array) -> float:
    """The mean square of the difference in their detail, apart from grain and wide shading."""
    apart = shrunk(one, 4) / one.mean() - shrunk(other, 4) / other.mean()
    detail = cv2.blur(apart, (3, 3)) - cv2.blur(apart, (15, 15))
    return float(np.mean(detail[7:-7, 7:-7] ** 2 if min(detail.shape) > 28 else detail**2))


def save_good_unit(path: PathLike, unit: GoodUnit) -> None:
    """docs/stored-files.md describes the file."""
    about = {"ppd": unit.ppd, "noise": unit.noise, "flat_field": unit.flat_field}
    about |= {"outlook": unit.outlook, "is_lens_undone": unit.is_lens_undone, "focus": unit.focus}
    about["is_one_colour"] = unit.is_one_colour
    colours = {"colours": np.array(unit.colours)} if unit.colours else {}
    write_archive(path, _KIND, FORMAT_VERSION, about, {"image": unit.image, **colours})


def load_good_unit(path: PathLike) -> GoodUnit:
    """Read back what `save_good_unit` wrote."""
    with read_archive(path, _KIND, FORMAT_VERSION) as (about, arrays):
        image = checked_luminance(arrays["image"], str(path), np.float32)
        ppd = checked_ppd(about["ppd"])
        outlook = None
        if about.get("outlook"):
            outlook = Outlook(*(tuple(map(float, part)) for part in about["outlook"]))
            if tuple(map(len, outlook)) != (3, len(POWERS)) or not outlook.place[2] > 0:
                raise ValueError("its outlook does not fit")
        noise, is_lens_undone = float(about["noise"]), bool(about.get("is_lens_undone"))
        focus = (
            Focus(float(about["focus"][0]), bool(about["focus"][1])) if about.get("focus") else None
        )
        colours = tuple(
            checked_luminance(p, str(path), np.float32) for p in arrays.get("colours", ())
        )
        if [plane.shape for plane in colours] not in ([], [image.shape] * 2):
            raise ValueError("its colours do not fit")
        flat_field = about["flat_field"]
        unit = GoodUnit(image, ppd, noise, flat_field, outlook, is_lens_undone, focus, colours)
        return replace(unit, is_one_colour=bool(about.get("is_one_colour")))


def is_good_unit(path: PathLike) -> bool:
    """For `require_replaceable`."""
    with suppress(InputError):
        return bool(load_good_unit(path))
    return False
