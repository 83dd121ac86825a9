"""The first half of a pipeline: correct a frame, find its target, and choose the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sso_edge.common import warning
from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import luminance_of
from sso_edge.common.errors import InputError
from sso_edge.images.exposure import exposure_warnings
from sso_edge.measuring.adapter import Adapter
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.sensor.correction import Correction
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.tracking.targets import Target
from sso_edge.tracking.view import View


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """A frame halfway through: its target is found and set square, but not yet averaged."""

    frame: Frame
    correction: Correction
    view: View | None  # None if there is no target
    exposure_warnings: list[str]
    planes: list[Array] = field(default_factory=list, repr=False)  # none if nothing can be measured
    is_adapting: bool = False  # whether the model for its luminance is not yet ready


@dataclass(frozen=True, kw_only=True)
class Tracker:
    """The first half of a pipeline, which looks at each frame alone."""

    correct: Callable[[Frame], Correction]
    target: Target
    models: ModelChooser
    adapter: Adapter | None  # if the observer follows the light
    good_unit: GoodUnit | None

    def track(self, frame: Frame, held_view: View | None) -> TrackedFrame:
        """Correct a frame, find the target in it, and choose the model for it.

        With a `held_view`, the panel is taken to be where that shows it, and is not looked for. Bad
        pixels are repaired in the frame itself. A dark frame, or one with no target, gets no
        planes. One that does not suit the stored reference is refused.
        """
        correction = self.correct(frame)
        if self.good_unit:
            correction = correction.as_it_was_for(self.good_unit.flat_field)
        correction.repair(frame.raster)
        view = self._view(frame, correction, held_view)
        if view:
            exposure = exposure_warnings(view.image.target_raster, view.image.target_outline)
        else:
            exposure = exposure_warnings(frame.raster)
        if view and warning.NO_SIGNAL not in exposure and not view.image.luminance.any():
            exposure.append(warning.NO_SIGNAL)
        if view is None or warning.NO_SIGNAL in exposure:
            return TrackedFrame(frame, correction, view, exposure)

        self._require_like_reference(view, correction)
        planes = view.planes(colour=bool(view.spec.observer.chroma))
        if self.adapter is None:
            return TrackedFrame(frame, correction, view, exposure, planes)
        luminance = _mean_luminance(view, planes, candelas_per_unit(frame, correction))
        model, is_adapted = self.adapter.follow(view.model, luminance)
        view = replace(view, model=model)
        return TrackedFrame(frame, correction, view, exposure, planes, is_adapting=not is_adapted)

    def _view(self, frame: Frame, correction: Correction, held_view: View | None) -> View | None:
        """The target as a frame shows it, with any blur that an unchecked focus may have left."""
        if held_view:
            return held_view.carried_to(frame.raster, correction)
        view = self.target.view(frame.raster, correction)
        if view is None or view.panel or not frame.defocus:  # A panel's edges show the true blur.
            return view
        defocus_degrees = frame.defocus / min(view.ppd)
        return replace(view, blur_degrees=math.hypot(view.blur_degrees, defocus_degrees))

    def _require_like_reference(self, view: View, correction: Correction) -> None:
        """Refuse a frame that is not of the same size and calibration as the stored reference."""
        if view.spec.mode == "fixed" and correction.flat_field:
            raise InputError(
                "a fixed model's reference lacks the calibration that these frames get; use "
                "--save-reference and --reference, or --calibration none"
            )
        if self.good_unit:
            self.good_unit.require_fit(view.spec, correction.flat_field)


def candelas_per_unit(frame: Frame, correction: Correction) -> float | None:
    """The cd/m² of a corrected value of 1. A raw file without its exact exposure has no scale."""
    if frame.candelas:
        return frame.candelas
    return correction.profile.candelas if frame.raster.is_exposure_exact else None


def _mean_luminance(view: View, planes: list[Array], candelas: float | None) -> float | None:
    """A target's mean luminance in cd/m², given those of a value of 1; None if they are unknown."""
    if candelas is None:
        return None
    mean_colour = view.light([np.full((1, 1), plane.mean()) for plane in planes])
    return candelas * luminance_of(mean_colour).item()
