"""The clips that parity runs through a model of video, made of the still cases.

A clip is a `Case` whose inputs and light have the frames on their first axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.inputs import HeldImages
from sso_edge.models.spec import ModelSpec
from sso_edge.vision import eye
from sso_edge.vision.reading import Reading
from sso_export.parity.cases import Case, case_of_inputs, make_cases

FRAMES_PER_CLIP = 6  # A judgement. A bundle's files are laid out by it.

Frame = dict[str, Array]  # a model's input images, by name


class _Switching(NamedTuple):
    """A clip in which the difference of one still case is on in some frames and off in others."""

    clip_name: str
    still_name: str
    frames_on: tuple[int, ...]


_SWITCHINGS = (
    _Switching("still clip", "near threshold", frames_on=(0, 1, 2, 3, 4, 5)),
    _Switching("one frame", "grating on a grating", frames_on=(1,)),
    _Switching("switched on", "spot beside a 10:1 edge", frames_on=(1, 2, 3, 4, 5)),
    _Switching("flicker", "coarse grating", frames_on=(0, 2, 4)),
)


def make_clips(spec: ModelSpec, held: HeldImages) -> Iterator[Case]:
    """The clips for a model: no difference, differences that come and go, and scene cuts."""
    stills = {case.name: case.inputs for case in make_cases(spec, held)}
    for name, frames in _frames_of_clips(stills).items():
        inputs = {image: np.array([frame[image] for frame in frames]) for image in spec.input_names}
        yield clip_of_inputs(name, inputs, spec, held)


def _frames_of_clips(stills: dict[str, Frame]) -> dict[str, list[Frame]]:
    """Each clip's frames by its name, from the still cases by theirs."""
    blank = stills["no difference"]
    clips = {"no difference": [blank for _ in range(FRAMES_PER_CLIP)]}

    for clip_name, still_name, frames_on in _SWITCHINGS:
        frame_on = stills[still_name]
        # A fixed model takes no reference, but the blank case's test is its reference.
        background = frame_on.get("reference", blank["test"])
        frame_off = frame_on | {"test": background}
        clips[clip_name] = [
            frame_on if index in frames_on else frame_off for index in range(FRAMES_PER_CLIP)
        ]

    # Scene cuts run through all the other stills. The last clip is filled from the start again.
    scenes = list(stills.values())
    for number, start in enumerate(range(1, len(scenes), FRAMES_PER_CLIP), 1):
        clips[f"scene cuts {number}"] = [
            scenes[(start + index) % len(scenes)] for index in range(FRAMES_PER_CLIP)
        ]
    return clips


def clip_of_inputs(name: str, inputs: dict[str, Array], spec: ModelSpec, held: HeldImages) -> Case:
    """The clip in which a model is fed `inputs`, with the light that each frame stands for."""
    frames = [case_of_inputs(name, frame, spec, held) for frame in each_frame(inputs)]
    test = np.array([frame.test for frame in frames])
    reference = np.array([frame.reference for frame in frames])
    return Case(name, inputs, test, reference)


def each_frame(clip_inputs: dict[str, Array]) -> Iterator[Frame]:
    """The model's input images for each frame of a clip in turn."""
    for index in range(FRAMES_PER_CLIP):
        yield {name: frames[index] for name, frames in clip_inputs.items()}


def expected_readings(clip: Case, spec: ModelSpec) -> Iterator[Reading]:
    """The float64 reference's reading for each frame of a clip."""
    assert spec.fps
    assert clip.reference is not None
    frame_seconds = 1 / spec.fps
    viewer = eye.Eye()
    for test, reference in zip(clip.test.astype(float), clip.reference.astype(float), strict=True):
        frame = eye.Frame(test, reference, spec.grid, spec.observer)
        yield viewer.see(frame, frame_seconds).reading
