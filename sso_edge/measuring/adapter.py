"""Keeping the adapted observer at the luminance that the camera measures.

A model is for one luminance. The next is built on another thread, while this one goes on measuring.
"""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from sso_edge.common.errors import InputError
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.models.spec import ModelSpec
from sso_edge.models.still_model import StillModel
from sso_edge.tracking.model_choice import ModelChooser
from sso_edge.vision.observer import adapted_to

# The log of the ratio between the luminances of models: 48 to a decade, or 5%. A reading changes by
# two thirds of this at most.
_LOG_STEP = math.log(10) / 48
# Frames for which the light must hold before a new model is built. A judgement.
_STEADY_FRAMES = 4


class NoLuminanceError(InputError):
    """The adapted observer was asked for, and the frames have no scale in cd/m²."""


class AdaptedModel(NamedTuple):
    """The model to use for a frame."""

    model: StillModel
    is_adapted: bool  # whether its luminance is near enough to the frame's


class Adapter:
    """Follows the light. If frames `can_wait`, each waits for its model; the first always does."""

    def __init__(self, models: ModelChooser, *, can_wait: bool, requires_luminance: bool) -> None:
        self._models = models
        self._can_wait = can_wait
        self._requires_luminance = requires_luminance
        self._recent_logs: deque[float] = deque(maxlen=_STEADY_FRAMES)
        self._builder = ThreadPoolExecutor(1, "builder")
        self._next_model: Future[StillModel] | None = None

    def follow(self, model: StillModel, luminance: float | None) -> AdaptedModel:
        """The model to use in place of `model`, for a target of this mean luminance in cd/m².

        If the luminance is not known, the model is kept, or else the frame is refused. When the
        light changes, a new model is built: at once if frames can wait or this is the first, and
        otherwise in the background once the light is steady. A model counts as adapted while it is
        within two `_LOG_STEP`s of the light.
        """
        if luminance is None:
            if self._requires_luminance:
                raise NoLuminanceError(
                    "the adapted observer needs the target's luminance: state it with --luminance, "
                    "or use raw frames with an exact exposure, after `sso-edge calibrate luminance`"
                )
            return AdaptedModel(model, is_adapted=True)

        is_first_frame = not self._recent_logs
        log_luminance = math.log(min(max(luminance, LUMINANCE_RANGE[0]), LUMINANCE_RANGE[1]))
        self._recent_logs.append(log_luminance)
        model = self._with_any_finished_model(model, log_luminance)
        is_out_of_step = _log_gap(model, log_luminance) > _LOG_STEP
        if is_first_frame or (is_out_of_step and self._can_wait):
            model = self._switch(model, _nearest_step(log_luminance))
        elif is_out_of_step and not self._next_model and self._is_light_steady():
            spec = _adapted_spec(model, _nearest_step(log_luminance))
            self._next_model = self._builder.submit(self._models.load, spec)
        return AdaptedModel(model, is_adapted=_log_gap(model, log_luminance) <= 2 * _LOG_STEP)

    def close(self) -> None:
        """Wait for any model that is being built, and stop the thread that builds them."""
        self._builder.shutdown()

    def _with_any_finished_model(self, model: StillModel, log_luminance: float) -> StillModel:
        """Switch to the model that was being built, if it is ready and suits the light better."""
        if not (self._next_model and self._next_model.done()):
            return model
        finished = self._next_model.result()
        self._next_model = None
        if _log_gap(finished, log_luminance) >= _log_gap(model, log_luminance):
            return model
        # The camera may have moved meanwhile, so only the finished model's luminance is taken.
        return self._switch(model, _luminance_of(finished))

    def _is_light_steady(self) -> bool:
        """Whether the last few frames' luminances are all within one step."""
        recent = self._recent_logs
        return len(recent) == _STEADY_FRAMES and max(recent) - min(recent) < _LOG_STEP

    def _switch(self, model: StillModel, luminance: float) -> StillModel:
        """Give a model like `model` for `luminance` cd/m², and have later ones made for that."""
        self._models.observer = adapted_to(self._models.observer, luminance)
        return self._models.load(_adapted_spec(model, luminance))


def _adapted_spec(model: StillModel, luminance: float) -> ModelSpec:
    """A model's spec, with its observer adapted to a luminance in cd/m²."""
    return replace(model.spec, observer=adapted_to(model.spec.observer, luminance))


def _luminance_of(model: StillModel) -> float:
    """The cd/m² to which a model's observer is adapted."""
    assert model.spec.observer.luminance
    return model.spec.observer.luminance


def _log_gap(model: StillModel, log_luminance: float) -> float:
    """How far the log of a model's luminance is from `log_luminance`."""
    return abs(math.log(_luminance_of(model)) - log_luminance)


def _nearest_step(log_luminance: float) -> float:
    """The cd/m² of the nearest step, to three figures. Steps let cached models serve again."""
    return float(f"{math.exp(round(log_luminance / _LOG_STEP) * _LOG_STEP):.3g}")
