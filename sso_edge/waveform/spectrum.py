"""Power spectra of a signal that is tapered by a Hann window.

Frequencies are cycles per sample. A power is the square of a sine's amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array

# So many segments overlap at each sample, so that a brief event is near the middle of one of them.
# A judgement.
_SEGMENT_OVERLAP = 4
# The bins over which a Hann window spreads a sine's power: its equivalent noise bandwidth.
_HANN_BANDWIDTH_BINS = 1.5
# A change of less than this share of the mean light is no event. A judgement.
_MIN_EVENT_SIZE = 0.005
# An event at an end is this many times as great as any change in the middle. A judgement.
_END_OVER_MIDDLE = 2.5
# A signal of more samples than this is transformed in the ways that save memory. A judgement.
LONG_SIGNAL_SAMPLES = 2**20
# An FFT is quick and small if its length has no prime factor above this. A judgement.
_MAX_SMALL_FACTOR = 200


class SegmentSpectra(NamedTuple):
    """The power spectrum of each of the overlapping segments of a signal."""

    frequencies: Array  # from the first bin above zero
    power: Array  # [segment, frequency]
    noise_power: float  # the mean that was taken off each bin


def tapered_power(signals: Array, fft_length: int | None = None) -> Array:
    """The power spectrum of each row, less its mean. A sine peaks at its amplitude squared.

    The rows are padded with zeros to `fft_length`, if that is given.
    """
    # This is a Hann window without the zeros at its ends. It is made in place, to save memory.
    window = np.arange(1.0, signals.shape[-1] + 1)
    window *= np.pi / (len(window) + 1)
    np.sin(window, out=window)
    window *= window
    window /= window.sum()
    tapered = signals - (signals @ window)[..., None]
    tapered *= window
    del window
    power = np.abs(np.fft.rfft(tapered, fft_length))
    power *= 2
    power *= power
    return power


def has_small_factors(length: int) -> bool:
    """Whether a length has only small prime factors, so that its FFT needs little memory."""
    for factor in range(2, _MAX_SMALL_FACTOR):
        while length % factor == 0:
            length //= factor
    return length == 1


def noise_power(power: Array) -> float:
    """The mean power of the white noise in a spectrum, from its median, which peaks do not move.

    Noise power has an exponential distribution, whose median is ln 2 times its mean.
    """
    return float(np.median(power)) / math.log(2)


def block_means(signals: Array, block_samples: int) -> Array:
    """The mean of each whole block of `block_samples` samples, along a signal or along each row."""
    block_count = signals.shape[-1] // block_samples
    whole_blocks = signals[..., : block_count * block_samples]
    return whole_blocks.reshape(*signals.shape[:-1], block_count, block_samples).mean(axis=-1)


def segment_spectra(signal: Array, max_segment_samples: int) -> SegmentSpectra:
    """Cut a signal into overlapping segments, and give the spectrum of each, less white noise.

    The bins that a sine falls in sum to its amplitude squared. Others may be a little below zero.
    """
    segment_samples = min(len(signal), max_segment_samples)
    segment_count = math.ceil(_SEGMENT_OVERLAP * (len(signal) / segment_samples - 1)) + 1
    starts = np.linspace(0, len(signal) - segment_samples, segment_count).astype(int)
    power = np.empty((segment_count, segment_samples // 2 + 1))
    for row, start in enumerate(starts):
        power[row] = tapered_power(signal[start : start + segment_samples])
    power /= _HANN_BANDWIDTH_BINS
    # A median copies what it is given, so that of a long record is from only some of its segments.
    mean_noise = noise_power(power[:: power.size // LONG_SIGNAL_SAMPLES + 1])
    power -= mean_noise
    frequencies = np.fft.rfftfreq(segment_samples)
    return SegmentSpectra(frequencies[1:], power[:, 1:], mean_noise)


def has_event_at_an_end(signal: Array, max_segment_samples: int, block_samples: int) -> bool:
    """Whether a signal changes most within a quarter segment of an end, where the taper hides it.

    A change is how far the mean of `block_samples` samples lies from the trend of the middle.
    """
    segment_samples = min(len(signal), max_segment_samples)
    end_blocks = segment_samples // block_samples // 4
    if end_blocks < 2:
        return False

    means = block_means(signal, block_samples)
    blocks = np.arange(len(means))
    middle = slice(end_blocks, -end_blocks)
    trend = np.polyfit(blocks[middle], means[middle], 1)
    changes = np.abs(means - np.polyval(trend, blocks))
    threshold = max(_END_OVER_MIDDLE * changes[middle].max(), _MIN_EVENT_SIZE)
    return bool(changes.max() > threshold)
