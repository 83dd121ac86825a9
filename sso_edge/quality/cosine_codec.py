"""Nill's Section IV: a block's cosine coefficients, in radial order, stored as a polynomial."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.errors import InputError
from sso_edge.quality.cosine_measure import cosine_basis, to_blocks
from sso_edge.quality.cosine_weights import (
    BLOCK,
    Transform,
    coefficient_frequencies,
    coefficient_weights,
)
from sso_edge.vision.geometry import checked_ppd

# Pixels along a block's side. The time to fit grows as its sixth power. A judgement.
_MAX_BLOCK = 32
# The least weight of a coefficient, where the greatest is about 1. Less would make the fit
# ill-conditioned. A judgement.
_MIN_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Code:
    """An image as `encode_blocks` stores it. None of its numbers is quantised."""

    shape: tuple[int, ...]  # of the image
    block: int  # pixels along a block's side
    # One row for each block: the coefficient of its mean, and then those of its polynomial.
    numbers: Array = field(repr=False)


def encode_blocks(
    image: ArrayLike, ppd: Any, keep: int, *, block: int = BLOCK, alpha: float | None = None
) -> Code:
    """Compress a luminance image to `keep` numbers for each square of `block` pixels.

    A polynomial is fitted to each block's cosine coefficients. The fit is closest at the
    frequencies that the eye weights most, when it sees the image at `ppd` pixels per degree.
    `alpha` replaces the paper's α, per degree.
    """
    luminance = checked_luminance(image, "the image")
    visual_weights = coefficient_weights(Transform.COSINE, block, checked_ppd(ppd), alpha)
    if block > _MAX_BLOCK or not (isinstance(keep, int) and 1 <= keep <= block**2):
        raise InputError(f"keep 1 to {block**2} numbers, of blocks no wider than {_MAX_BLOCK}")

    order = radial_order(block)
    basis = cosine_basis(block)
    spectra = basis @ to_blocks(luminance, block) @ basis.T
    ordered = spectra.reshape(-1, block**2)[:, order]
    # The first coefficient is the block's mean, which is stored as it is.
    means = ordered[:, 0]
    details = ordered[:, 1:]

    weights = np.maximum(visual_weights.ravel()[order[1:]], _MIN_WEIGHT)[:, None]
    polynomials = _orthonormal_polynomials(block**2 - 1)[:, : keep - 1]
    weighted_least_squares = np.linalg.pinv(polynomials * weights) * weights.T
    numbers = np.column_stack([means, details @ weighted_least_squares.T])
    return Code(luminance.shape, block, numbers)


def decode_blocks(code: Code) -> Array:
    """Rebuild the luminance image from what `encode_blocks` made. This needs no visual model.

    Any light below zero is raised to zero.
    """
    block = code.block
    rows, columns = code.shape
    means = code.numbers[:, 0]
    polynomial_terms = code.numbers[:, 1:]
    polynomials = _orthonormal_polynomials(block**2 - 1)[:, : polynomial_terms.shape[1]]
    ordered = np.column_stack([means, polynomial_terms @ polynomials.T])

    blocks_down = math.ceil(rows / block)
    spectra = ordered[:, np.argsort(radial_order(block))].reshape(blocks_down, -1, block, block)
    basis = cosine_basis(block)
    blocks = basis.T @ spectra @ basis
    padded = blocks.swapaxes(1, 2).reshape(blocks_down * block, -1)
    return np.maximum(padded[:rows, :columns], 0)


def radial_order(block: int) -> Array:
    """The flat indices of a block's cosine coefficients, from the lowest radial frequency up."""
    frequencies = coefficient_frequencies(Transform.COSINE, block, (1, 1))
    # Rounding makes equal frequencies tie exactly, so that their order is the same everywhere.
    return np.argsort(frequencies.round(9), axis=None, kind="stable")


@lru_cache(2)
def _orthonormal_polynomials(count: int) -> Array:
    """A matrix whose column n is a polynomial of degree n, all orthonormal on `count` even points.

    Plain powers, or Chebyshev's, would be too ill-conditioned beyond a few dozen degrees.
    """
    x = np.linspace(-1, 1, count)
    columns = np.full((count, count), count**-0.5)
    for degree in range(1, count):
        lower_degrees = columns[:, :degree]
        polynomial = x * columns[:, degree - 1]
        for _ in range(2):  # Gram-Schmidt twice, since once leaves too much rounding error.
            polynomial = polynomial - lower_degrees @ (lower_degrees.T @ polynomial)
        columns[:, degree] = polynomial / np.linalg.norm(polynomial)
    return columns
