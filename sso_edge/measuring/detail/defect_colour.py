"""Which of a display's subpixels a point or a line is in, from the raw samples under it.

A camera's filters overlap, and a mosaic that is taken for grey weighs them almost alike. So it sees
two thirds of the light that a dead green subpixel takes from the eye, and four times a blue one's.
"""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.images.raster import LUMINANCE_WEIGHTS
from sso_edge.measuring.detail.average import DetailAverage, KeptFrame
from sso_edge.measuring.detail.blur_field import BlurField
from sso_edge.measuring.detail.search import Finding, Shape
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
# The χ² by which a colour must fit better than the whole pixel does, to be named. It is 2σ.
_MIN_BETTER_CHI_SQUARED = 4
# The χ² by which a colour must fit worse than the best, to be ruled out. It is 3σ.
_MIN_WORSE_CHI_SQUARED = 9
# The share of a defect's signal by which the camera's colours may be wrong. A judgement.
_COLOUR_ERROR = 0.04
# The most places along a line at which samples are taken. A judgement, for speed.
_MAX_PLACES = 12
# A defect's σ either side of it, within which samples are taken. The outer ones are background.
_REACH_SIGMAS = 5


class DefectColour(NamedTuple):
    """A defect's colour, and its contrast in luminance over that in the average."""

    name: str
    luminance_factor: float
    least_factor: float  # of the colours that cannot be ruled out
    greatest_factor: float


class _Samples(NamedTuple):
    """The raw samples round a defect, in all the kept frames."""

    contrasts: Array
    shape: Array  # the defect's own, from 0 to 1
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
    misfits = _misfits(samples, site_contrasts, balance.signal_shares)
    best = int(misfits.argmin()) if misfits[0] > _MIN_BETTER_CHI_SQUARED else 0

    # Each site counts in the average by its weight there, and by how much of the defect it saw.
    shares: Array = np.bincount(samples.sites, samples.shape**2, 4)
    if average.grid.binning > 1:
        shares = shares * [LUMINANCE_WEIGHTS[colour] / bayer.count(colour) for colour in bayer]
    factors = luminance_contrasts / (site_contrasts @ shares / shares.sum()).clip(1e-3)
    possible_factors = factors[misfits <= _MIN_WORSE_CHI_SQUARED]
    name = [WHOLE_PIXEL, *SUBPIXELS][best]
    least, greatest = np.percentile(possible_factors, (0, 100)).tolist()
    return DefectColour(name, float(factors[best]), least, greatest)


def _misfits(samples: _Samples, site_contrasts: Array, signal_shares: Array) -> Array:
    """The χ² by which each row of `site_contrasts` fits the samples worse than the best does.

    Shot noise makes each site's weight its share of the signal.
    """
    weights = signal_shares[samples.sites]
    shapes = site_contrasts[:, samples.sites] * samples.shape
    explained = (shapes @ (weights * samples.contrasts)) ** 2 / (shapes**2 @ weights)
    is_background = samples.shape < 0.01
    noise_variance = np.mean((weights * samples.contrasts**2)[is_background])
    variance = noise_variance + _COLOUR_ERROR**2 * explained.max() + 1e-30
    return (explained.max() - explained) / variance


def _samples(
    finding: Finding, frame: KeptFrame, average: DetailAverage, blur: BlurField
) -> _Samples:
    """One frame's samples round a point, or round a few places along a line, within the panel."""
    raster, to_samples = frame
    places = finding.places[:: -(-len(finding.places) // _MAX_PLACES)]
    steps = blur.steps(finding.middle)
    sigmas = np.sqrt(blur.camera_variances(finding.middle)) / steps  # in the grid's pixels
    reach = int(np.ceil(_REACH_SIGMAS * (sigmas * steps).max() * average.grid.binning)) + 1
    offsets = np.argwhere(np.ones((2 * reach + 1, 2 * reach + 1))) - reach
    in_frame = np.rint(to_samples(places)).astype(int)[:, None] + offsets
    in_frame = in_frame.clip(0, np.subtract(raster.samples.shape[::-1], 1))
    columns, rows = np.moveaxis(in_frame, -1, 0)
    sites = 2 * (rows % 2) + columns % 2
    signal = raster.samples[rows, columns] - np.array(raster.black)[sites]
    light = signal * average.balance.gain[rows, columns]

    on_grid = to_samples.back(in_frame)
    axes = {Shape.POINT: (1, 1), Shape.COLUMN: (1, 0), Shape.ROW: (0, 1)}[finding.shape]
    shape = np.exp(-0.5 * (((on_grid - places[:, None]) / sigmas) ** 2 @ np.array(axes)))
    # The panel's own edge dims the samples near it, by a share that is known.
    size = np.array(average.grid.spec.shape[::-1])
    depths = np.minimum(on_grid + 0.5, size - 0.5 - on_grid) / sigmas
    is_used = (depths > 2.5).all(axis=-1)
    is_background = is_used & (shape < 0.01)
    background = (light * is_background).sum(axis=1) / is_background.sum(axis=1).clip(1)
    contrasts = light / background.clip(1e-6)[:, None] - 1
    return _Samples(contrasts[is_used], shape[is_used], sites[is_used])
