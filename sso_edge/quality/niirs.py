"""The general image quality equation, GIQE, which predicts a NIIRS rating."""

import math
from dataclasses import dataclass

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import require_within
from sso_edge.common.units import INCH

# Thurman and Fienup's Table 1, but for c3 of version 4: they print −0.334, and NGA −0.344.
_VERSION_3 = (11.81, -3.32, 3.32, -1.0, -1.48)
_VERSION_4_SHARP = (10.251, -3.32, 1.559, -0.344, -0.656)
_VERSION_4_SOFT = (10.251, -3.16, 2.817, -0.344, -0.656)
# Their Table 2: the imagery that version 4 was fitted to. The GSD is in inches.
FITTED_RANGES = {
    "gsd": (3, 80),
    "rer": (0.2, 1.3),
    "gain": (1, 19),
    "snr": (2, 130),
    "gain_over_snr": (0.01, 1.8),
    "overshoot": (0.9, 1.9),
}


@dataclass(frozen=True)
class Rating:
    """`niirs` is the sum of `terms`."""

    niirs: float
    terms: dict[str, float]
    warnings: tuple[str, ...]

    def change_from(self, baseline: "Rating") -> dict[str, float]:
        """Eq. 3 to 6: ΔNIIRS, term by term."""
        return {name: term - baseline.terms[name] for name, term in self.terms.items()}


def giqe(
    version: int,
    *,
    gsd_metres: float,
    rer: float,
    snr: float,
    gain: float = 1.0,
    overshoot: float | None = None,
    q: float | None = None,
) -> Rating:
    """Eq. 1. Version 5 is for unsharpened imagery, and has no gain or overshoot."""
    require_within(1e-6, 1e6, gsd=gsd_metres, rer=rer, gain=gain, overshoot=overshoot, q=q)
    require_within(1e-3, 1e9, snr=snr)
    if version not in (3, 4, 5):
        raise InputError(f"the GIQE has versions 3, 4 and 5, not {version!r}")
    inches, sharpness = gsd_metres / INCH, math.log10(rer)
    values = {"gsd": inches, "rer": rer, "snr": snr}
    if version == 5:
        edge = 3.32 * -math.expm1(-1.9 / snr) * sharpness - 2 * sharpness**4
        terms = 9.57, -3.32 * math.log10(inches), edge, -1.8 / snr, 0.0
    elif overshoot is None:
        raise InputError(f"version {version} needs the overshoot")
    else:
        c = _VERSION_3 if version == 3 else _VERSION_4_SHARP if rer >= 0.9 else _VERSION_4_SOFT
        terms = (
            c[0],
            c[1] * math.log10(inches),
            c[2] * sharpness,
            c[3] * gain / snr,
            c[4] * overshoot,
        )
        values |= {"gain": gain, "gain_over_snr": gain / snr, "overshoot": overshoot}

    niirs = math.fsum(terms)
    warnings = [
        warning.OUT_OF_RANGE[name]
        for name, value in values.items()
        if not FITTED_RANGES[name][0] <= round(value, 9) <= FITTED_RANGES[name][1]
    ]
    warnings += [warning.Q_ABOVE_1] * bool(version == 4 and q and q > 1)
    warnings += [warning.SHARPENED] * (version == 5 and (gain > 1 or (overshoot or 0) > 1.05))
    warnings += [warning.OFF_THE_SCALE] * (not 0 <= niirs <= 9)
    names = "constant", "gsd", "rer", "noise", "overshoot"
    return Rating(niirs, dict(zip(names, terms, strict=True)), tuple(warnings))
