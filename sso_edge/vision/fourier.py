"""The reference's filtering by the contrast sensitivity function, in one buffer."""

from functools import lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision import filters
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer

_MOST_KEPT = 9 * 2**20  # bytes of a table. A larger one is worked out again each time.


def filter_by_csf(image: Plane, grid: Grid, observer: Observer, channel: Channel) -> Array:
    """Eq. 9: weight each spatial frequency by the eye's sensitivity to it."""
    from scipy import fft

    image, (rows, columns) = lazy(image), image.shape
    gains = _gains(image.shape, grid.pitch, observer, channel, image.dtype.name)
    if observer.chroma:  # Cosines mirror the image at its edges, so that they do not meet.
        cosines = fft.dctn(np.asarray(image), overwrite_x=True)
        _multiply(cosines, gains)
        return fft.idctn(cosines, overwrite_x=True)

    spectrum = np.empty((rows, columns // 2 + 1), np.result_type(image.dtype, np.complex64))
    for part, strip in image.in_strips(8):
        spectrum[part] = fft.rfft(strip)
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)
    _multiply(spectrum[: rows // 2 + 1], gains)
    _multiply(spectrum[: rows // 2 : -1], gains[1 : (rows + 1) // 2, :])  # those below zero
    spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)
    filtered = spectrum.view(image.dtype)[:, :columns]
    for part, strip in lazy(spectrum).in_strips(8):
        filtered[part] = fft.irfft(strip, columns)
    return filtered


def _multiply(spectrum: Array, gains: Lazy) -> None:
    for part, strip in gains.in_strips():
        spectrum[part] *= strip


@lru_cache(4)  # one for each channel
def _gains(
    shape: tuple[int, ...],
    pitches: tuple[float, float],
    observer: Observer,
    channel: Channel,
    precision: str,
) -> Lazy:
    """For the frequencies from zero up."""
    fy, fx = (
        np.arange(n) / (2 * n * pitch) if observer.chroma else np.fft.rfftfreq(n, pitch)
        for n, pitch in zip(shape, pitches, strict=True)
    )
    fy, fx = fy.astype(precision), fx.astype(precision)
    table = Lazy(
        (len(fy), len(fx)), precision, lambda part: filters.csf(fy[part], fx, observer, channel)
    )
    return lazy(np.asarray(table)) if fy.nbytes * len(fx) <= _MOST_KEPT else table
