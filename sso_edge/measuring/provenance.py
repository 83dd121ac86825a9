"""What a live reading was made from. Nothing here changes afterwards, so any thread may read it."""

from dataclasses import dataclass, field

from sso_edge.common.arrays import Array
from sso_edge.measuring.bounds import ErrorBudget
from sso_edge.measuring.detail.reading import DetailInputs
from sso_edge.measuring.good_unit import GoodUnit
from sso_edge.models.still_model import StillModel
from sso_edge.sensor.frame import Frame
from sso_edge.tracking.projection import Projection
from sso_edge.tracking.view import View


@dataclass(frozen=True, eq=False)
class Measured:
    """The model that made a reading, and the images that it was given."""

    model: StillModel
    test: GoodUnit  # the average, as it would be stored for a reference
    light: Array = field(repr=False)  # the same as the model took it: luminance or XYZ
    reference: Array | None = field(repr=False)
    to_sensor: Projection = field(repr=False)  # from the model's pixels to the frame's samples
    view: View = field(repr=False)  # of the latest frame
    candelas: float | None  # the cd/m² of a value of 1 in `light`, if it is known
    # Small XYZ, averaged over the same frames, if the settings' `keeps_colours` asked for it.
    mean_colours: Array | None = field(repr=False)
    rim_degrees: float = 0  # along a panel's edges, in which a line along them is not measured
    # What the reading was made from, if it is at full detail. The rest is then of its preview.
    detail: DetailInputs | None = field(default=None, repr=False)
    budget: ErrorBudget = field(default_factory=ErrorBudget, repr=False)  # of the reading


@dataclass(frozen=True, eq=False)
class Provenance:
    """The latest frame of a reading, its calibration, and what was measured, if anything was."""

    frame: Frame
    calibration: str | None  # the correction's identity
    measured: Measured | None = None
