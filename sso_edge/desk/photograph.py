"""A photograph of a screen: noticing one, and finding and measuring the panel in it."""

from contextlib import closing
from dataclasses import dataclass, field, fields

import numpy as np
from scipy import ndimage

from sso_edge.common import warning
from sso_edge.common.arrays import Array, block_means
from sso_edge.common.errors import InputError
from sso_edge.common.verdict import Measurement, Verdict
from sso_edge.desk.settings import InspectSettings
from sso_edge.images.picture import Image
from sso_edge.measuring.settings import PipelineSettings
from sso_edge.models.settings import ModelSettings
from sso_edge.models.still_model import ReferenceModel
from sso_edge.sensor.frame import frame_of
from sso_edge.vision.observer import Observer

_CELLS = 120  # along the longer side
_BEZEL = 0.67  # of the panel's light, at most
_LEVELS = (_BEZEL, 0.4, 0.15)  # A lens dims the panel's own corners.


@dataclass(frozen=True, eq=False)
class Panel:
    """A panel in one photograph, as the pipeline of `live` measured it."""

    light: Array = field(repr=False)  # the panel alone, set square
    ppd: tuple[float, float]
    corners: list[list[float]]  # in the photograph's pixels
    jnd_lower: float
    jnd_upper: float
    verdict: Verdict | None
    warnings: tuple[str, ...]
    measurement: Measurement = field(repr=False)
    observer: Observer = field(repr=False)  # adapted to the panel, and undoing a calibrated blur


def find_panel(image: Image, name: str, settings: InspectSettings) -> Panel:
    """Find and measure the panel in a photograph, as the first frame of `live` would be.

    Errors call the photograph `name`.
    """
    # These bring in OpenCV, which is slow to import and which the desk seldom needs.
    from sso_edge.measuring.build import FrameSource, build_pipeline
    from sso_edge.sensor.corrector import Corrector, NamedProfile
    from sso_edge.sensor.profile import load_profile

    path = settings.calibration
    profile = NamedProfile(load_profile(path), str(path)) if path else None
    source = FrameSource(correct=Corrector(lambda _: profile), is_continuous=False, can_wait=True)
    with closing(build_pipeline(_pipeline_settings(settings), source, ReferenceModel)) as pipeline:
        live = pipeline.measure(frame_of(image, name))
    measured = pipeline.provenance.measured if pipeline.provenance else None
    if not (measured and live.measurement and live.corners):
        cause = warning.describe(live.warnings[0])
        if warning.NO_PANEL in live.warnings:
            cause += " If the picture is cropped to the panel, give --width instead of --panel."
        raise InputError(f"{name}: {cause}")
    return Panel(
        light=measured.light,
        ppd=measured.test.ppd,
        corners=live.corners,
        jnd_lower=live.measurement.lower,
        jnd_upper=live.measurement.upper,
        verdict=live.verdict,
        warnings=live.warnings,
        measurement=live.measurement,
        observer=measured.model.spec.observer,
    )


def _pipeline_settings(settings: InspectSettings) -> PipelineSettings:
    """The settings that measure one photograph alone, with the same choice of observer."""
    of_observer = {each.name: getattr(settings, each.name) for each in fields(ModelSettings)}
    return PipelineSettings(
        **of_observer,
        panel=settings.panel,
        viewing_distance=settings.distance,
        ignore=settings.ignore,
        limit=settings.limit,
        average=1,
    )


def shows_a_screen(light: Array) -> bool:
    """Whether the middle is part of a lit shape with a dark edge round most of it."""
    if min(light.shape) < max(light.shape) // 8 + 16:
        return False
    block = max(1, max(light.shape) // _CELLS)
    small = block_means(light, block, block)
    return any(_is_framed(small, level) for level in _LEVELS)


def _is_framed(small: Array, level: float) -> bool:
    middle = tuple(slice(side * 2 // 5, side * 3 // 5) for side in small.shape)
    shapes = ndimage.label(small > level * np.median(small[middle]))[0]
    if not (label := np.bincount(shapes[middle].ravel()).argmax()):
        return False
    lit = ndimage.binary_fill_holes(shapes == label)
    outside = ndimage.binary_dilation(lit, iterations=2) & ~lit
    inside = lit & ~ndimage.binary_erosion(lit, iterations=2)
    return bool(
        lit.mean() > 0.05
        and outside.sum() > inside.sum() / 2
        and np.median(small[outside]) < _BEZEL * np.median(small[inside])
    )
