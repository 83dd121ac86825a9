"""The reference's filtering by the contrast sensitivity function (CSF), in one buffer."""

from functools import lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision import filters
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer

# Bytes. The table of gains for a 4K picture in float32 just fits. A larger one is worked out again
# each time, to save memory.
_MAX_CACHED_TABLE_BYTES = 9 * 2**20
# Rows. SciPy transforms several rows at once, so each strip has a multiple of this. A judgement.
_ROWS_PER_BATCH = 8


def filter_by_csf(image: Plane, grid: Grid, observer: Observer, channel: Channel) -> Array:
    """Eq. 9: weight each spatial frequency of a contrast image by the channel's sensitivity to it.

    The result is a new array. The colour observer mirrors the image at its edges. The others, as
    in the patent, treat its opposite edges as if they touched.
    """
    gains = _csf_gains(image.shape, grid.pitch, observer, channel, image.dtype.name)
    if observer.chroma:
        return _filter_mirrored(lazy(image), gains)
    return _filter_cyclic(lazy(image), gains)


def _filter_mirrored(image: Lazy, gains: Lazy) -> Array:
    """Multiply an image's cosine transform by `gains`, and transform it back."""
    from scipy import fft  # It is slow to import, and running an exported model needs none of it.

    cosines = fft.dctn(np.asarray(image), overwrite_x=True)
    _multiply_in_place(cosines, gains)
    return fft.idctn(cosines, overwrite_x=True)


def _filter_cyclic(image: Lazy, gains: Lazy) -> Array:
    """Multiply an image's Fourier transform by `gains`, and transform it back.

    `gains` is for the frequencies from zero up. The rows are transformed a strip at a time, and the
    columns in place, so that the spectrum is the only whole array.
    """
    from scipy import fft  # It is slow to import, and running an exported model needs none of it.

    rows, columns = image.shape
    spectrum = np.empty((rows, columns // 2 + 1), np.result_type(image.dtype, np.complex64))
    for part, strip in image.in_strips(_ROWS_PER_BATCH):
        spectrum[part] = fft.rfft(strip)
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)

    # The spectrum's rows run from zero up, and then from the most negative frequency back to zero.
    non_negative_rows = spectrum[: rows // 2 + 1]
    negative_rows_reversed = spectrum[: rows // 2 : -1]
    _multiply_in_place(non_negative_rows, gains)
    _multiply_in_place(negative_rows_reversed, gains[1 : (rows + 1) // 2, :])

    spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)
    # Each row of the result overwrites the row of the spectrum that it came from.
    filtered = spectrum.view(image.dtype)[:, :columns]
    for part, strip in lazy(spectrum).in_strips(_ROWS_PER_BATCH):
        filtered[part] = fft.irfft(strip, columns)
    return filtered


def _multiply_in_place(spectrum: Array, gains: Lazy) -> None:
    """Multiply `spectrum` by `gains`, which are worked out a strip at a time."""
    for part, strip in gains.in_strips():
        spectrum[part] *= strip


@lru_cache(len(Channel))
def _csf_gains(
    shape: tuple[int, ...],
    pitches: tuple[float, float],
    observer: Observer,
    channel: Channel,
    precision: str,
) -> Lazy:
    """The channel's sensitivity at each frequency, from zero up, of an image of `shape`.

    `pitches` is the degrees in a pixel, (y, x). `precision` is the name of a NumPy type.
    """
    is_mirrored = observer.chroma is not None
    fy = _frequencies(shape[0], pitches[0], is_mirrored=is_mirrored).astype(precision)
    fx = _frequencies(shape[1], pitches[1], is_mirrored=is_mirrored).astype(precision)
    table = Lazy(
        (len(fy), len(fx)), precision, lambda part: filters.csf(fy[part], fx, observer, channel)
    )
    table_bytes = fy.nbytes * len(fx)
    if table_bytes > _MAX_CACHED_TABLE_BYTES:
        return table
    return lazy(np.asarray(table))


def _frequencies(length: int, pitch: float, *, is_mirrored: bool) -> Array:
    """The cycles per degree, from zero up, of a cosine transform or else of a Fourier transform.

    The axis has `length` pixels of `pitch` degrees each.
    """
    if is_mirrored:
        return np.arange(length) / (2 * length * pitch)
    return np.fft.rfftfreq(length, pitch)
