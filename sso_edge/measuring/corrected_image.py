"""An average as its viewer would see it, and what the model makes of that."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.tracking.view import View
from sso_edge.vision.reading import Reading


@dataclass(frozen=True, eq=False)
class Corrections:
    """All that lies between an average and the model, in the model's pixels."""

    gain: Array | None = None  # against fall-off with angle, and reflections
    colour_gains: list[Array] | None = None  # against colour shading, for the two colour planes
    good_planes: list[Array] | None = None  # a good unit's planes, lined up with the test
    good_gain: Array | None = None  # against the fall-off that the good unit still has

    def are(self, other: "Corrections") -> bool:
        """Whether two sets hold the very same arrays, so that work done with one still holds."""
        return all(getattr(self, each.name) is getattr(other, each.name) for each in fields(self))


class ModelInputs(NamedTuple):
    """The images that a model takes: luminance or XYZ."""

    test: Array
    reference: Array | None  # None if the model makes its own


@dataclass(frozen=True, eq=False)
class CorrectedImage:
    """`means` are the averaged luminance and any colours. Each result is worked out once."""

    view: View
    means: list[Array] = field(repr=False)
    corrections: Corrections = field(repr=False)

    @cached_property
    def planes(self) -> list[Array]:
        """The averaged planes as they would be from the viewer's place, with nothing below zero."""
        planes = [mean.clip(0, np.inf) for mean in self.means]
        gain = self.corrections.gain
        if gain is None:
            return planes
        for plane in planes:
            plane *= gain
            if self.view.left_out:  # The fill never had the fall-off that the gain takes out.
                self.view.left_out.fill(plane)
        return planes

    @cached_property
    def inputs(self) -> ModelInputs:
        """The model's test image, and its reference if there is a good unit.

        A good unit is put at the test's mean: no backlight is steady to the 2% that is 1 JND.
        """
        planes = self.planes
        corrections = self.corrections
        if corrections.good_planes is None:
            if corrections.colour_gains:
                planes = [planes[0], *map(np.multiply, planes[1:], corrections.colour_gains)]
            return ModelInputs(self.view.light(planes), None)
        good_planes = corrections.good_planes
        if corrections.good_gain is not None:
            good_planes = [plane * corrections.good_gain for plane in good_planes]
        scale = np.float32(planes[0].mean() / good_planes[0].mean())
        reference = self.view.light([plane * scale for plane in good_planes])
        return ModelInputs(self.view.light(planes), reference)

    @cached_property
    def reading(self) -> Reading:
        """The model's reading of the corrected average."""
        return self.view.model.measure(*self.inputs)
