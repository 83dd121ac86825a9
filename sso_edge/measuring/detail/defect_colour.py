"""Which of a display's subpixels a point or a line is in, from the raw samples under it.

A camera's filters overlap, and a mosaic that is taken for grey weighs them almost alike. So it sees
two thirds of the light that a dead green subpixel takes from the eye, and four times a blue one's.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.measuring.detail.average import DetailAverage, KeptFrame
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.finding import Finding, Shape
from sso_edge.sensor.correction import TO_PLANES

# The subpixels that a defect may be in, besides all that are lit. The primaries are sRGB's.
SUBPIXELS = {
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "yellow": (1, 1, 0),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
}
WHOLE_PIXEL = "white"  # the colour of a defect that has the colour of the light round it
# The χ² by which a colour must fit worse than the best, to be ruled out. It is 3σ.
_MIN_WORSE_CHI_SQUARED = 9
# The χ² by which the whole pixel must fit worse, for a colour to be named. It is more, since six
# colours each have their chance. A judgement.
_MIN_NAMING_CHI_SQUARED = 14
# The share of a defect's signal by which the camera's colours may be wrong. A judgement.
_COLOUR_ERROR = 0.04
# A defect's σ by which it may lie from where a still mosaic shows it. A judgement.
_SHIFT_SIGMAS = np.linspace(-0.8, 0.8, 5)
# The factors by which its width may be out. A judgement.
_WIDTH_FACTORS = (0.8, 1, 1.25)
# The share by which a still mosaic may put a coloured point out beyond that, since no lens's blur
# is quite a Gaussian. Tuned on the simulator.
_STILL_MOSAIC_ERROR = 0.25
# The share of a defect's peak, below which a sample is of its background. A judgement.
_BACKGROUND_SHARE = 0.01
# The σ of blur from an edge, within which it dims a sample by over half a per cent.
_MIN_DEPTH_SIGMAS = 2.5
# The most places along a line at which samples are taken. A judgement, for speed.
_MAX_PLACES = 12
# A defect's σ either side of it, within which samples are taken. The outer ones are background.
_REACH_SIGMAS = 5


class DefectColour(NamedTuple):
    """A defect's colour, and its contrast in luminance over that in the average."""

    name: str
    luminance_factor: float
    least_factor: float  # of the colours and shapes that cannot be ruled out
    greatest_factor: float
    shift: tuple[float, float] = (0, 0)  # pixels (x, y) to where its samples put it


class _Samples(NamedTuple):
    """The raw samples round a defect, in all the kept frames."""

    contrasts: Array
    offsets: Array  # (x, y) from the point, or from the line at its nearest, in its own σ
    sites: Array  # each sample's place in its Bayer tile, from 0 to 3


def defect_colour(
    finding: Finding, average: DetailAverage, blur: BlurField, planes_to_xyz: Array
) -> DefectColour:
    """The colour that best explains the raw samples under a finding. With no mosaic it is white.

    `planes_to_xyz` is the matrix from the camera's luminance, red and blue.
    """
    if not average.kept_frames:
        return DefectColour(WHOLE_PIXEL, 1, 1, 1)
    bayer = average.kept_frames[-1].raster.bayer
    site_colours = np.array(["RGB".index(colour) for colour in bayer])
    balance = average.balance
    light = np.bincount(site_colours, balance.light) / np.bincount(site_colours)
    light /= light.mean()
    rgb_to_xyz = planes_to_xyz @ TO_PLANES

    # For each colour of defect: its contrast at each site, and in luminance.
    changes_xyz = np.array(list(SUBPIXELS.values())) @ SRGB_TO_XYZ.T
    changes_rgb = changes_xyz @ np.linalg.inv(rgb_to_xyz).T
    site_contrasts = np.vstack([np.ones(4), (changes_rgb / light)[:, site_colours]])
    luminance = max(rgb_to_xyz[1] @ light, light[1] / 10)  # A matrix can make blue's negative.
    luminance_contrasts = np.append(1, changes_xyz[:, 1] / luminance)

    parts = [_samples(finding, frame, average, blur) for frame in average.kept_frames]
    samples = _Samples(*map(np.concatenate, zip(*parts, strict=True)))
    if (_bell(samples.offsets) > 0.5).sum() == 0:  # It lies in the edge's own blur.
        factors = luminance_contrasts / site_contrasts.mean(axis=1).clip(1e-3)
        return DefectColour(WHOLE_PIXEL, 1, float(factors.min()), float(factors.max()))
    shifts, widths = _possible_shapes(finding, min(blur.aliased_share, 1))
    shapes = _bell((samples.offsets - shifts[:, None]) / widths[:, None, None])
    models = site_contrasts[:, None, samples.sites] * shapes  # [colour, shape, sample]
    misfits_by_shape = _misfits(samples, models, balance.signal_shares)
    misfits = misfits_by_shape.min(axis=1)
    best = int(misfits.argmin()) if misfits[0] > _MIN_NAMING_CHI_SQUARED else 0

    # The search measured each model with the shape that it found, and the average's weights.
    found_shape = _bell(samples.offsets)
    site_weights = np.ones(4)
    if average.grid.binning > 1:
        site_weights *= [LUMINANCE_WEIGHTS[colour] / bayer.count(colour) for colour in bayer]
    weights = found_shape * site_weights[samples.sites]
    measured_shares = (models @ weights / (found_shape @ weights)).clip(1e-3)
    factors = luminance_contrasts[:, None] / measured_shares  # [colour, shape]
    factors[0] = 1
    likelihoods = np.exp((misfits[best] - misfits_by_shape[best]) / 2)
    factor = float(np.average(factors[best], weights=likelihoods))
    possible_factors = np.append(factors[misfits_by_shape <= _MIN_WORSE_CHI_SQUARED], factor)
    least, greatest = np.percentile(possible_factors, (0, 100)).tolist()
    name = [WHOLE_PIXEL, *SUBPIXELS][best]
    if name == WHOLE_PIXEL:
        return DefectColour(name, 1, least, greatest)
    if finding.shape == Shape.POINT:
        doubt = 1 + _STILL_MOSAIC_ERROR * min(blur.aliased_share, 1)
        least /= doubt
        greatest *= doubt
    x, y = shifts[misfits_by_shape[best].argmin()] * blur.sigmas(finding.middle)
    return DefectColour(name, factor, least, greatest, (x, y))


def _possible_shapes(finding: Finding, aliased_share: float) -> tuple[Array, Array]:
    """The (x, y) shifts in its own σ, and the factors on its width, that a finding could have.

    A still mosaic draws a coloured point towards the sites that see it best, and a point that is
    sharper than was thought looks coloured. So both are left open, by the `aliased_share`. A line
    crosses all of the mosaic's sites, and needs neither.
    """
    if finding.shape != Shape.POINT:
        return np.zeros((1, 2)), np.ones(1)
    choices = np.array(list(product(_SHIFT_SIGMAS, _SHIFT_SIGMAS, _WIDTH_FACTORS)))
    return aliased_share * choices[:, :2], choices[:, 2] ** aliased_share


def _bell(offsets: Array) -> Array:
    """A Gaussian with a peak of 1, at (x, y) offsets in its own σ."""
    return np.exp(-0.5 * (offsets**2).sum(axis=-1))


def _misfits(samples: _Samples, models: Array, signal_shares: Array) -> Array:
    """The χ² by which each of the `models` of the samples, scaled, fits worse than the best does.

    Shot noise makes each site's weight its share of the signal.
    """
    weights = signal_shares[samples.sites]
    explained = (models @ (weights * samples.contrasts)) ** 2 / (models**2 @ weights)
    is_background = _bell(samples.offsets) < _BACKGROUND_SHARE
    noise_variance = np.mean((weights * samples.contrasts**2)[is_background])
    variance = noise_variance + _COLOUR_ERROR**2 * explained.max() + 1e-30
    return (explained.max() - explained) / variance


def _samples(
    finding: Finding, frame: KeptFrame, average: DetailAverage, blur: BlurField
) -> _Samples:
    """One frame's samples round a point, or round a few places along a line, within the panel."""
    raster, to_samples = frame
    places = finding.places[:: math.ceil(len(finding.places) / _MAX_PLACES)]
    steps = blur.steps(finding.middle)
    sigmas = np.sqrt(blur.camera_variances(finding.middle)) / steps  # in the grid's pixels
    sigma_samples = (sigmas * steps).max() * average.grid.binning * finding.width_factor
    reach = math.ceil(_REACH_SIGMAS * sigma_samples) + 1
    square = np.argwhere(np.ones((2 * reach + 1, 2 * reach + 1))) - reach
    in_frame = np.rint(to_samples(places)).astype(int)[:, None] + square
    in_frame = in_frame.clip(0, np.subtract(raster.samples.shape[::-1], 1))
    columns, rows = np.moveaxis(in_frame, -1, 0)
    sites = 2 * (rows % 2) + columns % 2
    signal = raster.samples[rows, columns] - np.array(raster.black)[sites]
    light = signal * average.balance.gain[rows, columns]

    on_grid = to_samples.back(in_frame)
    offsets = (on_grid - places[:, None]) / (sigmas * finding.width_factor) * finding.is_narrow
    size = np.array(average.grid.spec.shape[::-1])
    depths = np.minimum(on_grid + 0.5, size - 0.5 - on_grid) / sigmas
    is_used = (depths > _MIN_DEPTH_SIGMAS).all(axis=-1)
    is_background = is_used & (_bell(offsets) < _BACKGROUND_SHARE)
    background = (light * is_background).sum(axis=1) / is_background.sum(axis=1).clip(1)
    contrasts = light / background.clip(1e-6)[:, None] - 1
    return _Samples(contrasts[is_used], offsets[is_used], sites[is_used])
