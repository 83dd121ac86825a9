"""What a live reading was made from."""

from dataclasses import dataclass, field

from sso_device.cameras.camera import Frame
from sso_device.measuring.good_unit import GoodUnit
from sso_device.tracking.projection import Projection
from sso_device.tracking.view import View
from sso_edge.common.arrays import Array
from sso_edge.models.model import Model


@dataclass(frozen=True, eq=False)
class Measured:
    """The model and its inputs."""

    model: Model
    test: GoodUnit  # the average, as it would be stored for a reference
    light: Array = field(repr=False)  # the same as the model took it: luminance or XYZ
    reference: Array | None = field(repr=False)
    to_sensor: Projection = field(repr=False)  # from the model's pixels
    view: View = field(repr=False)  # of the latest frame


@dataclass(frozen=True, eq=False)
class Provenance:
    """Nothing in it changes afterwards, so other threads may read it."""

    frame: Frame
    calibration: str | None  # the correction's identity
    measured: Measured | None = None
