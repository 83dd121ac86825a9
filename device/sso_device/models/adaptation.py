"""Keeping the adapted observer at the luminance that the camera measures.

A model is for one luminance. The next is built on another thread, while this one goes on measuring.
"""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from sso_device.models.choice import Models
from sso_edge.common.units import LUMINANCE_RANGE
from sso_edge.models.model import Model
from sso_edge.vision.observer import adapted_to

# Of log luminance, between models. A reading changes by two thirds of this at most.
_STEP = math.log(10) / 48
_STEADY_FRAMES = 4


class Adapter:
    """With `wait`, as for files, each frame waits for its model. The first always does.

    If it `is_optional`, frames that have no luminance in cd/m² keep the model that they have.
    """

    def __init__(self, models: Models, *, wait: bool, is_optional: bool = False) -> None:
        self.is_optional = is_optional
        self._models, self._wait, self._has_begun = models, wait, False
        self._recent: deque[float] = deque(maxlen=_STEADY_FRAMES)
        self._builder = ThreadPoolExecutor(1, "builder")
        self._next: Future[Model] | None = None

    def follow(self, model: Model, luminance: float) -> tuple[Model, bool]:
        """The model to use in place of `model`, and whether it is near enough to `luminance`."""
        wanted = math.log(min(max(luminance, LUMINANCE_RANGE[0]), LUMINANCE_RANGE[1]))
        self._recent.append(wanted)
        if self._next and self._next.done():
            built, self._next = self._next.result(), None
            # It may be of no more use: the light can go back, and the camera can move.
            if _gap(built, wanted) < _gap(model, wanted):
                model = self._take_up(model, _luminance(built))
        if not self._has_begun or (self._wait and _gap(model, wanted) > _STEP):
            model, self._has_begun = self._take_up(model, _rounded(wanted)), True
        elif _gap(model, wanted) > _STEP and not self._next and self._is_steady():
            observer = adapted_to(model.spec.observer, _rounded(wanted))
            spec = replace(model.spec, observer=observer)
            self._next = self._builder.submit(self._models.load, spec)
        return model, _gap(model, wanted) <= 2 * _STEP

    def close(self) -> None:
        """Wait for any model that is being built."""
        self._builder.shutdown()

    def _is_steady(self) -> bool:
        return len(self._recent) == _STEADY_FRAMES and max(self._recent) - min(self._recent) < _STEP

    def _take_up(self, model: Model, luminance: float) -> Model:
        self._models.observer = adapted_to(self._models.observer, luminance)
        observer = adapted_to(model.spec.observer, luminance)
        return self._models.load(replace(model.spec, observer=observer))


def _luminance(model: Model) -> float:
    assert model.spec.observer.luminance
    return model.spec.observer.luminance


def _gap(model: Model, log_luminance: float) -> float:
    return abs(math.log(_luminance(model)) - log_luminance)


def _rounded(log_luminance: float) -> float:
    """The nearest step's cd/m². Steps let the cache of models serve again."""
    return float(f"{math.exp(round(log_luminance / _STEP) * _STEP):.3g}")
