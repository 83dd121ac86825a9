"""The part of the images that is measured: `--region`, less what `--ignore` covers."""

import math
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, reduce_blocks, size_text
from sso_edge.common.boxes import BOXES, parse_box
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.desk.engine import Engine
from sso_edge.desk.subject import Subject
from sso_edge.images.light import colour_block
from sso_edge.images.reader import read_mask
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.left_out import LeftOut, require_enough_left
from sso_edge.vision.viewing import View


def selected(subjects: list[Subject], engine: Engine, view: View) -> list[Subject]:
    """The test and any reference, at one size, with no NaN and no difference that is ignored."""
    shapes, crop = [each.luminance.shape for each in subjects], engine.observer.crop
    rows, columns = np.min(shapes, axis=0).tolist()
    is_inside = crop and crop[0] + crop[2] <= columns and crop[1] + crop[3] <= rows
    if len(set(shapes)) > 1 and not (is_inside and engine.settings.selects):
        sizes = [f"{each.name} is {size_text(each.light.shape)}" for each in subjects]
        raise InputError(
            f"{' but '.join(sizes)}; images are never resized, so give a --region inside both"
        )
    if len({shape[1] for shape in shapes} if engine.settings.width else set(shapes)) > 1:
        engine.settings.refuse("width", "diagonal", cause="images of two sizes; give --dpi")
    if subjects[0].panel or not engine.settings.selects:
        for each in (each for each in subjects if each.gap):
            raise InputError(f"{each.name}: {each.gap}; --region or --ignore can leave that out")
        return subjects
    part = measured_part((rows, columns), replace(engine.observer, downsample=(1, 1)))
    mask = np.zeros((rows, columns), bool)
    for text in engine.settings.ignore or ():
        mask[part] |= _covered(text, shapes, view)[:rows, :columns][part]
    require_enough_left(mask[part])
    for each in (each for each in subjects if each.gap):
        _require_known(each, mask, part)

    *tests, last = subjects
    stored = engine.stored_reference
    is_lone = not tests and stored is None
    if stored is not None and stored.shape[:2] != mask.shape:
        return subjects  # The model will refuse it.
    last = _edited(last, mask, part, stored, None, fills=is_lone or bool(last.gap))
    edited = [*(_edited(each, mask, part, last.light, last.colours) for each in tests), last]
    return [_finished(each, mask[part]) for each in edited]


def _covered(text: str, shapes: list[tuple[int, ...]], view: View) -> Array:
    """By one `--ignore`. A box is placed on the test."""
    if text.lower().endswith(".npz"):
        raise InputError(f"--ignore {text} needs --panel")
    if text not in BOXES:
        if (mask := read_mask(text)).shape not in shapes:
            raise InputError(
                f"the mask {text} is {size_text(mask.shape)}, not {size_text(shapes[0])}"
            )
        return mask
    box, mask = parse_box(text), np.zeros(shapes[0], bool)
    corners = np.array([(box.x, box.y), (box.x + box.width, box.y + box.height)])
    if box.unit == "share":
        corners *= mask.shape[::-1]
    elif box.unit == "metres":
        if not view.pixel_pitch:
            raise InputError(f"--ignore {text} needs the image's size; or give it in pixels or %")
        corners *= np.divide(view.ppd, view.ppd[0] * view.pixel_pitch)
    (left, top), (right, bottom) = corners.clip(0, mask.shape[::-1]).round(6)
    if left == right or top == bottom:
        raise InputError(f"--ignore {text} lies outside the {size_text(mask.shape)} image")
    mask[int(top) : math.ceil(bottom), int(left) : math.ceil(right)] = True
    return mask


def _require_known(subject: Subject, mask: Array, part: tuple[slice, slice]) -> None:
    is_gap = np.isnan(subject.luminance[part]) & ~mask[part]
    if is_gap.any():
        y, x = np.add(np.unravel_index(is_gap.argmax(), is_gap.shape), [s.start for s in part])
        raise InputError(
            f"{subject.name} has NaN or no valid luminance at x={x} y={y}, which is to be measured"
        )


def _edited(
    subject: Subject,
    mask: Array,
    part: tuple[slice, slice],
    light: Array | None,
    colours: Array | None,
    fills: bool = False,
) -> Subject:
    """Under `mask` it takes that `light` and those `colours`, or it `fills` in its own."""
    own = subject.colours
    if own is not None:
        block = round(max(subject.luminance.shape) / max(own.shape[:2]))
        rows, columns = (side // block for side in mask.shape)
        small = reduce_blocks(mask, block, block, np.logical_or)[:rows, :columns]
        y, x = (slice(s.start // block, -(-s.stop // block)) for s in part)
        own = _patched(own, small, (y, x), colours, fills)
    return replace(subject, light=_patched(subject.light, mask, part, light, fills), colours=own)


def _patched(
    image: Array, mask: Array, part: tuple[slice, slice], other: Array | None, fills: bool
) -> Array:
    image = image[: mask.shape[0], : mask.shape[1]].copy()
    is_gap = ~np.isfinite(np.atleast_3d(image)).all(axis=2)
    if is_gap.any():  # Those outside the region still show in the heat map.
        known = image[part][~is_gap[part]]
        image[is_gap] = np.median(known, axis=0) if known.size else 0
    if not mask.any():
        return image
    if other is not None and other.shape[:2] == mask.shape:
        image = as_xyz(image) if other.ndim == 3 else image
        image[mask] = (as_xyz(other) if image.ndim == 3 else luminance_of(other))[mask]
    elif fills:
        left_out = LeftOut(mask[part])
        for plane in np.moveaxis(np.atleast_3d(image[part]), 2, 0):
            left_out.fill(plane)
    return image


def _finished(subject: Subject, ignored: Array) -> Subject:
    colours = subject.colours
    if colours is not None and not subject.is_raw:
        block = colour_block(colours.shape)
        colours = block_means(colours, block, block)
    warnings = subject.warnings + (warning.LEFT_OUT,) * bool(ignored.any())
    return replace(subject, colours=colours, warnings=warnings, gap="")
