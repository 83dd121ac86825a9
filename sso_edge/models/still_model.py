"""What a pipeline needs of a model. An exported graph meets it, and so does the NumPy reference."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.models.inputs import checked_light, require_lit_reference
from sso_edge.models.spec import ModelSpec, map_stride
from sso_edge.vision.reading import Point, Reading, make_reading
from sso_edge.vision.reference import run_stages


class StillModel(Protocol):
    """An observer of still images of one size."""

    @property
    def spec(self) -> ModelSpec:
        """The model's mode, size, pixels per degree and observer."""

    @property
    def identity(self) -> str:
        """A short name by which a log tells one model from another."""

    @property
    def reference_encoding(self) -> str | None:
        """How the file of a reference that is inside the model was decoded."""

    @property
    def reference_colours(self) -> Array | None:
        """A small copy in XYZ or grey of a reference that is inside a model of luminance."""

    def measure(self, test: ArrayLike, reference: ArrayLike | None = None) -> Reading:
        """Measure an image. Only a model of pair mode takes `reference`."""


ModelLoader = Callable[[ModelSpec], StillModel]


@dataclass(frozen=True)
class ReferenceModel:
    """The NumPy reference at one size. For a single frame it is quicker than building a graph."""

    spec: ModelSpec
    identity: str = "reference"
    reference_encoding: str | None = None
    reference_colours: Array | None = None

    def measure(self, test: ArrayLike, reference: ArrayLike | None = None) -> Reading:
        """Measure an image as a graph would: in float32, and with a map of the same samples."""
        spec = self.spec
        test = checked_light(test, spec, "the test image")
        if reference is None:
            require_lit_reference(test, spec, "the test image")
        else:
            reference = checked_light(reference, spec, "the reference")
            require_lit_reference(reference, spec, "the reference")
        reading = run_stages(test, reference, spec.grid, spec.observer)
        across = map_stride(spec.grid.x, spec.observer)
        down = map_stride(spec.grid.y, spec.observer)
        step = Point(reading.map_step.x * across, reading.map_step.y * down)
        sparse_map = reading.map[::down, ::across]
        return make_reading(reading.jnd, sparse_map, reading.map_origin, step, spec.observer)
