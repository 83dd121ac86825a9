"""Keeping a panel's reading at full detail up to date, without measuring it at every frame."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.bounds import MapDoubt
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.detail.average import DetailAverage, detail_grid
from sso_edge.measuring.detail.reading import DetailOptions, DetailReading, read_detail
from sso_edge.measuring.detail.significance import POINT_SIGMAS, robust_sigma
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.models.tiled import can_tile
from sso_edge.tracking.view import View
from sso_edge.vision.reading import Reading

# The counts of frames at which a young average is measured. Its noise falls quickly at first.
_FIRST_COUNTS = (2, 4, 8, 16)
# Frames between measurements after those. A judgement, for speed.
_FRAMES_PER_READING = 32
# The change in the preview's reading that has it measured sooner: this share of that reading, of
# 1 JND, or else half its noise. A judgement.
_MAX_DRIFT_SHARE = 0.1
# Degrees from an edge within which the border aperture lowers a JND map.
_FADED_DEGREES = 1.0
# σ in the preview's pixels, between which lie the marks on a good unit that are sharper at full
# detail than in its file. A judgement.
_FINE_MARK_SIGMAS = (0.4, 1.5)
# The same for all the marks that a search for pixel defects could take for one. A judgement.
_ANY_MARK_SIGMAS = (0.8, 4.0)
# The least contrast of such a mark. A judgement.
_MIN_MARK_CONTRAST = 0.005
# Pixels a side of the blocks for which noise is given. A pixel's own is so many times theirs.
_BLOCK_PIXELS = 4
# Pixels a side of the square that is masked round each mark. A judgement.
_MARK_BOX_PIXELS = 7
# The share of a good unit that its marks may cover. With more it shows a pattern. A judgement.
_MAX_MARKED_SHARE = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldReading:
    """A reading at full detail, with the state of the preview when it was made."""

    detail: DetailReading
    frame_count: int  # in the preview's average, without those that had faded
    preview: Reading
    preview_noise_jnd: float
    doubts: tuple[MapDoubt, ...]

    @property
    def noise_jnd(self) -> float:
        """What noise alone would have read at full detail."""
        factor = self.detail.noise_factor**self.preview.observer.final_power
        return factor * self.preview_noise_jnd

    @property
    def fine_jnd(self) -> float:
        """The part of the reading that is not noise, and that blur could therefore have lowered."""
        observer = self.preview.observer
        power = observer.beta / observer.final_power
        return max(self.detail.reading.jnd**power - self.noise_jnd**power, 0) ** (1 / power)

    def has_drifted(self, preview: Reading) -> bool:
        """Whether a later reading of the preview shows that this one is out of date."""
        tolerance = max(_MAX_DRIFT_SHARE * max(self.preview.jnd, 1), self.preview_noise_jnd / 2)
        return abs(preview.jnd - self.preview.jnd) > tolerance


def is_reading_due(frame_count: int) -> bool:
    """Whether to measure at full detail after so many frames, even if nothing seems to change."""
    return frame_count in _FIRST_COUNTS or frame_count % _FRAMES_PER_READING == 0


def out_to_the_edges(doubt: MapDoubt, size_degrees: tuple[float, float]) -> MapDoubt:
    """A doubt about a panel of this size, without the border aperture's fading."""
    columns = doubt.either_way.shape[1]
    reach = math.ceil(_FADED_DEGREES * columns / size_degrees[0])
    maps = []
    for faded in (doubt.either_way, doubt.too_high):
        widened = cv2.dilate(faded, np.ones((2 * reach + 1,) * 2))
        widened[reach:-reach, reach:-reach] = faded[reach:-reach, reach:-reach]
        maps.append(widened)
    return MapDoubt(doubt.code, *maps)


def has_full_detail(view: View) -> bool:
    """Whether a target can be measured at full detail: a panel set square, by a usual observer."""
    observer = view.spec.observer
    is_square = bool(view.panel and view.panel.is_lens_undone)
    return is_square and observer.border == "aperture" and can_tile(observer)


class FullDetail:
    """The full-detail average of the panel that `view` shows, and its latest reading."""

    def __init__(self, view: View, options: DetailOptions, good_unit: GoodUnit | None) -> None:
        grid = detail_grid(view)
        if not options.keeps_observers_blur:  # The panel's own edges show the blur.
            observer = replace(grid.spec.observer, mtf_scale=math.inf, mtf_power=2.0)
            grid = replace(grid, spec=replace(grid.spec, observer=observer))
        self.average = DetailAverage(grid, view.image.correction)
        self.held: HeldReading | None = None
        self._options = options
        self._good_unit = good_unit

    def read(self, preview: CorrectedImage, block_noise: float) -> DetailReading:
        """Measure the average, given its preview and the RMS contrast of that one's 4×4 blocks."""
        noise_density = block_noise * _BLOCK_PIXELS / min(preview.view.spec.ppd)
        is_masked = preview.view.filled_parts()
        good_planes = preview.corrections.good_planes
        if self._good_unit and good_planes:
            is_masked = is_masked | _marks_on(
                good_planes[0], self._good_unit.noise, _ANY_MARK_SIGMAS
            )
        return read_detail(self.average, preview, is_masked, noise_density, self._options)


def shows_pattern(good_unit: GoodUnit, view: View) -> bool:
    """Whether a good unit has so much fine detail that only a preview can be compared with it."""
    marks = _marks_on(view.filled(good_unit.image), good_unit.noise, _FINE_MARK_SIGMAS)
    return bool(marks.mean() > _MAX_MARKED_SHARE)


def _marks_on(luminance: Array, block_noise: float, sigmas: tuple[float, float]) -> Array:
    """True round each mark on a good unit, whose blocks of 4×4 have this RMS contrast.

    Marks are the difference between blurs of two `sigmas`, in pixels.
    """
    finer, coarser = (cv2.GaussianBlur(luminance, (0, 0), sigma) for sigma in sigmas)
    detail = (finer - coarser) / luminance.mean()
    noise = min(robust_sigma(detail[::3, ::3]), _BLOCK_PIXELS * block_noise)
    # The corners are noisier than the middle, by up to half.
    is_mark = np.abs(detail) > max(1.5 * POINT_SIGMAS * noise, _MIN_MARK_CONTRAST)
    return cv2.dilate(is_mark.view(np.uint8), np.ones((_MARK_BOX_PIXELS,) * 2, np.uint8)) > 0
