"""Nill's Section IV: a block's cosine coefficients, in radial order, as a polynomial."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, checked_luminance
from sso_edge.common.errors import InputError
from sso_edge.quality.cosine_measure import cosine_basis, to_blocks
from sso_edge.quality.cosine_weights import BLOCK, coefficient_frequencies, coefficient_weights
from sso_edge.vision.geometry import checked_ppd

_LARGEST_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Code:
    """For each block, its mean's coefficient and then the polynomial's. None is quantised."""

    shape: tuple[int, ...]
    block: int
    numbers: Array = field(repr=False)


def encode_blocks(
    image: ArrayLike, ppd: Any, keep: int, *, block: int = BLOCK, alpha: float | None = None
) -> Code:
    """`keep` numbers a block. The fit is closest at the frequencies that the eye weights most."""
    light = checked_luminance(image, "the image")
    weights = coefficient_weights("cosine", block, checked_ppd(ppd), alpha)
    if block > _LARGEST_BLOCK or not (isinstance(keep, int) and 1 <= keep <= block**2):
        raise InputError(f"keep 1 to {block**2} numbers, of blocks no wider than {_LARGEST_BLOCK}")
    order, basis = radial_order(block), cosine_basis(block)
    spectra = (basis @ to_blocks(light, block) @ basis.T).reshape(-1, block**2)[:, order]
    weights = np.maximum(weights.ravel()[order[1:]], 1e-6)[:, None]  # so that the fit stays sound
    fit = np.linalg.pinv(_polynomials(block**2 - 1)[:, : keep - 1] * weights) * weights.T
    return Code(light.shape, block, np.column_stack([spectra[:, 0], spectra[:, 1:] @ fit.T]))


def decode_blocks(code: Code) -> Array:
    """Luminance again. It needs no visual model."""
    block, (rows, columns), basis = code.block, code.shape, cosine_basis(code.block)
    curves = code.numbers[:, 1:] @ _polynomials(block**2 - 1)[:, : code.numbers.shape[1] - 1].T
    spectra = np.column_stack([code.numbers[:, 0], curves])[:, np.argsort(radial_order(block))]
    blocks = basis.T @ spectra.reshape(-(-rows // block), -1, block, block) @ basis
    image = blocks.swapaxes(1, 2).reshape(len(blocks) * block, -1)
    return np.maximum(image[:rows, :columns], 0)


def radial_order(block: int) -> Array:
    """The flat indices of a block's coefficients, from the lowest radial frequency."""
    radius = coefficient_frequencies("cosine", block, (1, 1))
    return np.argsort(radius.round(9), axis=None, kind="stable")


@lru_cache(2)
def _polynomials(count: int) -> Array:
    """Column n is of degree n, and all are orthonormal on `count` even points.

    Plain powers, or Chebyshev's, would be too ill-conditioned beyond a few dozen degrees.
    """
    x, columns = np.linspace(-1, 1, count), np.full((count, count), count**-0.5)
    for degree in range(1, count):
        new, earlier = x * columns[:, degree - 1], columns[:, :degree]
        for _ in range(2):
            new = new - earlier @ (earlier.T @ new)
        columns[:, degree] = new / np.linalg.norm(new)
    return columns
