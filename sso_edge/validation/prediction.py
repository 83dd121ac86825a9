"""An observer's predictions for a whole table of thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.validation.thresholds import Agreement, Threshold, agreement, errors_db, predict
from sso_edge.vision.observer import Observer, adapted_to

# A predicted contrast of this or more stands for a stimulus that is never seen. A judgement.
_UNSEEN_CONTRAST = 1e30


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """Measured thresholds, beside those that an observer predicts."""

    observer: Observer
    follows_light: bool  # The observer was adapted to each threshold's own luminance.
    thresholds: Sequence[Threshold]
    predicted: Array  # a contrast for each threshold

    @property
    def errors_db(self) -> Array:
        """Each threshold's error in dB, positive where the observer sees more than people."""
        return errors_db(self.thresholds, self.predicted.tolist())

    @property
    def indices_by_dataset(self) -> dict[str, list[int]]:
        """For each data set, in order of appearance, the indices of its thresholds."""
        indices: dict[str, list[int]] = {}
        for index, threshold in enumerate(self.thresholds):
            indices.setdefault(threshold.dataset, []).append(index)
        return indices

    def overall_agreement(self) -> Agreement:
        """How well the predictions agree with all the thresholds."""
        return agreement(self.errors_db, [threshold.dataset for threshold in self.thresholds])

    def agreement_by_dataset(self) -> dict[str, Agreement]:
        """How well the predictions agree with the thresholds of each data set."""
        errors = self.errors_db
        return {
            dataset: agreement(errors[indices], [dataset] * len(indices))
            for dataset, indices in self.indices_by_dataset.items()
        }


def validate(
    thresholds: Sequence[Threshold], observer: Observer, *, follows_light: bool
) -> Validation:
    """Predict every threshold, with the float64 reference. Any InputError names the threshold.

    With `follows_light`, the observer is adapted to each threshold's own luminance.
    """
    contrasts = []
    for number, threshold in enumerate(thresholds, start=1):
        try:
            contrasts.append(_checked_prediction(threshold, observer, follows_light=follows_light))
        except InputError as error:
            raise InputError(f"threshold {number} ({threshold.name}): {error}") from None
    return Validation(
        observer=observer,
        follows_light=follows_light,
        thresholds=thresholds,
        predicted=np.array(contrasts),
    )


def _checked_prediction(threshold: Threshold, observer: Observer, *, follows_light: bool) -> float:
    """The contrast that an observer predicts for a threshold, or an InputError if it cannot.

    With `follows_light`, the observer is first adapted to any luminance that the threshold states.
    """
    if follows_light and not (threshold.luminance or observer.chroma):
        raise InputError("--adapted needs its luminance_cd_m2")
    if threshold.is_colour and not observer.chroma:
        raise InputError("it is a change of colour, which only --colour sees")
    if follows_light and threshold.luminance:
        observer = adapted_to(observer, threshold.luminance)
    contrast = predict(threshold, observer)
    if not contrast < _UNSEEN_CONTRAST:  # So written, it catches NaN too.
        raise InputError("the observer cannot see it at any contrast; check the units")
    return contrast
