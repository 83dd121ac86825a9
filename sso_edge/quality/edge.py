"""The slanted-edge method of ISO 12233.

Each row meets a slanted edge at another phase of a pixel. So all pixels together, sorted by their
distance from the edge, give its profile more finely than one row could. The MTF is the Fourier
transform of that profile's slope.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from sso_edge.common import warning
from sso_edge.common.arrays import Array, checked_luminance, size_text
from sso_edge.common.errors import InputError
from sso_edge.quality.edge_location import (
    Orientation,
    distances_from,
    locate_edge,
    no_edge_error,
    turn_upright,
)
from sso_edge.quality.mtf import Mtf, Response, overshoot, overshoot_zone, relative_edge_response

# Pixels in each bin of the profile: the fourfold oversampling of ISO 12233.
_BIN_PIXELS = 0.25
# A Gaussian edge rises from 10% to 90% over this many σ.
_RISE_PER_SIGMA = 2.56
# A Gaussian edge's rise from 10% to 90%, over its rise from 25% to 75%.
_RISE_PER_QUARTILE_RISE = 1.9

# Pixels along each side of the image. A judgement.
_MIN_SIDE_PIXELS = 16
# Pixels on each side of the edge. A judgement.
_MIN_ROOM_PIXELS = 6
# Pixels that the edge must move sideways along its length, to meet every phase. A judgement.
_MIN_DRIFT_PIXELS = 1.5
# The widest gap, in bins, between the distances of pixels near the edge. A judgement.
_MAX_GAP_BINS = 1.3
# Pixels RMS, of the edge about its curve. A judgement.
_MAX_WOBBLE_PIXELS = 1.5
# Pixels from the edge that the profile covers. Beyond lies only noise. A judgement.
_USUAL_REACH_PIXELS = 48
# The profile of a very blurred edge covers this many of its rises instead. A judgement.
_REACH_IN_RISES = 6

# The step over one pixel's noise, below which there is no edge. A judgement.
_MIN_SNR = 5
# The step over one pixel's noise, below which the edge is warned of as noisy. A judgement.
_GOOD_SNR = 30
# The step over one pixel's noise, above which that noise is only rounding error.
_NOISELESS_SNR = 1e6
# The share of the step by which the ground beside the edge may vary, beyond noise. A judgement.
_MAX_GROUND_RANGE = 0.1
# The share of the step by which the light may slope across the profile, unwarned. A judgement.
_MAX_UNEVENNESS = 0.03
# The share of the blur's variance that an edge's wandering may add. It costs 3% of MTF50.
_MAX_WOBBLE_VARIANCE_SHARE = 0.06
# Pixels RMS. Less wandering than this is never warned of. A judgement.
_MIN_WAVY_PIXELS = 0.12
# An edge rings if its response rises above this, where the step is 1. A judgement.
_MIN_RINGING_LEVEL = 1.01
# The share of the step by which the response of even a noiseless edge may stray. A judgement.
_MIN_SCATTER = 0.002

# An image with over this share of its pixels at zero has touched the limit. A judgement.
_MAX_BLACK_SHARE = 0.02
# An image with over this share of its pixels at one extreme value has a flat side. A judgement.
_MAX_EXTREME_SHARE = 0.25
# Noise over this share of the step shows that an edge was photographed, not drawn. A judgement.
_MAX_DRAWN_NOISE = 0.004
# The share of its rise by which an unclipped edge's two halves may differ. A judgement.
_MAX_ASYMMETRY = 0.05

# Bins in the shortest transform, which give the MTF at steps of 0.005 cycles per pixel.
_MIN_TRANSFORM_BINS = 800


@dataclass(frozen=True, eq=False)
class Edge:
    """A measured edge. Distances are pixels across it, and frequencies are cycles per pixel."""

    mtf: Mtf
    rer: float  # the relative edge response: the rise across the one pixel at its middle
    snr: float | None  # the step over one pixel's noise; None if there is no noise
    angle: float  # degrees from the nearest axis
    orientation: Orientation
    warnings: tuple[str, ...]
    positions: Array = field(repr=False)  # from the edge's middle, towards its bright side
    response: Array = field(repr=False)  # at each of those, from 0 to 1
    scatter: float = field(repr=False)  # the most that noise moves the response

    @property
    def overshoot(self) -> float:
        """H, as the GIQE takes it: the response 1 to 3 pixels beyond the edge, whose step is 1."""
        return self.overshoot_at(1)

    def overshoot_at(self, q: float) -> float:
        """H for an image that is oversampled `q` times: the response `q` to 3·`q` pixels beyond.

        That is its peak there if the edge rings beyond its noise, and otherwise its value at
        1.25·`q` pixels.
        """
        response = _continuous_response(self.positions, self.response)
        rings = response(overshoot_zone(q)).max() > _MIN_RINGING_LEVEL
        # Unless the edge rings, any dip in its response is only noise.
        return overshoot(response, q, noise_tolerance=self.scatter if rings else math.inf)


class _Profile(NamedTuple):
    """The mean light at each distance from an edge."""

    positions: Array  # pixels from the edge, one for each bin
    light: Array
    pixel_counts: Array  # in each bin that has any


class _Ground(NamedTuple):
    """The plain area on one side of an edge."""

    noise: float  # one pixel's RMS, about a plane
    slope: float  # that plane's rise in light for each pixel across


class _Step(NamedTuple):
    """An edge's profile as a step from 0 to 1, with the state of the ground on both sides."""

    positions: Array  # pixels from the place where the response is a half
    response: Array
    rise_pixels: float  # from 10% to 90%
    snr: float | None  # the step over one pixel's noise; None if there is no noise
    # The rest are shares of the step.
    noise: float  # one pixel's RMS, over both sides
    noisier_side: float  # one pixel's RMS, on the side that has more
    unevenness: float  # the ground's slope, taken across the whole profile
    scatter: float  # the most that noise moves the response


def slanted_edge(image: ArrayLike, *, is_clipped: bool = False) -> Edge:
    """Measure the MTF and the response of the one straight, slanted edge in a luminance image.

    `is_clipped` says that some of the image is at full scale. An edge that cannot be measured
    raises an InputError that says why.
    """
    light = checked_luminance(image, "the edge image")
    if min(light.shape) < _MIN_SIDE_PIXELS:
        smallest = f"{_MIN_SIDE_PIXELS}x{_MIN_SIDE_PIXELS}"
        raise InputError(
            f"{size_text(light.shape)} is too small for an edge; give {smallest} or more"
        )
    light, orientation = turn_upright(light)
    line = locate_edge(light)
    distances = distances_from(line, light.shape[1])
    room_pixels = float(min(np.median(-distances[:, 0]), np.median(distances[:, -1])))
    if line.wobble > _MAX_WOBBLE_PIXELS or room_pixels < _MIN_ROOM_PIXELS:
        raise no_edge_error("there is no straight edge clear of the sides")

    angle = math.degrees(math.atan(abs(line.slope)))
    is_slanted = abs(line.slope) * len(light) >= _MIN_DRIFT_PIXELS
    if is_slanted and not _meets_every_phase(distances):
        raise _angle_error(angle)
    step = _measure_step(light, distances, room_pixels)
    if not is_slanted:  # This comes second, so that an image with no edge at all is told so.
        raise _angle_error(angle)

    return Edge(
        mtf=_mtf_of(step),
        rer=relative_edge_response(_continuous_response(step.positions, step.response)),
        snr=step.snr,
        angle=angle,
        orientation=orientation,
        warnings=_warnings(light, step, line.wobble, is_clipped=is_clipped),
        positions=step.positions,
        response=step.response,
        scatter=step.scatter,
    )


def _meets_every_phase(distances: Array) -> bool:
    """Whether the pixels near an edge lie at enough different `distances` to fill every bin.

    They do not at 45°, for one, where every row meets the edge at the same phase of a pixel.
    """
    near_pixels = 2
    near = np.sort(distances[np.abs(distances) < near_pixels])
    bin_count = 2 * near_pixels / _BIN_PIXELS
    return bool(near.size >= bin_count and np.diff(near).max() <= _MAX_GAP_BINS * _BIN_PIXELS)


def _angle_error(angle_degrees: float) -> InputError:
    """The error for an edge whose angle leaves bins of its profile empty."""
    return InputError(
        f"the edge's angle, {angle_degrees:.1f}°, is unusable: it does not cross the pixels at "
        "enough different places; turn it to about 5°, or give a longer stretch of it"
    )


def _measure_step(light: Array, distances: Array, room_pixels: float) -> _Step:
    """Measure an upright edge's profile and its ground, from each pixel's distance from the edge.

    `room_pixels` is how far the image extends on the edge's narrower side. Raises an InputError
    unless the profile is one clear step, with plain ground on both sides.
    """
    rough_rise_pixels = _rise_pixels(_bin_profile(light, distances, room_pixels).light)
    reach_pixels = min(room_pixels, max(_USUAL_REACH_PIXELS, _REACH_IN_RISES * rough_rise_pixels))
    profile = _bin_profile(light, distances, reach_pixels)
    rise_pixels = _rise_pixels(profile.light)

    # The outer half of each side is taken for plain ground.
    quarter = len(profile.light) // 4
    dark_level = profile.light[:quarter].mean()
    height = profile.light[-quarter:].mean() - dark_level
    # Each ground runs from a half to the whole of the reach, on its side of the edge.
    dark = _measure_ground(light, np.abs(distances + 0.75 * reach_pixels) < reach_pixels / 4)
    bright = _measure_ground(light, np.abs(distances - 0.75 * reach_pixels) < reach_pixels / 4)
    noise = math.sqrt((dark.noise**2 + bright.noise**2) / 2)
    if height < np.ptp(profile.light) / 2 or height < _MIN_SNR * noise:
        raise no_edge_error("there is no edge that stands above the noise")

    response = (profile.light - dark_level) / height
    relative_noise = float(noise / height)
    ground_range = max(np.ptp(response[:quarter]), np.ptp(response[-quarter:]))
    # The ground must be flat but for its noise, and must start at least one rise from the edge.
    if ground_range > _MAX_GROUND_RANGE + 2 * relative_noise or reach_pixels < 2 * rise_pixels:
        raise no_edge_error("there is no edge with room for its blur, or there are several")

    # The running maximum makes a noisy response rise steadily, as `interp` needs.
    middle = np.interp(0.5, np.maximum.accumulate(response), profile.positions)
    mean_slope = (dark.slope + bright.slope) / 2
    # Noise seldom moves a bin by over four times this, which sets the scatter below.
    noise_of_a_bin = relative_noise / math.sqrt(np.median(profile.pixel_counts))
    return _Step(
        positions=profile.positions - middle,
        response=response,
        rise_pixels=rise_pixels,
        snr=float(height / noise) if relative_noise > 1 / _NOISELESS_SNR else None,
        noise=relative_noise,
        noisier_side=max(dark.noise, bright.noise) / height,
        unevenness=abs(mean_slope) * 2 * reach_pixels / height,
        scatter=_MIN_SCATTER + 4 * noise_of_a_bin,
    )


def _bin_profile(light: Array, distances: Array, reach_pixels: float) -> _Profile:
    """Average the light in bins of distance from an edge, out to `reach_pixels` on each side."""
    bins_each_side = int(reach_pixels / _BIN_PIXELS)
    positions = np.arange(-bins_each_side, bins_each_side + 1) * _BIN_PIXELS
    bins = np.rint(distances / _BIN_PIXELS).astype(int) + bins_each_side
    is_used = (bins >= 0) & (bins < len(positions))
    used_bins = bins[is_used]

    counts = np.bincount(used_bins)
    is_filled = counts > 0
    counts = counts[is_filled]
    mean_distances = np.bincount(used_bins, distances[is_used])[is_filled] / counts
    mean_light = np.bincount(used_bins, light[is_used])[is_filled] / counts
    # A bin's pixels need not be centred in it, so each mean is put where they really are.
    spline = CubicSpline(mean_distances, mean_light)
    at_centres = spline(positions.clip(mean_distances[0], mean_distances[-1]))
    return _Profile(positions, at_centres, counts)


def _rise_pixels(profile: Array) -> float:
    """The pixels over which a binned profile rises from 10% to 90%, if its blur is a Gaussian.

    It is scaled up from the rise between 25% and 75%, which noise disturbs far less.
    """
    # The outer eighth at each end stands for that side's level.
    eighth = max(1, len(profile) // 8)
    dark = profile[:eighth].mean()
    bright = profile[-eighth:].mean()
    is_between_quartiles = np.abs(profile - (dark + bright) / 2) < (bright - dark) / 4
    return _RISE_PER_QUARTILE_RISE * _BIN_PIXELS * float(is_between_quartiles.sum())


def _measure_ground(light: Array, is_ground: Array) -> _Ground:
    """Fit a plane to the pixels that are marked `is_ground`, and measure their noise about it."""
    y, x = np.nonzero(is_ground)
    values = light[is_ground]
    design: Array = np.column_stack([np.ones(len(y)), y, x])
    coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
    residuals = values - design @ coefficients
    return _Ground(noise=float(np.std(residuals)), slope=float(coefficients[2]))


def _continuous_response(positions: Array, binned: Array) -> Response:
    """The edge response at any distance, from its `binned` values, less the bins' own blur."""
    # Averaging over a bin adds 1/24 of the second difference.
    deblurred = binned - np.pad(np.diff(binned, 2), 1) / 24
    return lambda pixels: np.interp(pixels, positions, deblurred)


def _mtf_of(step: _Step) -> Mtf:
    """The MTF up to 1 cycle per pixel, as the Fourier transform of an edge response's slope."""
    line_spread = np.diff(step.response)
    half_length = len(line_spread) / 2
    middle_bin = int(np.abs(step.positions).argmin())
    from_middle = np.abs(np.arange(len(line_spread)) + 0.5 - middle_bin) / half_length

    # Tukey's window is flat over the blur. Hamming's would make a wide blur look narrower.
    # The flat part reaches 1.4 rises each way, but 25% to 70% of the profile. A judgement.
    flat_share = np.clip(1.4 * step.rise_pixels / _BIN_PIXELS / half_length, 0.25, 0.7)
    into_taper = np.clip((from_middle - flat_share) / (1 - flat_share), 0, 1)
    window = np.cos(np.pi / 2 * into_taper) ** 2

    length = max(_MIN_TRANSFORM_BINS, 2 * len(line_spread))
    frequencies = np.fft.rfftfreq(length, _BIN_PIXELS)
    amplitudes = np.abs(np.fft.rfft(line_spread * window, length))
    # The bins and the difference each blur by a box one bin wide.
    values = amplitudes / amplitudes[0] / np.sinc(frequencies * _BIN_PIXELS) ** 2
    is_reported = frequencies <= 1
    return Mtf(frequencies[is_reported], values[is_reported], "pixel")


def _warnings(light: Array, step: _Step, wobble: float, *, is_clipped: bool) -> tuple[str, ...]:
    """The codes of the warnings for a measured edge. If clipping has spoilt it, raise InputError.

    `wobble` is the pixels RMS by which it strays from its curve. `is_clipped` says that some of the
    image is at full scale.
    """
    is_at_limit = is_clipped or bool(np.mean(light == 0) > _MAX_BLACK_SHARE)
    if _is_spoilt_by_clipping(light, step, is_at_limit=is_at_limit):
        raise InputError("the edge is clipped; lower the exposure, or use an edge of less contrast")
    warnings: list[str] = []
    if is_at_limit:
        warnings.append(warning.CLIPPED)
    if step.unevenness > _MAX_UNEVENNESS:
        warnings.append(warning.UNEVEN)
    if _is_wavy(step, wobble):
        warnings.append(warning.WAVY)
    if step.snr is not None and step.snr < _GOOD_SNR:
        warnings.append(warning.NOISY)
    return tuple(warnings)


def _is_spoilt_by_clipping(light: Array, step: _Step, *, is_at_limit: bool) -> bool:
    """Whether clipping has made an edge look sharper than it is.

    Only a drawn edge, with no noise and two like halves, can touch black or full scale unharmed.
    `is_at_limit` says that the image touches either.
    """
    share_at_extreme = max(np.mean(light == light.min()), np.mean(light == light.max()))
    has_flat_side = share_at_extreme > _MAX_EXTREME_SHARE
    if (is_at_limit or has_flat_side) and step.noisier_side > _MAX_DRAWN_NOISE:
        return True
    # The distances at 5% and 95% of the step are equal and opposite if the halves are alike.
    foot, shoulder = np.interp([0.05, 0.95], np.maximum.accumulate(step.response), step.positions)
    is_lopsided = abs(foot + shoulder) > _MAX_ASYMMETRY * (shoulder - foot)
    return is_at_limit and bool(is_lopsided)


def _is_wavy(step: _Step, wobble: float) -> bool:
    """Whether an edge wanders enough to cost 3% of MTF50. `wobble` is its straying, in pixels RMS.

    Noise moves each row's centroid too, and that part of the wobble does not count. The
    centroid is taken over about three rises of the edge, and at least six pixels. Each of those
    adds twice the variance of `step.noise`, which is a share of the step's height.
    """
    centroid_reach_pixels = max(6, 3 * step.rise_pixels)
    variance_from_noise = 2 * step.noise**2 * centroid_reach_pixels
    wandering_variance = wobble**2 - variance_from_noise
    blur_variance = (step.rise_pixels / _RISE_PER_SIGMA) ** 2
    return wandering_variance > max(_MAX_WOBBLE_VARIANCE_SHARE * blur_variance, _MIN_WAVY_PIXELS**2)
