"""A photograph of a screen: noticing one, and finding and measuring the panel in it."""

import math
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means
from sso_edge.common.errors import InputError
from sso_edge.common.rule_check import BrokenRule
from sso_edge.common.units import INCH
from sso_edge.common.verdict import Measurement, Verdict
from sso_edge.desk.settings import InspectSettings
from sso_edge.images import raster
from sso_edge.images.picture import Image
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.models.settings import ModelSettings
from sso_edge.models.still_model import ReferenceModel
from sso_edge.sensor.frame import frame_of
from sso_edge.vision.observer import Observer

if TYPE_CHECKING:  # These bring in OpenCV, which is slow to import.
    from sso_edge.measuring.detail.pixel_defects import DetectionLimit, PixelDefect
    from sso_edge.measuring.detail.reading import DetailInputs
from sso_edge.vision.viewing import PIXEL_SIZES, SETUPS

# The search for a screen in a picture. Each of these is a judgement.
_CELLS_ON_LONG_SIDE = 120  # of the small copy that is searched
_MAX_ELONGATION = 8  # A picture this many times longer than wide is a strip, and no photograph.
_MIN_SIDE_PIXELS = 16  # beyond that
_MAX_BEZEL_SHARE = 0.67  # of the light just inside the panel's edge
# Shares of the middle's light above which a cell is lit. A lens dims the panel's own corners.
_LIT_SHARES = (_MAX_BEZEL_SHARE, 0.4, 0.15)
_MIN_SCREEN_AREA = 0.05  # as a share of the picture
_EDGE_CELLS = 2  # the width of the bands that are compared, on each side of the edge


@dataclass(frozen=True, eq=False)
class Panel:
    """A panel in one photograph, as the pipeline of `live` measured it."""

    light: Array = field(repr=False)  # the panel alone, set square
    ppd: tuple[float, float]
    corners: list[list[float]]  # in the photograph's pixels
    rim_degrees: float  # left out along each side, but for points and lines that run into it
    has_true_edges: bool  # If not, those are left out too.
    rim_mm: float | None  # the same, if the viewer's distance is known
    jnd_lower: float
    jnd_upper: float
    verdict: Verdict | None
    warnings: tuple[str, ...]
    measurement: Measurement = field(repr=False)
    observer: Observer = field(repr=False)  # adapted to the panel, and undoing a calibrated blur
    # These three are given if it was measured at full detail, as it is by any usual observer.
    detail: "DetailInputs | None" = field(repr=False)
    pixel_defects: "tuple[PixelDefect, ...]"
    detection_limit: "DetectionLimit | None"
    broken_rules: tuple[BrokenRule, ...] = ()
    calibration: str | None = None  # a digest that names the one in use
    calibration_date: str | None = None


def find_panel(image: Image, name: str, settings: InspectSettings) -> Panel:
    """Find and measure the panel in a photograph, as the first frame of `live` would be.

    Errors call the photograph `name`. It is an InputError if there is no panel to measure.
    """
    # These bring in OpenCV, which is slow to import and which the desk seldom needs.
    from sso_edge.measuring.build import FrameSource, build_pipeline
    from sso_edge.sensor.corrector import Corrector, NamedProfile
    from sso_edge.sensor.profile import load_profile

    path = settings.calibration
    profile = NamedProfile(load_profile(path), str(path)) if path else None
    source = FrameSource(
        correct=Corrector(lambda _: profile),
        is_continuous=False,
        can_wait=True,
        may_be_cropped=True,
    )
    with closing(build_pipeline(_pipeline_settings(settings), source, ReferenceModel)) as pipeline:
        live = pipeline.measure(frame_of(image, name))
    measured = pipeline.provenance.measured if pipeline.provenance else None
    if not (measured and live.measurement and live.corners):
        raise InputError(f"{name}: {_why_not_measured(image, live.warnings)}")
    geometry = measured.view.panel
    assert geometry
    detail = measured.detail
    spec = detail.spec if detail else measured.model.spec
    return Panel(
        light=detail.light if detail else measured.light,
        ppd=spec.ppd,
        corners=live.corners,
        rim_degrees=measured.rim_degrees,
        has_true_edges=geometry.has_true_edges,
        rim_mm=live.rim_mm,
        jnd_lower=live.measurement.lower,
        jnd_upper=live.measurement.upper,
        verdict=live.verdict,
        warnings=live.warnings,
        measurement=live.measurement,
        observer=replace(spec.observer, border=measured.model.spec.observer.border),
        detail=detail,
        pixel_defects=live.pixel_defects,
        detection_limit=live.detection_limit,
        broken_rules=live.broken_rules,
        calibration=live.calibration,
        calibration_date=live.calibration_date,
    )


def _why_not_measured(image: Image, warnings: tuple[str, ...]) -> str:
    """Why a photograph gave no reading, and what to do, from the pipeline's warnings."""
    from sso_edge.tracking.plain_areas import is_cut_off

    cause = warning.describe(warnings[0])
    if warning.NO_PANEL not in warnings:
        return cause
    if is_cut_off(raster.luminance(image.raster, dtype=np.float32)):
        cause += " It seems that the whole panel is not in view."
    return (
        f"{cause} If it is all there, give its rough --corners. To measure a part of a screen, "
        "give --width instead of --panel."
    )


def _pipeline_settings(settings: InspectSettings) -> PipelineSettings:
    """The settings that measure one photograph alone, with the same choice of observer."""
    of_observer = {each.name: getattr(settings, each.name) for each in fields(ModelSettings)}
    sizes = {name: getattr(settings, name) for name in ("ppd", *PIXEL_SIZES)}
    if settings.panel == "auto" and settings.setup and not any(sizes.values()):
        usual = SETUPS[settings.setup]
        sizes["diagonal"] = INCH * math.hypot(*usual.size) / usual.dpi
    return PipelineSettings(
        **of_observer,
        **sizes,
        panel=settings.panel,
        corners=settings.corners,
        resolution=settings.resolution,
        viewing_distance=settings.distance,
        ignore=settings.ignore,
        limit=settings.limit,
        defect_rules=settings.defect_rules,
        recalibrate_after=settings.recalibrate_after,
        average=1,
    )


def shows_a_screen(luminance: Array) -> bool:
    """Whether an image's middle is part of a lit shape with a dark edge round most of it.

    False for a tiny image or a narrow strip.
    """
    long_side = max(luminance.shape)
    if min(luminance.shape) < long_side // _MAX_ELONGATION + _MIN_SIDE_PIXELS:
        return False
    block = max(1, long_side // _CELLS_ON_LONG_SIDE)
    cells = block_means(luminance, block, block)
    return any(_has_bezel(cells, lit_share) for lit_share in _LIT_SHARES)


def _has_bezel(cells: Array, lit_share: float) -> bool:
    """Whether the shape in the middle that is over `lit_share` of its light has a dark surround."""
    middle_fifth = tuple(slice(side * 2 // 5, side * 3 // 5) for side in cells.shape)
    is_lit = cells > lit_share * np.median(cells[middle_fifth])
    labels, _ = ndimage.label(is_lit)
    middle_label = np.bincount(labels[middle_fifth].ravel()).argmax()
    if middle_label == 0:  # Most of the middle is dark.
        return False

    screen = ndimage.binary_fill_holes(labels == middle_label)
    outer_band = ndimage.binary_dilation(screen, iterations=_EDGE_CELLS) & ~screen
    inner_band = screen & ~ndimage.binary_erosion(screen, iterations=_EDGE_CELLS)
    # Where the shape runs off the picture it has an inner band, but no outer one.
    is_mostly_surrounded = outer_band.sum() > inner_band.sum() / 2
    if not (screen.mean() > _MIN_SCREEN_AREA and is_mostly_surrounded):
        return False
    return bool(np.median(cells[outer_band]) < _MAX_BEZEL_SHARE * np.median(cells[inner_band]))
