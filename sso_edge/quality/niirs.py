"""The general image quality equation, GIQE, which predicts a NIIRS rating.

Equations and tables are those of Thurman and Fienup. GSD is the ground sample distance, RER the
relative edge response, and SNR the signal-to-noise ratio.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sso_edge.common import warning
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import require_within
from sso_edge.common.units import INCH


class _Terms(NamedTuple):
    """The five terms of the GIQE, or the coefficient of each."""

    constant: float
    gsd: float  # of log10(GSD in inches)
    rer: float  # of log10(RER)
    noise: float  # of gain / SNR
    overshoot: float


# Their Table 1, but for the noise coefficient of version 4: they print −0.334, and NGA −0.344.
_VERSION_3 = _Terms(constant=11.81, gsd=-3.32, rer=3.32, noise=-1.0, overshoot=-1.48)
_VERSION_4_SHARP = _Terms(constant=10.251, gsd=-3.32, rer=1.559, noise=-0.344, overshoot=-0.656)
_VERSION_4_SOFT = _Terms(constant=10.251, gsd=-3.16, rer=2.817, noise=-0.344, overshoot=-0.656)
# The RER from which version 4 takes its coefficients for sharp imagery (their Table 1).
_MIN_SHARP_RER = 0.9
# Their Table 2: the imagery that version 4 was fitted to. The GSD is in inches.
FITTED_RANGES = {
    "gsd": (3, 80),
    "rer": (0.2, 1.3),
    "gain": (1, 19),
    "snr": (2, 130),
    "gain_over_snr": (0.01, 1.8),
    "overshoot": (0.9, 1.9),
}
# An edge that overshoots by more has been sharpened. Its step is 1. A judgement.
_MAX_UNSHARPENED_OVERSHOOT = 1.05
# The top of the NIIRS scale, which starts at 0.
_MAX_NIIRS = 9


@dataclass(frozen=True)
class Rating:
    """A predicted NIIRS rating, the terms that sum to it, and the codes of any warnings."""

    niirs: float
    terms: dict[str, float]  # "constant", "gsd", "rer", "noise" and "overshoot"
    warnings: tuple[str, ...]

    def change_from(self, baseline: "Rating") -> dict[str, float]:
        """Eq. 3 to 6: ΔNIIRS, as each term of this rating less that term of `baseline`."""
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
    """Predict the NIIRS rating of an image, by version 3, 4 or 5 of the GIQE (Eq. 1).

    `gsd_metres` is the ground sample distance, and `rer` the relative edge response. `gain` is the
    factor by which sharpening raised the noise, and `overshoot` is the edge's H, which versions 3
    and 4 need. Version 5 is for unsharpened imagery, and only warns of those two. `q`, which is
    wavelength × f-number ÷ pixel pitch, serves only to give a warning.
    """
    require_within(1e-6, 1e6, gsd=gsd_metres, rer=rer, gain=gain, overshoot=overshoot, q=q)
    require_within(1e-3, 1e9, snr=snr)
    if version not in (3, 4, 5):
        raise InputError(f"the GIQE has versions 3, 4 and 5, not {version!r}")
    gsd_inches = gsd_metres / INCH
    inputs = {"gsd": gsd_inches, "rer": rer, "snr": snr}
    if version == 5:
        terms = _version_5_terms(gsd_inches, rer, snr)
    else:
        if overshoot is None:
            raise InputError(f"version {version} needs the overshoot")
        coefficients = _coefficients(version, rer)
        terms = _Terms(
            constant=coefficients.constant,
            gsd=coefficients.gsd * math.log10(gsd_inches),
            rer=coefficients.rer * math.log10(rer),
            noise=coefficients.noise * gain / snr,
            overshoot=coefficients.overshoot * overshoot,
        )
        inputs |= {"gain": gain, "gain_over_snr": gain / snr, "overshoot": overshoot}
    niirs = math.fsum(terms)

    warnings = _range_warnings(inputs)
    if version == 4 and q is not None and q > 1:
        warnings.append(warning.Q_ABOVE_1)
    overshoots = overshoot is not None and overshoot > _MAX_UNSHARPENED_OVERSHOOT
    if version == 5 and (gain > 1 or overshoots):
        warnings.append(warning.SHARPENED)
    if not 0 <= niirs <= _MAX_NIIRS:
        warnings.append(warning.OFF_THE_SCALE)
    return Rating(niirs, terms._asdict(), tuple(warnings))


def _coefficients(version: int, rer: float) -> _Terms:
    """The coefficients of version 3 or 4. Version 4 has one set for sharp imagery, one for soft."""
    if version == 3:
        return _VERSION_3
    return _VERSION_4_SHARP if rer >= _MIN_SHARP_RER else _VERSION_4_SOFT


def _version_5_terms(gsd_inches: float, rer: float, snr: float) -> _Terms:
    """The terms of NGA's GIQE 5, in which blur costs more when there is more noise."""
    log_rer = math.log10(rer)
    noisiness = -math.expm1(-1.9 / snr)  # 1 − exp(−1.9 / SNR)
    return _Terms(
        constant=9.57,
        gsd=-3.32 * math.log10(gsd_inches),
        rer=3.32 * noisiness * log_rer - 2 * log_rer**4,
        noise=-1.8 / snr,
        overshoot=0.0,
    )


def _range_warnings(inputs: dict[str, float]) -> list[str]:
    """The code of a warning for each of the named `inputs` that is outside its fitted range."""
    warnings: list[str] = []
    for name, value in inputs.items():
        low, high = FITTED_RANGES[name]
        if not low <= round(value, 9) <= high:  # Converting 3 inches must not make it less.
            warnings.append(warning.OUT_OF_RANGE[name])
    return warnings
