"""The reading of a clip, which is that of its worst frame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import repeat, zip_longest
from os import PathLike
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array, size_text
from sso_edge.common.cores import core_count, on_cores
from sso_edge.common.errors import InputError
from sso_edge.common.parameters import is_number
from sso_edge.vision.eye import Eye, Frame
from sso_edge.vision.geometry import checked_ppd, working_grid
from sso_edge.vision.observer import Observer
from sso_edge.vision.reading import Reading
from sso_edge.vision.reference import checked_images
from sso_edge.vision.timing import FPS_RANGE

# The share by which two readings may differ from rounding alone. float32 holds seven digits.
_ROUNDING_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class VideoReading(Reading):
    """The reading at a clip's worst moment, which is the end of `frame`, counting from 0."""

    frame: int
    jnds: Array = field(repr=False)  # at each frame


class _HasJnd(Protocol):
    """Whatever is known of one frame, so long as that includes its reading."""

    @property
    def jnd(self) -> float:
        """The frame's reading, in JND."""


_Frame = TypeVar("_Frame", bound=_HasJnd)


class WorstFrame(NamedTuple, Generic[_Frame]):
    """The worst of a run of frames, its place among them from 0, and the JND of each."""

    frame: _Frame
    number: int
    jnds: list[float]


def find_worst_frame(
    frames: Iterable[_Frame], *, severity: Callable[[_Frame], int] = lambda frame: 0
) -> WorstFrame[_Frame]:
    """Find the frame of greatest `severity`, and among equals the one with the highest reading.

    Readings that differ only by rounding are a tie, so a still clip's worst frame is its first.
    With no frames at all, it raises an InputError.
    """
    worst: WorstFrame[_Frame] | None = None
    jnds: list[float] = []
    for frame in frames:
        if worst is None:
            is_worse = True
        elif severity(frame) != severity(worst.frame):
            is_worse = severity(frame) > severity(worst.frame)
        else:
            is_worse = frame.jnd > worst.frame.jnd * (1 + _ROUNDING_SHARE)
        if is_worse:
            worst = WorstFrame(frame, len(jnds), jnds)
        jnds.append(frame.jnd)
        del frame  # Only the worst is held while the next is measured.
    if worst is None:
        raise InputError("the clip has no frames")
    return worst


def worst_reading(readings: Iterable[Reading]) -> VideoReading:
    """A clip's reading, from that of each frame. Only the worst frame's map is kept."""
    worst = find_worst_frame(_with_frame_in_errors(readings))
    return VideoReading(**vars(worst.frame), frame=worst.number, jnds=np.array(worst.jnds))


def _with_frame_in_errors(readings: Iterable[Reading]) -> Iterator[Reading]:
    """Pass on each frame's reading. An InputError gains the number of the frame that caused it."""
    number = 0
    try:
        for reading in readings:
            yield reading
            number += 1
    except InputError as error:
        raise InputError(f"frame {number}: {error}") from None


def checked_fps(fps: Any) -> float:
    """A rate in frames a second, as a float. Anything else, or one out of range, is refused."""
    min_fps, max_fps = FPS_RANGE
    if not (is_number(fps) and min_fps <= fps <= max_fps):
        raise InputError(f"fps must be from {min_fps} to {max_fps:,}, not {fps!r}")
    return float(fps)


def frame_pairs(test: Iterable[ArrayLike], reference: Any) -> Iterator[tuple[Any, Any]]:
    """Each frame of `test` with that of `reference`. Clips of different lengths are refused.

    None or a number for `reference` goes with every frame.
    """
    if reference is None or is_number(reference):
        yield from zip(test, repeat(reference))
        return
    for number, (test_frame, reference_frame) in enumerate(zip_longest(test, reference)):
        if test_frame is None:
            raise InputError(f"the test ends after {number} frames, but the reference goes on")
        if reference_frame is None:
            raise InputError(f"the reference ends after {number} frames, but the test goes on")
        yield test_frame, reference_frame


def video_visibility(
    test_frames: Iterable[ArrayLike],
    reference_frames: Iterable[ArrayLike] | float | None = None,
    ppd: float | tuple[float, float] | None = None,
    *,
    fps: float,
    observer: Observer | None = None,
) -> VideoReading:
    """How visible the difference between two clips is, at its worst.

    Each is T×H×W, or any iterable of frames that `visibility` would take. With no reference, one is
    made from the test's recent mean, so that flicker counts. A still clip reads as its picture.

    >>> y, x = (np.mgrid[:128, :128] - 64) / 32
    >>> spot = 50 * (1 + 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2)))
    >>> clip = [np.full((128, 128), 50)] + [spot] * 9
    >>> round(video_visibility(clip, 50, ppd=32, fps=60, observer=Observer.adapted(50)).jnd, 2)
    1.9
    """
    checked_scale = checked_ppd(ppd)
    frame_seconds = 1 / checked_fps(fps)
    if isinstance(test_frames, str | PathLike):
        raise InputError("video_visibility takes frames of light; give a file to `compare`")
    pairs = frame_pairs(test_frames, reference_frames)
    readings = _frame_readings(pairs, checked_scale, frame_seconds, observer or Observer())
    with on_cores(core_count()):
        return worst_reading(readings)


def _frame_readings(
    pairs: Iterable[tuple[Any, Any]],
    ppd: tuple[float, float],
    frame_seconds: float,
    observer: Observer,
) -> Iterator[Reading]:
    """The highest reading during each (test, reference) pair of frames, as they are played.

    Each is held for `frame_seconds`. One of another size than the first raises an InputError.
    """
    eye = Eye()
    first_shape = None
    for pair in pairs:
        test, reference = checked_images(*pair, observer)
        first_shape = first_shape or test.shape[:2]
        if test.shape[:2] != first_shape:
            raise InputError(
                f"it is {size_text(test.shape)}, but the first is {size_text(first_shape)}"
            )
        grid = working_grid(first_shape, ppd, observer)
        yield eye.see_peak(Frame(test, reference, grid, observer), frame_seconds).reading
