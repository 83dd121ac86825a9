"""A frame halfway through the pipeline."""

from dataclasses import dataclass, field

from sso_device.calibration.correction import Correction
from sso_device.cameras.camera import Frame
from sso_device.tracking.view import View
from sso_edge.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Tracked:
    """It has been corrected, and its target found and set square. It has not been averaged."""

    frame: Frame
    correction: Correction
    view: View | None  # None if there is no target
    exposure: list[str]  # warnings
    planes: list[Array] = field(default_factory=list, repr=False)  # if there is light to measure
    is_adapting: bool = False  # The model for its luminance is not ready.
