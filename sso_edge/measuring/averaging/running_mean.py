"""The running mean of one plane of an image, and what has changed in it since an earlier moment."""

from typing import NamedTuple

import cv2
import numpy as np

from sso_edge.common.arrays import Array


class Checkpoint(NamedTuple):
    """A running mean as it was after `frame_count` frames."""

    image: Array
    variance: float  # of its noise, over that of one frame
    frame_count: int
    frames_held: int


class RunningMean:
    """Weights frames alike until it holds `max_frames`, which may be raised. Then old ones fade."""

    def __init__(self, first: Array, max_frames: int) -> None:
        self.image = first.copy()
        self.frame_count = 1
        self.frames_held = 1  # without those that have faded
        self.variance = 1.0  # of the mean's noise, over that of one frame
        self.max_frames = max_frames

    @property
    def weight(self) -> float:
        """The weight of the latest frame in the mean."""
        return 1 / self.frames_held

    def add(self, departure: Array) -> None:
        """Take in a frame, which is given as its difference from the mean so far."""
        self.frame_count += 1
        self.frames_held = min(self.frames_held + 1, self.max_frames)
        weight = self.weight
        # A new array, since checkpoints and other threads may hold the old one.
        self.image = cv2.scaleAdd(departure, weight, self.image)
        self.variance = (1 - weight) ** 2 * self.variance + weight**2

    def checkpoint(self) -> Checkpoint:
        """The mean as it is now, to compare a later one with."""
        return Checkpoint(self.image, self.variance, self.frame_count, self.frames_held)

    def mean_since(self, checkpoint: Checkpoint) -> Array:
        """The mean of only those frames that came after a checkpoint."""
        old_weight = self.weight_of(checkpoint)
        return (self.image - np.float32(old_weight) * checkpoint.image) / np.float32(1 - old_weight)

    def change_since(self, checkpoint: Checkpoint) -> Array:
        """The mean's change since a checkpoint, scaled to hold as much noise as one frame does."""
        return (self.image - checkpoint.image) * np.float32(self.noise_scale_since(checkpoint))

    def noise_scale_since(self, checkpoint: Checkpoint) -> float:
        """The factor that gives the mean's change since a checkpoint the noise of one frame."""
        old_weight = self.weight_of(checkpoint)
        variance_of_change = self.variance + (1 - 2 * old_weight) * checkpoint.variance
        return variance_of_change**-0.5

    def magnification_since(self, checkpoint: Checkpoint) -> float:
        """How many times larger `change_since` shows a real change that came at the checkpoint."""
        return (1 - self.weight_of(checkpoint)) * self.noise_scale_since(checkpoint)

    def weight_of(self, checkpoint: Checkpoint) -> float:
        """The weight that the frames up to a checkpoint still have in the mean."""
        # While the mean grows, old frames share it alike with new ones. After that they fade.
        growth = self.frames_held - checkpoint.frames_held
        fading_frames = self.frame_count - checkpoint.frame_count - growth
        return checkpoint.frames_held / self.frames_held * (1 - self.weight) ** fading_frames
