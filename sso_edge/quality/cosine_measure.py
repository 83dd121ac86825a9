"""Nill's measure of a picture's degradation (his Eq. 5)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.errors import InputError
from sso_edge.quality.cosine_weights import BLOCK, FLAT_VARIANCE, Transform, coefficient_weights
from sso_edge.vision.geometry import checked_ppd


@dataclass(frozen=True, eq=False)
class Degradation:
    """How much a picture has lost, by Nill's measure. An `error` of 0 is no loss."""

    error: float  # the sum of `map`
    map: Array = field(repr=False)  # each block's part of the error
    structure: Array = field(repr=False)  # each block's weight, from 0 to 1


def nill(
    test: ArrayLike,
    reference: ArrayLike,
    ppd: Any,
    *,
    transform: str = Transform.COSINE,
    block: int = BLOCK,
    alpha: float | None = None,
    structure: bool = True,
) -> Degradation:
    """Nill's Eq. 5: the visually weighted energy of the error, over the reference's whole energy.

    The images are linear luminance, at `ppd` pixels per degree. They are cut into squares of
    `block` pixels, whose `transform` is "cosine" or "fourier". With `structure`, each counts in
    proportion to the reference's variance there. `alpha` replaces the paper's α, per degree.

    A block that runs over the edge is mirrored, and counts by the share of it that is picture.
    """
    test = checked_luminance(test, "the test image")
    reference = checked_luminance(reference, "the reference")
    if test.shape != reference.shape:
        raise InputError(
            f"the test is {size_text(test.shape)} but the reference is {size_text(reference.shape)}"
        )
    require_light(reference, "the reference")
    visual_weights = coefficient_weights(transform, block, checked_ppd(ppd), alpha)

    # Dividing by the mean makes the measure the same on any scale of luminance.
    mean = reference.mean()
    error_blocks = to_blocks((test - reference) / mean, block)
    if transform == Transform.COSINE:
        basis = cosine_basis(block)
        spectra = basis @ error_blocks @ basis.T
    else:
        spectra = np.abs(np.fft.fft2(error_blocks, norm="ortho"))
    block_errors = ((visual_weights * spectra) ** 2).sum(axis=(2, 3))

    if structure:
        variances = to_blocks(reference / mean, block).var(axis=(2, 3)) + FLAT_VARIANCE
        block_weights = variances / variances.max()
    else:
        block_weights = np.ones(block_errors.shape)
    reference_energy = ((reference / mean) ** 2).sum()
    error_map = block_weights * _picture_shares(test.shape, block) * block_errors / reference_energy
    return Degradation(error=float(error_map.sum()), map=error_map, structure=block_weights)


def _picture_shares(shape: tuple[int, ...], block: int) -> Array:
    """The share of each block that lies within an image of `shape`: 1, but at the far edges."""
    along_axes = []
    for length in shape:
        pixels_left = length - np.arange(0, length, block)
        along_axes.append(np.minimum(pixels_left, block) / block)
    return np.outer(*along_axes)


def to_blocks(image: Array, block: int) -> Array:
    """Cut an image into squares of `block` pixels: [row of blocks, column of blocks, row, column].

    The image is mirrored at its bottom and right, to fill the last blocks.
    """
    padding = [(0, -length % block) for length in image.shape]
    padded = np.pad(image, padding, "symmetric")
    blocks_across = padded.shape[1] // block
    return padded.reshape(-1, block, blocks_across, block).swapaxes(1, 2)


def cosine_basis(block: int) -> Array:
    """The orthonormal DCT-II of `block` points, as a matrix with one row for each frequency."""
    half_cycles, pixel = np.ogrid[:block, :block]
    norms = np.sqrt(np.where(half_cycles == 0, 1, 2) / block)
    return norms * np.cos(np.pi * half_cycles * (2 * pixel + 1) / (2 * block))
