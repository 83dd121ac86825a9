"""An average as its viewer would see it, and what the model makes of that."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sso_device.models.cache import filtered_names
from sso_device.tracking.view import View
from sso_edge.common.arrays import Array
from sso_edge.vision.reading import Reading


class Corrections(NamedTuple):
    """All that lies between an average and the model, in its pixels. Each may be None."""

    gain: Array | None  # against fall-off and reflections
    colour_gains: list[Array] | None  # against colour shading
    unit: list[Array] | None  # a good unit's planes, laid under the test
    unit_gain: Array | None

    def are(self, others: "Corrections") -> bool:
        """Whether they are the very same."""
        return all(own is other for own, other in zip(self, others, strict=True))


@dataclass(frozen=True, eq=False)
class AsSeen:
    """`means` are the luminance and any colours. Nothing is worked out twice, or unasked."""

    view: View
    means: list[Array] = field(repr=False)
    corrections: Corrections = field(repr=False)

    @cached_property
    def planes(self) -> list[Array]:
        """`means`, as from the viewer's place."""
        planes, gain = [mean.clip(0, np.inf) for mean in self.means], self.corrections.gain
        if gain is not None:
            for plane in planes:
                plane *= gain
                if self.view.left_out:  # The fill never had the fall-off that the gain takes out.
                    self.view.left_out.fill(plane)
        return planes

    @cached_property
    def inputs(self) -> tuple[Array, Array | None]:
        """The model's test and reference.

        A good unit is put at the test's mean: no backlight is steady to the 2% that is 1 JND.
        """
        view, planes, (_, colour_gains, unit, gain) = self.view, self.planes, self.corrections
        if unit is None:
            if colour_gains:
                planes = [planes[0], *map(np.multiply, planes[1:], colour_gains)]
            return view.light(planes), None
        unit = unit if gain is None else [each * gain for each in unit]
        scale = np.float32(planes[0].mean() / unit[0].mean())
        return view.light(planes), view.light([each * scale for each in unit])

    @property
    def reading(self) -> Reading:
        """The model's."""
        return self._outputs[0]

    @property
    def filtered(self) -> list[Array]:
        """Each channel's difference after the CSF. There are none if the model keeps them in."""
        return self._outputs[1]

    @cached_property
    def _outputs(self) -> tuple[Reading, list[Array]]:
        model = self.view.model
        return model.measure_with(filtered_names(model.spec), *self.inputs)
