"""Filtering by a fast real Fourier transform that is made only of `Reshape` and `MatMul`.

ONNX's `DFT` is far slower, and many runtimes lack it. A stage here costs about twice a plain
multiplication. Strips that fit the cache are 5 to 13% slower at 640×480: `Slice` and `Concat` copy.

`fourier_stages` derives the matrices, and `fourier_plans` chooses the cheapest of them.
"""

from collections.abc import Callable

from sso_edge.common.arrays import Array
from sso_export.graph.fourier_plans import cosine_transform, cyclic_transform
from sso_export.graph.tensor import Tensor, transpose

# From the frequencies (fy, fx), in cycles per pixel, to a table of gains with a row for each fy.
GainTable = Callable[[Array, Array], Array]


def filter_image(
    image: Tensor,
    gain_table: GainTable,
    *,
    mirrored: bool = False,
    band_shares: tuple[float, float] | None = None,
) -> Tensor:
    """Apply a filter that is real and even in each axis to a 2-D tensor.

    The image wraps round at its edges, unless it is `mirrored` there. With `band_shares` (y, x),
    each axis keeps only that share of its frequencies, the lowest.
    """
    rows, columns = image.shape
    transform_of = cosine_transform if mirrored else cyclic_transform
    along_y = transform_of(rows)
    along_x = transform_of(columns)
    if band_shares:
        share_y, share_x = band_shares
        # The whole band ends at half a cycle per pixel.
        along_y = along_y.below(share_y / 2)
        along_x = along_x.below(share_x / 2)

    # Transforms work down the columns, so the spectrum is held transposed, as [fx, fy].
    spectrum = along_x.forward(transpose(along_y.forward(image)))
    filtered = spectrum * gain_table(along_y.frequencies, along_x.frequencies).T
    return along_y.inverse(transpose(along_x.inverse(filtered)))
