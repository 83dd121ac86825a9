"""A known-good unit, stored as the reference for later ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cv2
import numpy as np

from sso_edge.common import warning
from sso_edge.common.archive import read_archive, write_archive
from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike
from sso_edge.measuring.artefacts.fall_off import POWERS
from sso_edge.measuring.image_scales import shrunk
from sso_edge.models.spec import ModelSpec
from sso_edge.tracking.registration import MAX_DRIFT_DEGREES, drift, laid_on, register
from sso_edge.tracking.view import View
from sso_edge.vision.geometry import checked_ppd, ppd_text, same_ppd

# Format 2 undoes the lens, and adds the angle correction, the focus and the colours. Format 3 keeps
# rough colours for every observer.
FORMAT_VERSION = 3
_KIND = "reference"
# Contrast. With less detail there is nothing to register by, and no need to. A judgement.
_MIN_DETAIL_CONTRAST = 0.01
# Times the noise, above which a few faint marks are enough to register by. A judgement.
_MIN_MARK_OVER_NOISE = 5
# Pixels a side, of the blocks in which detail is looked for. The stored noise is for these too.
_BLOCK_PIXELS = 4
# Blocks a side. Anything wider is shading, and not detail. A judgement.
_DETAIL_BLOCKS = 15


class AngleCorrection(NamedTuple):
    """Where a panel was seen from, and the fall-off with angle that was then taken out."""

    place: tuple[float, ...]  # (x, y, distance), in widths of the panel from its middle
    fall_off: tuple[float, ...]  # the terms of a quartic, in the order of `POWERS`


class Focus(NamedTuple):
    """Where a motorised lens was. It must be there again for the units that are compared."""

    dioptres: float
    is_checked: bool


class Registration(NamedTuple):
    """A good unit's planes, lined up with a test's, and any warnings from lining them up."""

    planes: list[Array]
    warnings: list[str]
    matrix: Array | None = None  # from the test's pixels to the good unit's, if it was moved


@dataclass(frozen=True, eq=False)
class GoodUnit:
    """A target's averaged luminance in the model's pixels, and how it was taken."""

    image: Array = field(repr=False)
    ppd: tuple[float, float]
    noise: float  # RMS contrast, of the means of 4×4 pixels
    flat_field: str | None  # the identity of the one that was applied
    angle_correction: AngleCorrection | None = None  # None unless the target is a found panel
    is_lens_undone: bool = True  # In format 1, a panel kept the lens's distortion and blur.
    focus: Focus | None = None
    colours: tuple[Array, ...] = field(default=(), repr=False)  # the two other planes, or none
    # Small copies of one frame's three planes, or none. They show a plain change of colour.
    rough_colours: tuple[Array, ...] = field(default=(), repr=False)

    @property
    def planes(self) -> list[Array]:
        """The luminance, and then any colours."""
        return [self.image, *self.colours]

    @property
    def colours_to_check(self) -> list[Array] | None:
        """The luminance and the two colour planes, at any size. None if colours were not kept."""
        return self.planes if self.colours else list(self.rough_colours) or None

    def require_fit(self, spec: ModelSpec, flat_field: str | None) -> None:
        """Refuse a target that has another size, scale or flat field than the good unit had."""
        if self.image.shape != spec.shape or not same_ppd(self.ppd, spec.ppd):
            raise InputError(
                f"the reference is {size_text(self.image.shape)} at {ppd_text(self.ppd)} px/deg "
                f"but the target is {size_text(spec.shape)} at {ppd_text(spec.ppd)}; use the same "
                "geometry, or save the reference again"
            )
        if self.flat_field == flat_field:
            return
        if not self.flat_field:
            how = "without a"
        elif flat_field:
            how = "with another"
        else:
            how = "with a"
        raise InputError(f"the reference was saved {how} flat field; save it again")

    def registered_to(self, test_planes: Sequence[Array], view: View) -> Registration:
        """The good unit's planes, shifted and turned to lie under a test's, if they have detail.

        A panel that is set square is already close, so a few marks that do not match are defects.
        They are left unshifted if no match is found, with a warning unless they are such a panel. A
        large shift gets a warning too. A test in colour is refused if the good unit has none.
        """
        if len(test_planes) > len(self.planes):
            raise InputError("the good unit was stored without its colours; save it again")
        planes = [view.filled(plane) for plane in self.planes[: len(test_planes)]]
        good = planes[0]
        test = test_planes[0]
        detail = _detail_contrast(good)
        has_much_detail = np.sqrt(np.mean(detail**2)) > _MIN_DETAIL_CONTRAST
        min_mark_contrast = max(_MIN_DETAIL_CONTRAST, _MIN_MARK_OVER_NOISE * self.noise)
        # The 99.8th percentile shows marks that cover as little as 0.2% of the target.
        if not has_much_detail and np.percentile(detail, 99.8) < min_mark_contrast:
            return Registration(planes, [])

        # First at a quarter of the size, and then from that guess at half.
        rough_matrix = register(test, good, 4)
        matrix = None if rough_matrix is None else register(test, good, 2, rough_matrix)
        if matrix is None:
            must_match = has_much_detail or view.panel is None
            return Registration(planes, [warning.UNREGISTERED] if must_match else [])

        # Where the shifted good unit does not reach, the test itself stands in for it.
        scale = np.float32(good.mean() / test.mean())
        shifted = [
            laid_on(good_plane, matrix, test_plane * scale)
            for good_plane, test_plane in zip(planes, test_planes, strict=True)
        ]
        if view.panel and _detail_misfit(shifted[0], test) > _detail_misfit(good, test):
            return Registration(planes, [])  # It lined up the fall-off, which follows the camera.
        is_far = drift(matrix, test.shape) > MAX_DRIFT_DEGREES * min(self.ppd)
        shifted = [np.maximum(plane, 0) for plane in shifted]
        return Registration(shifted, [warning.UNCOVERED] if is_far else [], matrix)


def _detail_contrast(image: Array) -> Array:
    """For each block of an image, how far it is from the blocks round it, over the image's mean."""
    blocks = shrunk(image, _BLOCK_PIXELS)
    return np.abs(blocks - cv2.blur(blocks, (_DETAIL_BLOCKS, _DETAIL_BLOCKS))) / blocks.mean()


def _detail_misfit(one: Array, other: Array) -> float:
    """The mean square of the difference in two images' detail, without noise or shading."""
    difference = (
        shrunk(one, _BLOCK_PIXELS) / one.mean() - shrunk(other, _BLOCK_PIXELS) / other.mean()
    )
    detail = cv2.blur(difference, (3, 3)) - cv2.blur(difference, (_DETAIL_BLOCKS, _DETAIL_BLOCKS))
    margin = _DETAIL_BLOCKS // 2  # Nearer the edges than this, the wide blur is one-sided.
    if min(detail.shape) > 4 * margin:
        detail = detail[margin:-margin, margin:-margin]
    return float(np.mean(detail**2))


def save_good_unit(path: PathLike, unit: GoodUnit) -> None:
    """Write a good unit's file, atomically. docs/stored-files.md describes it."""
    description = {
        "ppd": unit.ppd,
        "noise": unit.noise,
        "flat_field": unit.flat_field,
        "outlook": unit.angle_correction,
        "is_lens_undone": unit.is_lens_undone,
        "focus": unit.focus,
    }
    arrays = {"image": unit.image}
    if unit.colours:
        arrays["colours"] = np.array(unit.colours)
    if unit.rough_colours:
        arrays["rough_colours"] = np.array(unit.rough_colours)
    write_archive(path, _KIND, FORMAT_VERSION, description, arrays)


def load_good_unit(path: PathLike) -> GoodUnit:
    """Read a good unit's file, of any released format. A damaged one is refused."""
    with read_archive(path, _KIND, FORMAT_VERSION) as (description, arrays):
        image = checked_luminance(arrays["image"], str(path), np.float32)
        colours = tuple(
            checked_luminance(plane, str(path), np.float32) for plane in arrays.get("colours", ())
        )
        if colours and [plane.shape for plane in colours] != [image.shape, image.shape]:
            raise ValueError("its colours do not fit")
        rough_colours = tuple(
            checked_luminance(plane, str(path), np.float32)
            for plane in arrays.get("rough_colours", ())
        )
        if len(rough_colours) not in (0, 3):
            raise ValueError("its colours do not fit")
        focus = description.get("focus")
        return GoodUnit(
            image=image,
            ppd=checked_ppd(description["ppd"]),
            noise=float(description["noise"]),
            flat_field=description["flat_field"],
            angle_correction=_stored_angle_correction(description),
            is_lens_undone=bool(description.get("is_lens_undone")),
            focus=Focus(float(focus[0]), bool(focus[1])) if focus else None,
            colours=colours,
            rough_colours=rough_colours,
        )


def _stored_angle_correction(description: Mapping[str, Any]) -> AngleCorrection | None:
    """The angle correction in a good unit's file, if it has one. Raise if it is impossible."""
    if not description.get("outlook"):
        return None
    place, fall_off = (tuple(map(float, part)) for part in description["outlook"])
    if len(place) != 3 or len(fall_off) != len(POWERS) or not place[2] > 0:
        raise ValueError("its angle correction does not fit")
    return AngleCorrection(place, fall_off)


def is_good_unit(path: PathLike) -> bool:
    """Whether a file holds a good unit, so that a new one may replace it."""
    try:
        load_good_unit(path)
    except InputError:
        return False
    return True
