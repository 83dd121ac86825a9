"""A defect that keeps changing. The viewer sees it, but the average loses it.

A camera's noise keeps changing too, so a frame's departure from the mean is compared with a copy
that has only what noise could have. That takes runs of the model. So it is done every few frames,
and for any frame that a quick look shows to stand out from the rest, as when a defect blinks.
"""

from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.measuring.averaging.noise_likeness import noise_like, regular_part
from sso_edge.measuring.averaging.running_mean import RunningMean
from sso_edge.measuring.bounds import NOISE_MARGIN
from sso_edge.measuring.corrected_image import CorrectedImage
from sso_edge.measuring.image_scales import diagonal_detail, shrunk
from sso_edge.measuring.noise import noise_of

# The fewest frames for which a defect is remembered: about a second's. A judgement.
_MIN_FRAMES_REMEMBERED = 32
# Pixels a side, of the blocks in which the quick look finds a coarse change. A judgement.
_BLOCK_PIXELS = 4
# Blocks a side, of the cells in which it sums energy. Noise's then varies by about a tenth.
_CELL_BLOCKS = 16
# The factor by which a cell's energy must exceed the usual to stand out: six times that tenth.
_MIN_PROMINENCE = 1.6
# The weight of each new frame in the usual energy. A judgement.
_USUAL_ENERGY_WEIGHT = 0.2


class _Sighting(NamedTuple):
    """A frame that departed from the average by more than noise does."""

    frame_count: int
    jnd: float


class Unsteadiness:
    """The most that a recent frame departed from an `average`, beyond what noise does."""

    def __init__(self, average: RunningMean) -> None:
        self._average = average
        self._sightings: list[_Sighting] = []
        self._max_noise_jnd = 0.0  # the most that noise explained, when last examined
        self._usual_energies: Array | None = None
        self._prominence_to_beat = _MIN_PROMINENCE

    @property
    def jnd(self) -> float:
        """The JND by which one frame may read above the average, before any final power."""
        frames_remembered = max(_MIN_FRAMES_REMEMBERED, self._average.max_frames)
        oldest = self._average.frame_count - frames_remembered
        return max((each.jnd for each in self._sightings if each.frame_count > oldest), default=0)

    def stands_out(self, departure: Array, *, is_check_due: bool) -> bool:
        """Take a quick look at each frame's `departure` from the mean, and say if it is unusual.

        It must be more so than any has been since a regular check was last due.
        """
        energies = _cell_energies(departure) / (1 + self._average.variance)
        usual = energies if self._usual_energies is None else self._usual_energies
        prominence = float((energies / usual).max())
        self._usual_energies = usual + _USUAL_ENERGY_WEIGHT * (energies - usual)
        stands_out = prominence > self._prominence_to_beat
        self._prominence_to_beat = max(self._prominence_to_beat, prominence)
        if is_check_due:
            self._prominence_to_beat = _MIN_PROMINENCE
        return stands_out

    def check(
        self,
        departure: list[Array],
        image: CorrectedImage,
        *,
        pixel_noise_jnd: float,
        explained_jnd: float,
        negligible_jnd: float,
    ) -> None:
        """Measure the latest frame's `departure` from the mean, which is given for each plane.

        `pixel_noise_jnd` is the most that noise could read, going by a frame's finest detail.
        `explained_jnd` has other causes, such as moiré. Up to `negligible_jnd` does not count.
        What noise could not have made is remembered for `jnd`.
        """
        defect_jnd = noise_of(departure, image).jnd - explained_jnd
        if defect_jnd <= negligible_jnd:
            return
        if defect_jnd > self._max_noise_jnd:
            self._max_noise_jnd = _most_noise_jnd(departure, image, pixel_noise_jnd)
        if defect_jnd <= self._max_noise_jnd:  # A grating can be told from noise that reads more.
            gratings = regular_part(departure, image.view.spec.ppd)
            defect_jnd = noise_of(gratings, image).jnd - explained_jnd if gratings else 0
        if defect_jnd > negligible_jnd:
            # An earlier sighting that was no stronger will be forgotten first, and can go now.
            stronger = [each for each in self._sightings if each.jnd > defect_jnd]
            self._sightings = [*stronger, _Sighting(self._average.frame_count, defect_jnd)]


def _most_noise_jnd(departure: list[Array], image: CorrectedImage, pixel_noise_jnd: float) -> float:
    """The most that the noise in a frame's `departure` from the mean could read on `image`.

    `pixel_noise_jnd` is that most, going by the frame's finest detail alone.
    """
    noise = noise_like(departure)
    # A slanted grating has fine detail too, and has raised `pixel_noise_jnd` by its share.
    noise_share = _fine_detail(noise[0]) / _fine_detail(departure[0])
    return max(NOISE_MARGIN * noise_of(noise, image).jnd, noise_share * pixel_noise_jnd)


def _fine_detail(image: Array) -> float:
    """The RMS of an image's finest diagonal detail. It is never quite zero."""
    return max(float(diagonal_detail(image).std()), 1e-30)


def _cell_energies(departure: Array) -> Array:
    """The mean squares of a departure's pixels, and of its blocks, in each cell. None is zero."""
    rows, columns = (side - side % _BLOCK_PIXELS or side for side in departure.shape)
    whole_blocks = departure[:rows, :columns]  # They shrink more quickly.
    of_pixels = shrunk(cv2.multiply(whole_blocks, whole_blocks), _BLOCK_PIXELS)
    of_blocks = shrunk(whole_blocks, _BLOCK_PIXELS) ** 2
    return np.array([shrunk(of_pixels, _CELL_BLOCKS), shrunk(of_blocks, _CELL_BLOCKS)]) + 1e-30
