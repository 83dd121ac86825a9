"""Which model measures a target: its size, its pixels per degree, and the blur that it undoes."""

import math
from dataclasses import replace
from functools import lru_cache

from sso_edge.common.arrays import size_text
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.models.spec import Mode, ModelSpec
from sso_edge.models.still_model import ModelLoader, StillModel
from sso_edge.models.tiled import SIDE_MULTIPLE
from sso_edge.sensor.blur import Blur, after_resampling
from sso_edge.vision.geometry import ppd_text, same_ppd
from sso_edge.vision.observer import Observer

# The most pixels per degree at which a panel is set square: one a minute of arc, the eye's acuity.
PANEL_PPD = 60
# The most pixels in a panel's preview, which is measured at every frame. It is the number of Bayer
# tiles that a Camera Module 3 has on a panel that fills 80% of its frame.
_MAX_PREVIEW_PIXELS = 480_000
# Models held in memory: a preview's and a tile's that are in use, and those that they replaced.
_MODELS_HELD = 4


class ModelChooser:
    """Gives models of one mode and observer, made by `load`; or always the `exported` one."""

    def __init__(
        self, mode: Mode, observer: Observer, load: ModelLoader, exported: StillModel | None = None
    ) -> None:
        self.observer = observer
        self.load: ModelLoader = lru_cache(_MODELS_HELD)(load)
        self._mode = mode
        self._exported = exported
        self._kept_size: tuple[tuple[int, int], tuple[float, float]] | None = None

    def keep_size(self, shape: tuple[int, ...], ppd: tuple[float, float]) -> None:
        """Give a panel this (rows, columns) and these pixels per degree, if it is of that size.

        A good unit has the size that was chosen when it was stored.
        """
        rows, columns = shape
        self._kept_size = ((columns, rows), ppd)

    def for_frame(
        self, raster: Raster, sample_ppd: tuple[float, float] | None, mtf: Blur | None
    ) -> tuple[StillModel, int]:
        """The model for a whole raster, and how many samples a side make one of its pixels.

        `sample_ppd` is the raster's samples per degree, which only an exported model can do
        without. `mtf` is the camera's calibrated blur. An exported model that does not fit the
        raster is refused.
        """
        rows, columns = raster.samples.shape
        binning = raster.natural_binning
        size = (columns // binning, rows // binning)
        ppd = None
        if sample_ppd:
            ppd = (sample_ppd[0] / binning, sample_ppd[1] / binning)
        if self._exported is None:
            assert ppd
            observer = self._observer_undoing(mtf, (ppd[0] * ppd[1]) ** 0.5)
            return self.load(ModelSpec(self._mode, *size, ppd, observer)), binning

        spec = self._exported.spec
        binning = max(1, columns // spec.width)
        if (rows // binning, columns // binning) != spec.shape:
            raise _misfit(spec, f"the frame is {size_text((rows, columns))}", size, ppd)
        implied_ppd = (spec.ppd[0] * binning, spec.ppd[1] * binning)
        if sample_ppd and not same_ppd(implied_ppd, sample_ppd):
            cause = f"the frame has {ppd_text(sample_ppd)} px/deg, not {ppd_text(implied_ppd)}"
            raise _misfit(spec, cause, size, ppd)
        return self._exported, binning

    def for_panel(
        self, size_degrees: tuple[float, float], mtf: Blur | None, camera_ppd: float
    ) -> StillModel:
        """The model for the preview of a panel that looks `size_degrees` (width, height) large.

        `camera_ppd` turns the camera's calibrated blur, `mtf`, from pixels into degrees. An
        exported model that does not fit the panel is refused.
        """
        width, height = size_degrees
        wanted_ppd = min(PANEL_PPD, (_MAX_PREVIEW_PIXELS / (width * height)) ** 0.5)
        size = panel_pixels(size_degrees, wanted_ppd)
        if self._kept_size:
            kept_size, kept_ppd = self._kept_size
            if same_ppd(kept_ppd, (kept_size[0] / width, kept_size[1] / height)):
                size = kept_size
        ppd = (size[0] / width, size[1] / height)
        if self._exported is None:
            if mtf:
                mtf = after_resampling(mtf, camera_ppd / min(ppd))
            observer = self._observer_undoing(mtf, camera_ppd)
            return self.load(ModelSpec(self._mode, *size, ppd, observer))

        spec = self._exported.spec
        if not same_ppd(spec.ppd, (spec.width / width, spec.height / height)):
            raise _misfit(spec, f"the panel is {width:.2f}° by {height:.2f}°", size, ppd)
        return self._exported

    def _observer_undoing(self, mtf: Blur | None, camera_ppd: float) -> Observer:
        """The observer that divides out the camera's blur, unless the user has given a blur.

        `mtf` is that blur in the camera's pixels, of which `camera_ppd` make a degree. None is no
        blur.
        """
        if mtf is None or self.observer.mtf_scale < math.inf:
            return self.observer
        cycles_per_pixel, power = mtf
        cycles_per_degree = float(f"{cycles_per_pixel * camera_ppd:.4g}")
        return replace(self.observer, mtf_scale=cycles_per_degree, mtf_power=power)


def panel_pixels(size_degrees: tuple[float, float], ppd: float) -> tuple[int, int]:
    """A panel's (width, height) in about `ppd` pixels per degree, for which the graph is fast."""
    width, height = (max(1, round(side * ppd / SIDE_MULTIPLE)) for side in size_degrees)
    return SIDE_MULTIPLE * width, SIDE_MULTIPLE * height


def _misfit(
    spec: ModelSpec, cause: str, size: tuple[int, int], ppd: tuple[float, float] | None
) -> InputError:
    """The error for an exported model that does not fit, with the flags for one that would."""
    flags = f"--size {size[0]}x{size[1]}"
    if ppd:
        flags += f" --ppd {ppd_text(ppd)}"
    return InputError(f"the model is for {spec} but {cause}; export one with {flags}")
