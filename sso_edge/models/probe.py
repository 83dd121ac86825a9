"""Looking inside a model, at the tensors that its graph names."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import checked_xyz
from sso_edge.common.errors import InputError
from sso_edge.models.model import Model
from sso_edge.models.session import open_session


class Probe:
    """A copy of a model that also gives out those of `names` that it has."""

    def __init__(self, model: Model, names: Collection[str]) -> None:
        self._proto = onnx.load_from_string(model.data)
        graph = self._proto.graph
        self.constants = {
            tensor.name: numpy_helper.to_array(tensor)
            for tensor in graph.initializer
            if tensor.name in names
        }
        self._computed = [name for node in graph.node for name in node.output if name in names]
        graph.output.extend(helper.make_empty_tensor_value_info(name) for name in self._computed)

    @cached_property
    def _session(self) -> Any:
        return open_session(self._proto.SerializeToString(), "the model")

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        """The named tensors, whether they are stored or computed."""
        values = self._session.run(self._computed, inputs) if self._computed else []
        return self.constants | dict(zip(self._computed, values, strict=True))


def stored_reference(model: Model) -> Array:
    """The luminance or XYZ that a fixed model holds."""
    spec = model.spec
    found = Probe(model, spec.reference_names).constants
    planes = [found[name] for name in spec.reference_names if name in found]
    if [plane.shape for plane in planes] != [spec.shape] * len(spec.reference_names):
        raise InputError("the model is damaged: it does not hold its fixed reference")
    return checked_xyz(np.dstack(planes) if planes[1:] else planes[0], "the model's reference")
