"""The masks by which contrast in the reference hides a difference (Eq. 13 to 17).

Masks are held squared. With the standard exponents they then need no root.
"""

from collections.abc import Mapping
from typing import NamedTuple

from sso_edge.vision import filters
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_export.graph.csf import filter_by_csf
from sso_export.graph.gaussian import Accuracy, image_blur
from sso_export.graph.smooth_mask import masker_band_shares, smooth_mask_squared
from sso_export.graph.tensor import Tensor, exp, log, power, sum_of

# The relative error that its blur may leave in the patent's mask. A tenth of parity's tolerance.
_MASK_ERROR = 1e-5
# For the colour observer's blur of logarithms. A judgement.
_TEXTURE_ACCURACY = Accuracy(ripple=1e-6, tail=1e-8)


class Masks(NamedTuple):
    """Each channel's squared mask, and the filtered reference that it was made from."""

    squared: dict[Channel, Tensor]  # empty if masking is off
    filtered_references: dict[Channel, Tensor]  # empty too if none was made at full size


def make_masks(
    reference_contrasts: Mapping[Channel, Tensor],
    grid: Grid,
    observer: Observer,
    *,
    is_reference_smooth: bool,
) -> Masks:
    """Filter each channel of the reference's contrast by its CSF, and make the masks from that.

    A reference that was made from the test is smooth, so its high frequencies may be left out.
    """
    if not observer.masking:
        return Masks(squared={}, filtered_references={})
    band_shares = masker_band_shares(grid, observer) if is_reference_smooth else None
    if band_shares and not observer.chroma:
        contrast = reference_contrasts[Channel.LUMINANCE]
        mask = smooth_mask_squared(contrast, band_shares, grid, observer)
        return Masks(squared={Channel.LUMINANCE: mask}, filtered_references={})

    filtered = {
        channel: filter_by_csf(contrast, channel, grid, observer, band_shares=band_shares)
        for channel, contrast in reference_contrasts.items()
    }
    energies = {channel: image * image for channel, image in filtered.items()}
    if observer.chroma:
        return Masks(_colour_masks_squared(energies, grid, observer), filtered)
    mask = _patent_mask_squared(energies[Channel.LUMINANCE], grid, observer)
    return Masks({Channel.LUMINANCE: mask}, filtered)


def masked_square(filtered_difference: Tensor, mask_squared: Tensor | None) -> Tensor:
    """The square of a filtered difference over its mask, if it has one (Eq. 17)."""
    square = filtered_difference * filtered_difference
    return square if mask_squared is None else square / mask_squared


def _patent_mask_squared(energy: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """The square of Eq. 14, (1 + gain · blur(|F|^a))^(1/b), from the filtered reference's F²."""
    # A root `mask_b` under 2 magnifies the blur's error, and a higher `mask_a` widens the range of
    # what is blurred, so each asks for more accuracy.
    accuracy = Accuracy(
        ripple=_MASK_ERROR * min(1, observer.mask_b / 2),
        tail=_MASK_ERROR ** max(2, observer.mask_a),
    )
    blur = image_blur(energy.shape, observer.mscale, grid.pitch, observer.mask_edges, accuracy)
    masker = power(energy, observer.mask_a / 2)
    nearby = blur.apply(masker).times(filters.mask_kernel_sum(grid, observer)).full_size()
    return power(nearby + 1, 2 / observer.mask_b, is_positive=True)


def _colour_masks_squared(
    energies: Mapping[Channel, Tensor], grid: Grid, observer: Observer
) -> dict[Channel, Tensor]:
    """The colour observer's squared masks, from the square of each filtered reference.

    The two colour channels share one mask, to which luminance adds a little.
    """
    assert observer.chroma
    luminance_energy = energies[Channel.LUMINANCE]
    cross_energy = luminance_energy * observer.chroma.cross_masking
    colour_energy = sum_of([cross_energy, *(energies[channel] for channel in OPPONENTS)])
    colour_mask = _texture_mask_squared(colour_energy, grid, observer)
    return {
        Channel.LUMINANCE: _texture_mask_squared(luminance_energy, grid, observer),
        Channel.RED_GREEN: colour_mask,
        Channel.YELLOW_VIOLET: colour_mask,
    }


def _texture_mask_squared(energy: Tensor, grid: Grid, observer: Observer) -> Tensor:
    """The square of the colour observer's mask, exp(power · blur(log(1 + energy / knee)))."""
    chroma = observer.chroma
    assert chroma
    blur = image_blur(
        energy.shape, chroma.texture_scale, grid.pitch, observer.mask_edges, _TEXTURE_ACCURACY
    )
    mean_log = blur.apply(log(energy * (1 / chroma.texture_knee) + 1.0))
    return exp(mean_log.times(2 * chroma.texture_power).full_size())
