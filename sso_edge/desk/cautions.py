"""The warnings that come with a reading of files."""

import math
from dataclasses import replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import as_xyz, lightness, luminance_of
from sso_edge.common.lazy import cell_means, lazy
from sso_edge.desk.photograph import shows_a_screen
from sso_edge.desk.subject import Subject
from sso_edge.vision.blind_spots import has_colour_change, has_stark_change, without_blotches
from sso_edge.vision.coarse import against_uniform
from sso_edge.vision.defects import Response
from sso_edge.vision.display import Display
from sso_edge.vision.geometry import measured_part
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading

Ppd = tuple[float, float]
_MADE_BY_BLACK = 2 / 3  # of the reading, at most, is left on a real display
_OTHER_SCALE = 10  # times as bright
_CONE_VISION = 0.03  # cd/m². If nothing is so bright, colour and even stark detail may be lost.


def of_files(
    test: Subject, reference: Subject | None, shown: tuple[Array, Array | None], ppd: Ppd
) -> list[str]:
    """Their own, and those of their being unlike. `shown` is how they reach the eye."""
    codes = list(test.warnings)
    for aspect in (each.aspect for each in (test, reference) if each):
        if not any(math.isclose(aspect, each, rel_tol=0.02) for each in (1, ppd[0] / ppd[1])):
            codes.append(warning.PIXEL_SHAPE)
    if reference and shown[1] is not None:
        codes += reference.warnings
        low, high = sorted(float(each.mean()) for each in shown if each is not None)
        if high > _OTHER_SCALE * low and not (test.is_picture and reference.is_picture):
            codes.append(warning.DIFFERENT_SCALES)
        if test.encoding != reference.encoding:
            codes.append(warning.DIFFERENT_ENCODINGS)
        if test.exposure != reference.exposure and not (test.exposure[1] and reference.exposure[1]):
            codes.append(warning.ROUGH_EXPOSURE)
    return codes


def of_lone_image(light: Array, reading: Reading, ppd: Ppd, limit: float) -> list[str]:
    """For one that was its own reference."""
    observer = reading.observer
    light = light[measured_part(light.shape, observer)]
    if reading.jnd > limit:
        return [warning.MAYBE_PHOTOGRAPH] * shows_a_screen(luminance_of(light))
    ppd = ppd[0] / observer.downsample[0], ppd[1] / observer.downsample[1]
    is_smoothed = observer.auto_reference == "smoothed"
    return [warning.WIDE_BLEMISH] * (is_smoothed and against_uniform(light, ppd, observer) > limit)


def of_black(response: Response, display: Display | None) -> list[str]:
    """For a picture. It tries the reading with the black of a monitor in an office."""
    if display and display.darkest:
        return []
    black = Display.of("monitor").black_share * (display.white if display else 1)
    return [warning.IDEAL_BLACK] * (response.left_by(black) < _MADE_BY_BLACK)


def of_blind_spots(
    test: Subject, reference: Subject | Array | None, reading: Reading, ppd: Ppd, limit: float
) -> list[str]:
    """For images that are not yet on a display. An array is the reference inside a model."""
    observer, codes = reading.observer, []
    theirs = reference.light if isinstance(reference, Subject) else reference
    part = measured_part(test.light.shape, replace(observer, downsample=(1, 1)))
    ours = test.luminance[part]
    if observer.luminance and observer.luminance * ours.max() < _CONE_VISION * ours.mean():
        return []
    theirs = None if theirs is None else luminance_of(theirs)[part]
    white = 1 if test.is_picture else float((ours if theirs is None else theirs).max())
    white = white or float(ours.max()) or 1
    if theirs is not None and reading.jnd <= limit and observer.masking:
        code = warning.CHANGED_DETAIL if observer.chroma else warning.MASKED_DETAIL
        codes += [code] * has_stark_change(lazy(ours) / white, lazy(theirs) / white, ppd, limit)
    if observer.chroma or reading.jnd > limit:
        return codes
    if isinstance(reference, np.ndarray):  # It has no colours to compare.
        return codes
    return codes + [warning.COLOUR_DIFFERENCE] * _differ_in_colour(
        test, reference, observer, ppd, limit, white
    )


def _differ_in_colour(
    test: Subject,
    reference: Subject | None,
    observer: Observer,
    ppd: Ppd,
    limit: float,
    white: float,
) -> bool:
    copies = [each.colours for each in (test, reference) if each and each.colours is not None]
    if len(copies) < 1 + bool(reference) or all(each.ndim == 2 for each in copies):
        return False
    if len({each.shape[:2] for each in copies}) > 1:  # One is raw, and the other not.
        return False
    shape = copies[0].shape[:2]
    block = round(max(test.light.shape) / max(shape))
    part = tuple(
        slice(s.start // block, -(-s.stop // block))
        for s in measured_part(test.light.shape, observer)
    )
    ours, small_ppd = as_xyz(copies[0][part] / white), (ppd[0] / block, ppd[1] / block)
    if not ours.size:
        return False
    if reference is None:
        return has_colour_change(
            ours, without_blotches(ours, small_ppd, observer), small_ppd, limit
        )
    one, other = ((lazy(each.light) / white).through(lightness) for each in (test, reference))
    rough = cell_means((one - other) ** 2, block, block)[: shape[0], : shape[1]][part]
    return has_colour_change(ours, copies[1][part] / white, small_ppd, limit, rough)
