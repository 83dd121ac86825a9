"""Nill's measure of a picture's degradation (Eq. 5)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance, require_light, size_text
from sso_edge.common.errors import InputError
from sso_edge.quality.cosine_weights import BLOCK, FLAT_VARIANCE, coefficient_weights
from sso_edge.vision.geometry import checked_ppd


@dataclass(frozen=True, eq=False)
class Degradation:
    """`error` is the sum of `map`, which has one value for each block. 0 is no loss."""

    error: float
    map: Array = field(repr=False)
    structure: Array = field(repr=False)  # each block's weight


def nill(
    test: ArrayLike,
    reference: ArrayLike,
    ppd: Any,
    *,
    transform: str = "cosine",
    block: int = BLOCK,
    alpha: float | None = None,
    structure: bool = True,
) -> Degradation:
    """The images are linear luminance. The error is over the reference's whole energy.

    A block that runs over the edge is mirrored, and counts by the share of it that is picture.
    """
    ours = checked_luminance(test, "the test image")
    theirs = checked_luminance(reference, "the reference")
    if ours.shape != theirs.shape:
        raise InputError(
            f"the test is {size_text(ours.shape)} but the reference is {size_text(theirs.shape)}"
        )
    require_light(theirs, "the reference")
    weights = coefficient_weights(transform, block, checked_ppd(ppd), alpha)
    level = theirs.mean()
    difference = to_blocks((ours - theirs) / level, block)
    if transform == "cosine":
        spectrum = cosine_basis(block) @ difference @ cosine_basis(block).T
    else:
        spectrum = np.abs(np.fft.fft2(difference, norm="ortho"))
    errors = ((weights * spectrum) ** 2).sum(axis=(2, 3))

    variance = to_blocks(theirs / level, block).var(axis=(2, 3)) + FLAT_VARIANCE
    emphasis = variance / variance.max() if structure else np.ones(errors.shape)
    shares = [np.minimum(side - np.arange(0, side, block), block) / block for side in ours.shape]
    per_block = emphasis * np.outer(*shares) * errors / ((theirs / level) ** 2).sum()
    return Degradation(float(per_block.sum()), per_block, emphasis)


def to_blocks(image: Array, block: int) -> Array:
    """[row of blocks, column of blocks, row, column]."""
    whole = np.pad(image, [(0, -side % block) for side in image.shape], "symmetric")
    return whole.reshape(-1, block, whole.shape[1] // block, block).swapaxes(1, 2)


def cosine_basis(block: int) -> Array:
    """The orthonormal DCT-II, as a matrix."""
    k, n = np.ogrid[:block, :block]
    return np.sqrt(np.where(k, 2, 1) / block) * np.cos(np.pi * k * (2 * n + 1) / (2 * block))
