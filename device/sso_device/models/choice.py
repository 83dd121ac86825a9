"""Which model measures a target."""

import math
from dataclasses import replace
from functools import lru_cache

from sso_device.calibration.blur import Blur, after_resampling
from sso_device.models.cache import cached_model
from sso_edge.common.arrays import size_text
from sso_edge.common.errors import InputError
from sso_edge.images.raster import Raster
from sso_edge.models.model import Model, open_model
from sso_edge.models.spec import Mode, ModelSpec
from sso_edge.vision.geometry import ppd_text, same_ppd
from sso_edge.vision.observer import Observer

# A panel is set square at the eye's own resolution, unless the model would then be too slow.
_PANEL_PPD, _PANEL_PIXELS = 60, 750_000


class Models:
    """Models of one mode and observer, built as they are needed; or always the `given` one."""

    def __init__(
        self,
        mode: Mode,
        observer: Observer,
        threads: int = 1,
        given: Model | None = None,
        provider: str | None = None,
    ) -> None:
        self._mode, self.observer, self._given = mode, observer, given
        self.load = lru_cache(2)(
            lambda spec: open_model(cached_model(spec), threads=threads, provider=provider)
        )

    def for_frame(
        self, raster: Raster, ppd: tuple[float, float] | None, mtf: Blur | None
    ) -> tuple[Model, int]:
        """The model, and the samples a side in one of its pixels. `ppd` is of the samples."""
        rows, columns = raster.samples.shape
        natural = raster.natural_binning
        size = columns // natural, rows // natural
        own_ppd = (ppd[0] / natural, ppd[1] / natural) if ppd else None
        if self._given is None:
            assert own_ppd
            observer = self._undoing(mtf, (own_ppd[0] * own_ppd[1]) ** 0.5)
            return self.load(ModelSpec(self._mode, *size, own_ppd, observer)), natural
        spec = self._given.spec
        binning = max(1, columns // spec.width)
        implied = spec.ppd[0] * binning, spec.ppd[1] * binning
        if (rows // binning, columns // binning) != spec.shape:
            raise _misfit(spec, f"the frame is {size_text((rows, columns))}", size, own_ppd)
        if ppd and not same_ppd(implied, ppd):
            cause = f"the frame has {ppd_text(ppd)} px/deg, not {ppd_text(implied)}"
            raise _misfit(spec, cause, size, own_ppd)
        return self._given, binning

    def for_panel(self, degrees: tuple[float, float], mtf: Blur | None, camera_ppd: float) -> Model:
        """Its size depends on the panel and the viewer. Only `mtf` needs `camera_ppd`."""
        width, height = degrees
        ppd = min(_PANEL_PPD, (_PANEL_PIXELS / (width * height)) ** 0.5)
        # Sides that are multiples of 16 make a fast transform.
        size = 16 * max(1, round(width * ppd / 16)), 16 * max(1, round(height * ppd / 16))
        own_ppd = size[0] / width, size[1] / height
        if self._given is None:
            mtf = mtf and after_resampling(mtf, camera_ppd / min(own_ppd))
            return self.load(ModelSpec(self._mode, *size, own_ppd, self._undoing(mtf, camera_ppd)))
        spec = self._given.spec
        if not same_ppd(spec.ppd, (spec.width / width, spec.height / height)):
            raise _misfit(spec, f"the panel is {width:.2f}° by {height:.2f}°", size, own_ppd)
        return self._given

    def _undoing(self, mtf: Blur | None, ppd: float) -> Observer:
        """The observer that divides out the camera's blur, unless the user has given one."""
        if mtf is None or self.observer.mtf_scale < math.inf:
            return self.observer
        return replace(self.observer, mtf_scale=float(f"{mtf[0] * ppd:.4g}"), mtf_power=mtf[1])


def _misfit(
    spec: ModelSpec, cause: str, size: tuple[int, int], ppd: tuple[float, float] | None
) -> InputError:
    flags = f"--size {size[0]}x{size[1]}" + (f" --ppd {ppd_text(ppd)}" if ppd else "")
    return InputError(f"the model is for {spec} but {cause}; export one with {flags}")
