"""Filtering by the contrast sensitivity function (Eq. 9 to 12)."""

from sso_edge.common.arrays import Array
from sso_edge.vision import filters
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer
from sso_export.graph.fourier import GainTable, filter_image
from sso_export.graph.tensor import Tensor


def filter_by_csf(
    contrast: Tensor,
    channel: Channel,
    grid: Grid,
    observer: Observer,
    *,
    band_shares: tuple[float, float] | None = None,
) -> Tensor:
    """Filter one channel's contrast by its sensitivity (Eq. 9).

    The colour observer mirrors the image at its edges, and the others wrap it round. With
    `band_shares` (y, x), only those lowest shares of the frequencies are kept.
    """
    return filter_image(
        contrast,
        csf_table(channel, grid, observer),
        mirrored=bool(observer.chroma),
        band_shares=band_shares,
    )


def csf_table(channel: Channel, grid: Grid, observer: Observer) -> GainTable:
    """One channel's sensitivity, as a function of frequencies (fy, fx) in cycles per pixel."""

    def sensitivity(fy: Array, fx: Array) -> Array:
        """The table of gains for (fy, fx) in cycles per pixel, with a row for each fy."""
        return filters.csf(fy / grid.y.pitch, fx / grid.x.pitch, observer, channel)

    return sensitivity
