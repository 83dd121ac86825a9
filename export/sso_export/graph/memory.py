"""The five one-pole stages of the observer of video, with their state as an input and an output."""

import numpy as np

from sso_edge.vision.channels import Channel
from sso_edge.vision.observer import Observer
from sso_edge.vision.timing import STAGES
from sso_export.graph.tensor import Tensor, concatenate, reshape, take


def remember(
    differences: dict[Channel, Tensor], state: Tensor, observer: Observer, fps: float
) -> tuple[dict[Channel, Tensor], Tensor]:
    """From each channel's contrast difference, to what the eye has of it, and the next state.

    A state of zeros starts a clip. Its last row is then 0, and every stage takes the frame's value.
    """
    assert observer.timing
    decay = observer.timing.decay(observer.luminance, 1 / fps)
    rows, columns = differences[Channel.LUMINANCE].shape
    has_begun = take(take(state, 0, slice(-1, None)), 1, slice(0, 1))
    # P·x + v − P·1·v, in one product. The last term is left out at the start.
    step = np.column_stack([decay, np.ones(STAGES), -decay.sum(axis=1)])
    seen, states = dict[Channel, Tensor](), []
    for number, (channel, difference) in enumerate(differences.items()):
        own = slice(number * STAGES * rows, (number + 1) * STAGES * rows)
        stacked = concatenate([take(state, 0, own), difference, difference * has_begun], axis=0)
        stages = reshape(step @ reshape(stacked, STAGES + 2, -1), STAGES * rows, columns)
        states.append(stages)
        seen[channel] = take(stages, 0, slice(-rows, None))
        if channel == Channel.LUMINANCE:
            seen[Channel.TRANSIENT] = take(stages, 0, slice(-2 * rows, -rows)) - seen[channel]
    return seen, concatenate([*states, np.ones((1, columns))], axis=0)
