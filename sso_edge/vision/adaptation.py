"""What the adapted observer adds to the standard one. docs/model.md has the equations."""

from dataclasses import dataclass

from sso_edge.common.parameters import check_parameters, degrees, number
from sso_edge.common.units import LUMINANCE_RANGE

STANDARD_LUMINANCE = 30.0  # cd/m², at which the patent's constants were fitted


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """The luminance that the adapted observer is adapted to, and the constants of its eye.

    A model file stores all of these, so a later fit cannot change what it means.
    `benchmarks/fit_adapted.py` fits all but `luminance` and `wide_scale` to published thresholds.
    """

    luminance: float = number(STANDARD_LUMINANCE, *LUMINANCE_RANGE, "of the target, cd/m²")

    # Thresholds rise as (1 + n/L)^dim_power, where n = dim_luminance + dim_detail · f², and also
    # as (1 + L/30)^bright_power. L is the luminance, and f is cycles per degree.
    dim_luminance: float = number(0.128, 1e-4, 100, "below which broad patterns fade, cd/m²")
    dim_detail: float = number(0.796, 1e-4, 100, "its rise for detail, cd/m² per (cycle/degree)²")
    dim_power: float = number(0.622, 0, 2, "slope of that fading")
    bright_power: float = number(0.148, 0, 1, "slope of the decline in bright light")

    # Sensitivity is multiplied by 1 − broad_loss · exp(−(f / broad_frequency)²).
    broad_loss: float = number(0.525, 0, 1, "share of sensitivity that the broadest patterns lose")
    broad_frequency: float = number(0.397, 0.01, 10, "scale of that loss, cycles/degree")

    # A second, wide window sums the low frequencies, beside the patent's own.
    wide_gain: float = number(0.188, 0, 100, "peak of the wide window at 30 cd/m²")
    wide_blur: float = degrees(0.221, "blur that keeps detail out of it")
    # Barten (1999) gives 12° as the widest field over which the eye sums.
    wide_scale: float = degrees(12.0, "its scale")

    def __post_init__(self) -> None:
        check_parameters(self)
