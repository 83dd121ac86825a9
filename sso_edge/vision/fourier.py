"""The reference's filtering by the contrast sensitivity function (CSF), in one buffer."""

from functools import lru_cache

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.common.cores import thread_count
from sso_edge.common.lazy import Lazy, Plane, lazy
from sso_edge.vision import filters
from sso_edge.vision.channels import Channel
from sso_edge.vision.geometry import Grid
from sso_edge.vision.observer import Observer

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

    cosines = fft.dctn(np.asarray(image), overwrite_x=True, workers=thread_count())
    _multiply_in_place(cosines, gains)
    return fft.idctn(cosines, overwrite_x=True, workers=thread_count())


def _filter_cyclic(image: Lazy, gains: Lazy) -> Array:
    """Multiply an image's Fourier transform by `gains`, and transform it back.

    `gains` is for the frequencies from zero up. The rows are transformed a strip at a time, and the
    columns in place, so that the spectrum is the only whole array.
    """
    from scipy import fft  # It is slow to import, and running an exported model needs none of it.

    rows, columns = image.shape
    spectrum = np.empty((rows, columns // 2 + 1), np.result_type(image.dtype, np.complex64))
    image.for_each_strip(
        lambda part, strip: np.copyto(spectrum[part], fft.rfft(strip)), _ROWS_PER_BATCH
    )
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True, workers=thread_count())

    # The spectrum's rows run from zero up, and then from the most negative frequency back to zero.
    non_negative_rows = spectrum[: rows // 2 + 1]
    negative_rows_reversed = spectrum[: rows // 2 : -1]
    _multiply_in_place(non_negative_rows, gains)
    _multiply_in_place(negative_rows_reversed, gains[1 : (rows + 1) // 2, :])

    spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=thread_count())
    # Each row of the result overwrites the row of the spectrum that it came from.
    filtered = spectrum.view(image.dtype)[:, :columns]
    lazy(spectrum).for_each_strip(
        lambda part, strip: np.copyto(filtered[part], fft.irfft(strip, columns)), _ROWS_PER_BATCH
    )
    return filtered


def _multiply_in_place(spectrum: Array, gains: Lazy) -> None:
    """Multiply `spectrum` by `gains`, which are worked out a strip at a time."""

    def multiply(part: slice, strip_of_gains: Array) -> None:
        """Multiply one strip."""
        spectrum[part] *= strip_of_gains

    gains.for_each_strip(multiply)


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
    return table.stored_if_small()


def _frequencies(length: int, pitch: float, *, is_mirrored: bool) -> Array:
    """The cycles per degree, from zero up, of a cosine transform or else of a Fourier transform.

    The axis has `length` pixels of `pitch` degrees each.
    """
    if is_mirrored:
        return np.arange(length) / (2 * length * pitch)
    return np.fft.rfftfreq(length, pitch)
