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
from sso_edge.models.sensor_levels import FLAT_GAIN
from sso_edge.models.session import open_session


class Probe:
    """A copy of a model that gives out the inner tensors called `names`, where it has them."""

    def __init__(self, model: Model, names: Collection[str]) -> None:
        self._proto = onnx.load_from_string(model.data)
        graph = self._proto.graph
        self.constants = {
            tensor.name: numpy_helper.to_array(tensor)
            for tensor in graph.initializer
            if tensor.name in names
        }
        self._computed_names = [
            name for node in graph.node for name in node.output if name in names
        ]
        for name in self._computed_names:
            graph.output.append(helper.make_empty_tensor_value_info(name))

    @cached_property
    def _session(self) -> Any:
        """The copy's own session. It is opened late, since reading constants needs none."""
        return open_session(self._proto.SerializeToString(), "the model")

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        """The probed tensors by name, whether they are constants or computed from `inputs`."""
        tensors = dict(self.constants)
        if self._computed_names:
            values = self._session.run(self._computed_names, inputs)
            tensors.update(zip(self._computed_names, values, strict=True))
        return tensors


def stored_flat_gain(model: Model) -> Array | None:
    """The gain that a model gives each of a sensor's samples, or None if it has no flat field."""
    if not (model.spec.sensor and model.spec.sensor.has_flat_field):
        return None
    gain = Probe(model, [FLAT_GAIN]).constants.get(FLAT_GAIN)
    if gain is None or gain.shape != model.spec.shape:
        raise InputError("the model is damaged: it does not hold its flat field")
    return gain


def stored_reference(model: Model) -> Array:
    """The luminance or XYZ that a fixed model holds as its reference."""
    spec = model.spec
    constants = Probe(model, spec.reference_names).constants
    planes = []
    for name in spec.reference_names:
        if name not in constants or constants[name].shape != spec.shape:
            raise InputError("the model is damaged: it does not hold its fixed reference")
        planes.append(constants[name])
    reference = planes[0] if len(planes) == 1 else np.dstack(planes)
    return checked_xyz(reference, "the model's reference")
