"""The five one-pole stages of the observer of video, with their state as an input and an output."""

from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.vision.channels import Channel
from sso_edge.vision.observer import Observer
from sso_edge.vision.timing import STAGES
from sso_export.graph.tensor import Tensor, concatenate, first_value, reshape, take


class VideoInput(NamedTuple):
    """What a model of video has beside its images."""

    state: Tensor  # each channel's stages, one under another, and a row that is 0 only at the start
    fps: float


class TemporalResponse(NamedTuple):
    """What the observer's temporal filters make of one frame."""

    differences: dict[Channel, Tensor]  # contrast, in each sustained channel and the transient one
    next_state: Tensor


def filter_in_time(
    differences: dict[Channel, Tensor], video: VideoInput, observer: Observer
) -> TemporalResponse:
    """Pass each channel's contrast difference through its five stages, for the time of one frame.

    A channel's response is its last stage. The transient channel is luminance's fourth stage less
    its fifth. A state of zeros starts a clip: every stage then takes the frame's value.
    """
    rows, columns = differences[Channel.LUMINANCE].shape
    rows_per_channel = STAGES * rows
    has_begun = first_value(take(video.state, slice(-1, None), axis=0))
    update_matrix = _update_matrix(observer, video.fps)

    responses = {}
    next_stages = []
    for number, (channel, difference) in enumerate(differences.items()):
        top = number * rows_per_channel
        old_stages = take(video.state, slice(top, top + rows_per_channel), axis=0)
        stacked = concatenate([old_stages, difference, difference * has_begun], axis=0)
        updated = update_matrix @ reshape(stacked, STAGES + 2, -1)
        stages = reshape(updated, rows_per_channel, columns)
        next_stages.append(stages)

        fifth_stage = take(stages, slice(-rows, None), axis=0)
        responses[channel] = fifth_stage
        if channel == Channel.LUMINANCE:
            fourth_stage = take(stages, slice(-2 * rows, -rows), axis=0)
            responses[Channel.TRANSIENT] = fourth_stage - fifth_stage

    has_begun_row = np.ones((1, columns))
    return TemporalResponse(responses, concatenate([*next_stages, has_begun_row], axis=0))


def _update_matrix(observer: Observer, fps: float) -> Array:
    """The 5×7 matrix that advances the stages x by one frame v: P·x + v − P·1·v.

    It is applied to x, v and v again. That last v is 0 at a clip's start, so the result is then v.
    """
    assert observer.timing
    decay = observer.timing.decay(observer.luminance, 1 / fps)
    return np.column_stack([decay, np.ones(STAGES), -decay.sum(axis=1)])
