"""The part of the images that is measured: `--region`, less what `--ignore` covers."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means, nearest_at, reduce_blocks, size_text
from sso_edge.common.boxes import BOXES, BoxUnit, parse_box
from sso_edge.common.colorimetry import as_xyz, luminance_of
from sso_edge.common.errors import InputError
from sso_edge.desk.engine import Engine
from sso_edge.desk.subject import StoredReference, Subject
from sso_edge.images.light import small_copy_block_pixels
from sso_edge.images.reader import read_mask
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.left_out import LeftOut, require_mostly_measured
from sso_edge.vision.viewing import View

Part = tuple[slice, slice]  # of an image: its rows, and its columns
Shape = tuple[int, ...]

# Decimals of a pixel to which a box's edges are rounded, so that 7.0000001 does not reach pixel 8.
_EDGE_DECIMALS = 6


class _Selection(NamedTuple):
    """What is to be measured of an image: a region, less the pixels that are ignored in it."""

    region: Part
    is_ignored: Array  # of the whole image's shape, and False outside the region


def selected(subjects: list[Subject], engine: Engine, view: View) -> list[Subject]:
    """The test and any reference, at one size, with no NaN and no difference under --ignore.

    NaN in a pixel that is to be measured is refused. With no --region or --ignore, the images are
    given back as they are.
    """
    shared_shape = _shared_shape(subjects, engine)
    if not engine.settings.selects:
        for subject in subjects:
            if subject.nan_error:
                cure = "--region or --ignore can leave that out"
                raise InputError(f"{subject.name}: {subject.nan_error}; {cure}")
        return subjects

    selection = _selection(shared_shape, subjects, engine, view)
    for subject in subjects:
        if subject.nan_error:
            _require_no_measured_gap(subject, selection)
    stored = engine.stored
    if stored is not None and stored.light.shape[:2] != shared_shape:
        return subjects  # The model will refuse it.
    patched = _without_ignored_differences(subjects, selection, stored)
    ignores_any = bool(selection.is_ignored.any())
    return [_finished(subject, ignores_any=ignores_any) for subject in patched]


def part_in_blocks(part: Part, block: int) -> Part:
    """The part of a copy that is `block` times smaller which covers `part` of the whole image."""
    rows, columns = (slice(side.start // block, math.ceil(side.stop / block)) for side in part)
    return rows, columns


def _shared_shape(subjects: list[Subject], engine: Engine) -> tuple[int, int]:
    """The (rows, columns) that all the images have. Sizes may differ only around a --region."""
    shapes = [subject.luminance.shape for subject in subjects]
    rows, columns = np.min(shapes, axis=0).tolist()
    if len(set(shapes)) == 1:
        return rows, columns

    is_region_in_both = False
    if engine.observer.crop and engine.settings.selects:
        x, y, width, height = engine.observer.crop
        is_region_in_both = x + width <= columns and y + height <= rows
    if not is_region_in_both:
        sizes = [f"{subject.name} is {size_text(subject.light.shape)}" for subject in subjects]
        raise InputError(
            f"{' but '.join(sizes)}; images are never resized, so give a --region inside both"
        )
    # A width gives one scale for images that are equally wide. A diagonal never does.
    are_equally_wide = len({shape[1] for shape in shapes}) == 1
    if not (engine.settings.width and are_equally_wide):
        engine.settings.refuse("width", "diagonal", cause="images of two sizes; give --dpi")
    return rows, columns


def _selection(
    shape: tuple[int, int], subjects: list[Subject], engine: Engine, view: View
) -> _Selection:
    """What --region and --ignore choose in images of `shape`. Ignoring too much is refused."""
    rows, columns = shape
    region = measured_part(shape, replace(engine.observer, downsample=(1, 1)))
    image_shapes = [subject.luminance.shape for subject in subjects]
    is_ignored = np.zeros(shape, bool)
    for text in engine.settings.ignore or ():
        is_covered = _covered_by(text, image_shapes, view)[:rows, :columns]
        is_ignored[region] |= is_covered[region]
    require_mostly_measured(is_ignored[region])
    return _Selection(region, is_ignored)


def _covered_by(text: str, image_shapes: list[Shape], view: View) -> Array:
    """The pixels that one --ignore covers: a box on the test, or a mask of either image's size.

    `text` is the box, or the mask's path. `image_shapes` has the test's first.
    """
    test_shape = image_shapes[0]
    if text.lower().endswith(".npz"):
        raise InputError(f"--ignore {text} needs --panel")
    if text in BOXES:
        return _covered_by_box(text, test_shape, view)
    mask = read_mask(text)
    if mask.shape not in image_shapes:
        raise InputError(f"the mask {text} is {size_text(mask.shape)}, not {size_text(test_shape)}")
    return mask


def _covered_by_box(text: str, shape: Shape, view: View) -> Array:
    """The pixels that the box `text` touches, in an image of `shape`.

    It is refused if it lies outside, or is a length where the size of a pixel is unknown.
    """
    box = parse_box(text)
    rows, columns = shape
    corners = np.array([(box.x, box.y), (box.x + box.width, box.y + box.height)])
    if box.unit == BoxUnit.SHARE:
        corners *= (columns, rows)
    elif box.unit == BoxUnit.METRES:
        if not view.pixel_pitch:
            raise InputError(f"--ignore {text} needs the image's size; or give it in pixels or %")
        metres_per_degree = view.ppd[0] * view.pixel_pitch
        # Pixels per metre, (x, y).
        corners *= np.divide(view.ppd, metres_per_degree)
    (left, top), (right, bottom) = corners.clip(0, (columns, rows)).round(_EDGE_DECIMALS)
    if left == right or top == bottom:
        raise InputError(f"--ignore {text} lies outside the {size_text(shape)} image")
    is_covered = np.zeros(shape, bool)
    is_covered[int(top) : math.ceil(bottom), int(left) : math.ceil(right)] = True
    return is_covered


def _require_no_measured_gap(subject: Subject, selection: _Selection) -> None:
    """Refuse an image that has NaN in a pixel that is to be measured, and say where."""
    region = selection.region
    is_gap = np.isnan(subject.luminance[region]) & ~selection.is_ignored[region]
    if not is_gap.any():
        return
    row, column = np.unravel_index(is_gap.argmax(), is_gap.shape)
    x = region[1].start + column
    y = region[0].start + row
    raise InputError(
        f"{subject.name} has NaN or no valid luminance at x={x} y={y}, which is to be measured"
    )


def _without_ignored_differences(
    subjects: list[Subject], selection: _Selection, stored: StoredReference | None
) -> list[Subject]:
    """Copies in which the test's ignored pixels are the reference's, or else its surroundings'.

    `subjects` is the test and any reference. A reference that holds NaN is first filled in too.
    """
    if len(subjects) == 1:
        (test,) = subjects
        if stored is None:
            return [_patched_subject(test, selection, fills=True)]
        colours = None
        if stored.colours is not None and test.colours is not None:
            colours = nearest_at(stored.colours, test.colours.shape)
        fills = bool(test.nan_error)
        return [_patched_subject(test, selection, light=stored.light, colours=colours, fills=fills)]
    test, reference = subjects
    reference = _patched_subject(reference, selection, fills=bool(reference.nan_error))
    test = _patched_subject(test, selection, light=reference.light, colours=reference.colours)
    return [test, reference]


def _patched_subject(
    subject: Subject,
    selection: _Selection,
    *,
    light: Array | None = None,
    colours: Array | None = None,
    fills: bool = False,
) -> Subject:
    """A copy whose ignored pixels are taken from `light` and `colours`.

    Where there is nothing to take, they are filled in from around them if it `fills`.
    """
    patched_colours = None
    if subject.colours is not None:
        block = round(max(subject.luminance.shape) / max(subject.colours.shape[:2]))
        patched_colours = _patched(subject.colours, _shrunk(selection, block), colours, fills=fills)
    patched_light = _patched(subject.light, selection, light, fills=fills)
    return replace(subject, light=patched_light, colours=patched_colours)


def _shrunk(selection: _Selection, block: int) -> _Selection:
    """A selection for a copy `block` times smaller. A block is ignored if any pixel in it is."""
    rows, columns = (side // block for side in selection.is_ignored.shape)
    is_ignored = reduce_blocks(selection.is_ignored, block, block, np.logical_or)
    return _Selection(part_in_blocks(selection.region, block), is_ignored[:rows, :columns])


def _patched(image: Array, selection: _Selection, source: Array | None, *, fills: bool) -> Array:
    """A copy of `image` at the selection's size, with no NaN, and `source`'s ignored pixels.

    Without a `source` of that size, they are filled in from around them if it `fills`.
    """
    region, is_ignored = selection
    rows, columns = is_ignored.shape
    image = image[:rows, :columns].copy()
    _fill_gaps(image, region)
    if not is_ignored.any():
        return image
    if source is not None and source.shape[:2] == is_ignored.shape:
        if source.ndim == 3:
            image = as_xyz(image)
        matching_source = as_xyz(source) if image.ndim == 3 else luminance_of(source)
        image[is_ignored] = matching_source[is_ignored]
    elif fills:
        left_out = LeftOut(is_ignored[region])
        for plane in np.moveaxis(np.atleast_3d(image[region]), 2, 0):
            left_out.fill(plane)
    return image


def _fill_gaps(image: Array, region: Part) -> None:
    """Replace every NaN in place with the region's median, since the heat map shows them all.

    Infinite pixels are replaced too. If the region has no finite pixel, they all become 0.
    """
    is_gap = ~np.isfinite(np.atleast_3d(image)).all(axis=2)
    if is_gap.any():
        known = image[region][~is_gap[region]]
        image[is_gap] = np.median(known, axis=0) if known.size else 0


def _finished(subject: Subject, *, ignores_any: bool) -> Subject:
    """A patched image with its colours shrunk to a small copy, and its `nan_error` cleared.

    With `ignores_any` it gains the warning that a part was left out.
    """
    colours = subject.colours
    if colours is not None and not subject.is_raw:  # A raw frame's are small already.
        block = small_copy_block_pixels(colours.shape)
        colours = block_means(colours, block, block)
    warnings = (*subject.warnings, warning.LEFT_OUT) if ignores_any else subject.warnings
    return replace(subject, colours=colours, warnings=warnings, nan_error="")
