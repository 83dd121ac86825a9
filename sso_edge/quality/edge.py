"""The slanted-edge method of ISO 12233."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.errors import InputError
from sso_edge.quality.mtf import Mtf, overshoot, relative_edge_response

_BIN = 0.25  # pixels
_LEAST_SIDE, _LEAST_ROOM = 16, 6  # pixels: of the image, and on each side of the edge
_LEAST_DRIFT = 1.5  # pixels that it must move sideways along its length
_LEAST_SNR, _GOOD_SNR = 5, 30
_MOST_WOBBLE = 1.5  # pixels RMS, of the edge about its curve
_MOST_SAG, _MOST_UNEVEN = 0.02, 0.03  # of its length, and of its step
_REACH = 48  # pixels from the edge, unless it is very blurred. Beyond lies only noise.
_NO_EDGE = "give a region that holds one straight edge, with plain ground on both sides"


@dataclass(frozen=True, eq=False)
class Edge:
    """Distances are pixels across the edge, and frequencies are cycles per pixel."""

    mtf: Mtf
    rer: float
    snr: float | None  # the step over one pixel's noise; None if there is no noise
    angle: float  # degrees from the nearest axis
    orientation: str  # "vertical" or "horizontal"
    warnings: tuple[str, ...]
    positions: Array = field(repr=False)
    response: Array = field(repr=False)  # at each of those, from 0 to 1
    scatter: float = field(repr=False)  # the most that noise moves the response

    @property
    def overshoot(self) -> float:
        """H, as the GIQE takes it."""
        return self.overshoot_at(1)

    def overshoot_at(self, q: float) -> float:
        """Generalised, for an image that is oversampled `q` times."""
        at: Any = partial(np.interp, xp=self.positions, fp=_unbinned(self.response))
        rings = at(np.linspace(q, 3 * q, 201)).max() > 1.01  # Otherwise a dip is only noise.
        return overshoot(at, q, slack=self.scatter if rings else math.inf)


def slanted_edge(image: ArrayLike, *, is_clipped: bool = False) -> Edge:
    """`image` is linear luminance. `is_clipped` says that some of it is at full scale."""
    light = checked_luminance(image, "the edge image")
    if min(light.shape) < _LEAST_SIDE:
        raise InputError(f"{size_text(light.shape)} is too small for an edge; give 16x16 or more")
    # The mean step from side to side says which way the edge runs, and which side is bright.
    down, across = light[-3:].mean() - light[:3].mean(), light[:, -3:].mean() - light[:, :3].mean()
    is_horizontal = abs(down) > abs(across)
    light = light.T if is_horizontal else light
    light = light[:, ::-1] if (down if is_horizontal else across) < 0 else light
    if max(abs(down), abs(across)) <= 1e-3 * light.mean():
        raise InputError(f"there is no edge; {_NO_EDGE}")

    centres, slope, wobble = _locate(light)
    distance = (np.arange(light.shape[1]) - centres[:, None]) / math.hypot(1, slope)
    room = min(np.median(-distance[:, 0]), np.median(distance[:, -1]))
    if wobble > _MOST_WOBBLE or room < _LEAST_ROOM:
        raise InputError(f"there is no straight edge clear of the sides; {_NO_EDGE}")
    angle = math.degrees(math.atan(abs(slope)))

    if abs(slope) * len(light) >= _LEAST_DRIFT:
        _require_slant(distance, angle)

    room = min(room, max(_REACH, 6 * _width(_profile(light, distance, room)[1])))
    positions, profile, counts = _profile(light, distance, room)
    quarter, width = len(profile) // 4, _width(profile)
    dark, bright = profile[:quarter].mean(), profile[-quarter:].mean()
    sides = [np.abs(distance - sign * 0.75 * room) < room / 4 for sign in (-1, 1)]
    noises, gradients = np.transpose([_ground(light, side) for side in sides])
    step, noise = bright - dark, math.sqrt(np.mean(np.square(noises)))
    if step < 0.5 * np.ptp(profile) or step < _LEAST_SNR * noise:
        raise InputError(f"there is no edge that stands above the noise; {_NO_EDGE}")
    response = (profile - dark) / step
    is_stepped = (
        max(np.ptp(response[:quarter]), np.ptp(response[-quarter:])) > 0.1 + 2 * noise / step
    )
    if is_stepped or room < 2 * width:
        raise InputError(
            f"there is no edge with room for its blur, or there are several; {_NO_EDGE}"
        )
    if abs(slope) * len(light) < _LEAST_DRIFT:
        raise _unusable(angle)
    middle = np.interp(0.5, np.maximum.accumulate(response), positions)
    is_uneven = abs(gradients.mean()) * 2 * room > _MOST_UNEVEN * step
    at: Any = partial(np.interp, xp=positions - middle, fp=_unbinned(response))
    warnings = _clipping(light, is_clipped, np.divide(noises, step), positions - middle, response)
    return Edge(
        mtf=_transform(response, int(np.abs(positions - middle).argmin()), width),
        rer=relative_edge_response(at),
        snr=float(step / noise) if noise > 1e-6 * step else None,
        angle=angle,
        orientation="horizontal" if is_horizontal else "vertical",
        warnings=warnings
        + (warning.UNEVEN,) * bool(is_uneven)
        + (warning.WAVY,) * _is_wavy(wobble, width, noise / step)
        + (warning.NOISY,) * bool(step < _GOOD_SNR * noise),
        positions=positions - middle,
        response=response,
        scatter=0.002 + 4 * noise / step / math.sqrt(np.median(counts)),
    )


def _locate(light: Array) -> tuple[Array, float, float]:
    """The edge's column in each row, by a curve through the centroids of the rows' gradients."""
    rows, columns = light.shape
    row, column = np.arange(rows), np.arange(columns - 1) + 0.5
    gradient = np.diff(light, axis=1)
    totals = np.cumsum(light - light.mean(axis=1, keepdims=True), axis=1)
    found = totals.argmin(axis=1) + 0.5  # where each row goes from below its mean to above
    half = rows // 2
    slope = np.median(found[half : 2 * half] - found[:half]) / half
    centres = np.median(found - slope * row) + slope * row
    rise = np.median(light.std(axis=1)) / max(np.median(gradient.max(axis=1)), 1e-300)
    for reach in (max(12, 12 * rise), max(6, 8 * rise), max(6, 8 * rise)):
        offset = np.clip((column - centres[:, None]) / reach, -1, 1)
        weights = gradient * np.cos(np.pi / 2 * offset) ** 2
        mass = weights.sum(axis=1)
        is_crossed = mass > 0.5 * np.percentile(mass, 75)
        if is_crossed.mean() < 0.6 or np.percentile(mass, 75) <= 0:
            raise InputError(f"no edge crosses the image; {_NO_EDGE}")
        found = weights[is_crossed] @ column / mass[is_crossed]
        centres, slope = _curve(row[is_crossed], found, row)
    return centres, slope, float(np.std(found - centres[is_crossed]))


def _is_wavy(wobble: float, width: float, noise: float) -> bool:
    """Whether it wanders enough to cost 3% of MTF50, beyond what `noise` in a unit step does."""
    excess = wobble**2 - 2 * noise**2 * max(6, 3 * width)
    return bool(excess > max(0.06 * (width / 2.56) ** 2, 0.12**2))


def _curve(rows: Array, columns: Array, wanted: Array) -> tuple[Array, float]:
    """A line, or a cubic if a lens has clearly bowed it; and the line's slope."""
    line, cubic = (np.polynomial.Polynomial.fit(rows, columns, degree) for degree in (1, 3))
    straight, bowed = (np.sum((fit(rows) - columns) ** 2) for fit in (line, cubic))
    if np.ptp(cubic(rows) - line(rows)) > max(2, _MOST_SAG * len(wanted)):
        raise InputError(f"there is no straight edge; {_NO_EDGE}")
    is_bowed = straight - bowed > max(16 * bowed / len(rows), 0.03**2 * len(rows))
    return np.asarray((cubic if is_bowed else line)(wanted)), float(line.deriv()(0))


def _require_slant(distance: Array, angle: float) -> None:
    """The rows must meet the edge at every phase of a pixel."""
    near = np.sort(distance[np.abs(distance) < 2])
    if near.size < 16 or np.diff(near).max() > 1.3 * _BIN:
        raise _unusable(angle)


def _unusable(angle: float) -> InputError:
    return InputError(
        f"the edge's angle, {angle:.1f}°, is unusable: it does not cross the pixels at enough "
        "different places; turn it to about 5°, or give a longer stretch of it"
    )


def _width(profile: Array) -> float:
    """The pixels from 10% to 90%, for a Gaussian. Noise spares the quartiles, so they give it."""
    eighth = max(1, len(profile) // 8)
    dark, bright = profile[:eighth].mean(), profile[-eighth:].mean()
    is_between = np.abs(profile - (dark + bright) / 2) < (bright - dark) / 4
    return 1.9 * _BIN * float(is_between.sum())


def _profile(light: Array, distance: Array, room: float) -> tuple[Array, Array, Array]:
    """Positions, the mean light at each, and the pixels in each mean."""
    half = int(room / _BIN)
    bins = np.rint(distance / _BIN).astype(int) + half
    is_used = (bins >= 0) & (bins <= 2 * half)
    counts, places, sums = (
        np.bincount(bins[is_used], w) for w in (None, distance[is_used], light[is_used])
    )
    filled, positions = counts > 0, (np.arange(2 * half + 1) - half) * _BIN
    # A bin's pixels need not be centred in it, so each mean is put where they really are.
    means = places[filled] / counts[filled]
    profile = CubicSpline(means, sums[filled] / counts[filled])(positions.clip(means[0], means[-1]))
    return positions, profile, counts[filled]


def _ground(light: Array, side: Array) -> tuple[float, float]:
    """Its noise about a plane, and that plane's rise a pixel across."""
    y, x = np.nonzero(side)
    plane: Array = np.column_stack([np.ones(len(y)), y, x])
    fit = np.linalg.lstsq(plane, light[side], rcond=None)[0]
    return float(np.std(light[side] - plane @ fit)), float(fit[2])


def _unbinned(response: Array) -> Array:
    """Less the slight blur of the bins themselves."""
    return response - np.pad(np.diff(response, 2), 1) / 24


def _transform(response: Array, middle: int, width: float) -> Mtf:
    spread = np.diff(response)
    offset = np.abs(np.arange(len(spread)) + 0.5 - middle) / (len(spread) / 2)
    # Tukey's window, since Hamming's would make a wide blur look narrower.
    flat = np.clip(1.4 * width / _BIN / (len(spread) / 2), 0.25, 0.7)
    window = np.cos(np.pi / 2 * np.clip((offset - flat) / (1 - flat), 0, 1)) ** 2
    length = max(800, 2 * len(spread))
    frequencies, size = np.fft.rfftfreq(length, _BIN), np.abs(np.fft.rfft(spread * window, length))
    values = size / size[0] / np.sinc(frequencies * _BIN) ** 2  # for the bins and the difference
    return Mtf(frequencies[frequencies <= 1], values[frequencies <= 1], "pixel")


def _clipping(
    light: Array, is_clipped: bool, noises: Array, positions: Array, response: Array
) -> tuple[str, ...]:
    """Clipping makes an edge look sharper. Only a drawn one can touch the limits unharmed."""
    is_at_limit = is_clipped or np.mean(light == 0) > 0.02
    is_flat = max(np.mean(light == light.min()), np.mean(light == light.max())) > 0.25
    low, high = np.interp([0.05, 0.95], np.maximum.accumulate(response), positions)
    is_lopsided = abs(low + high) > 0.05 * (high - low)
    if ((is_at_limit or is_flat) and noises.max() > 0.004) or (is_at_limit and is_lopsided):
        raise InputError("the edge is clipped; lower the exposure, or use an edge of less contrast")
    return (warning.CLIPPED,) * bool(is_at_limit)
