"""Which model measures a frame, and how the frame is binned to fit it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from sso_device.model_cache import cached_model
from sso_edge.arrays import size_text
from sso_edge.errors import InputError
from sso_edge.geometry import ppd_text, same_ppd
from sso_edge.images.raster import Raster
from sso_edge.model import Model, open_model
from sso_edge.model_spec import ModelSpec
from sso_edge.observer import Observer


@dataclass(frozen=True)
class Fit:
    """A model, and the samples a side that make one of its pixels."""

    model: Model
    binning: int

    @property
    def ppd(self) -> tuple[float, float]:
        """Of the frame's own pixels, (x, y)."""
        x, y = self.model.spec.ppd
        return x * self.binning, y * self.binning


Chooser = Callable[[Raster], Fit]


def built_models(ppd: tuple[float, float], observer: Observer, threads: int) -> Chooser:
    """A single-image model for each frame size. `ppd` is of the frame's own pixels."""

    @lru_cache(maxsize=2)
    def load(spec: ModelSpec) -> Model:
        return open_model(cached_model(spec), threads=threads)

    def choose(raster: Raster) -> Fit:
        return Fit(load(_natural_spec(raster, ppd, observer)), raster.natural_binning)

    return choose


def given_model(model: Model, ppd: tuple[float, float] | None) -> Chooser:
    """Always `model`, which must agree with the frame's size and, if known, its `ppd`."""
    spec = model.spec
    if spec.mode == "pair":
        raise InputError("a camera gives one image, so --model must be of single or fixed mode")

    def choose(raster: Raster) -> Fit:
        rows, columns = raster.samples.shape
        fit = Fit(model, binning=max(1, columns // spec.width))
        if (rows // fit.binning, columns // fit.binning) != spec.shape:
            cause = f"the frame is {size_text((rows, columns))}"
        elif ppd and not same_ppd(fit.ppd, ppd):
            cause = f"the frame has {ppd_text(ppd)} px/deg, not {ppd_text(fit.ppd)}"
        else:
            return fit
        needed = _natural_spec(raster, ppd or fit.ppd, Observer())
        raise InputError(
            f"the model is for {spec} but {cause}; export one with --size {size_text(needed.shape)}"
            + (f" --ppd {ppd_text(needed.ppd)}" if ppd else "")
        )

    return choose


def _natural_spec(raster: Raster, ppd: tuple[float, float], observer: Observer) -> ModelSpec:
    binning = raster.natural_binning
    height, width = (side // binning for side in raster.samples.shape)
    return ModelSpec("single", width, height, (ppd[0] / binning, ppd[1] / binning), observer)
