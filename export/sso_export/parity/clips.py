"""The sequences that parity runs through a model of video, made of the still cases."""

from collections.abc import Iterator

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.reading import Reading
from sso_edge.vision.video import Moment, Past
from sso_export.parity.cases import Case, case_of, make_cases

FRAMES = 6  # in each
_PATTERNS = {  # Each is a still case, and the frames that have it.
    "still clip": ("near threshold", "111111"),
    "one frame": ("grating on a grating", "010000"),
    "switched on": ("spot beside a 10:1 edge", "011111"),
    "flicker": ("coarse grating", "101010"),
}


def make_clips(spec: ModelSpec, fixed: Array | None) -> Iterator[Case]:
    """Each input has the frames on its first axis. Scene cuts then run through every still case."""
    stills = {case.name: case.inputs for case in make_cases(spec, fixed)}
    names, plain = list(stills), stills["no difference"]
    clips = {"no difference": [plain] * FRAMES}
    for name, (still, pattern) in _PATTERNS.items():
        without = stills[still] | {"test": stills[still].get("reference", plain["test"])}
        clips[name] = [stills[still] if is_on == "1" else without for is_on in pattern]
    for number, start in enumerate(range(1, len(names), FRAMES), 1):
        clips[f"scene cuts {number}"] = [
            stills[name] for name in (names * 2)[start : start + FRAMES]
        ]
    for name, frames in clips.items():
        yield clip_of(spec, name, {key: np.array([f[key] for f in frames]) for key in plain}, fixed)


def clip_of(spec: ModelSpec, name: str, inputs: dict[str, Array], fixed: Array | None) -> Case:
    """As `case_of`, with the frames on the first axis of each input and of the light."""
    frames = [case_of(spec, name, frame, fixed) for frame in each_frame(inputs)]
    return Case(
        name, inputs, np.array([f.test for f in frames]), np.array([f.reference for f in frames])
    )


def each_frame(inputs: dict[str, Array]) -> Iterator[dict[str, Array]]:
    """The model's images."""
    return ({name: clip[at] for name, clip in inputs.items()} for at in range(FRAMES))


def expected_readings(clip: Case, spec: ModelSpec) -> Iterator[Reading]:
    """What the float64 reference makes of each frame."""
    assert spec.fps and clip.reference is not None
    past = Past()
    for images in zip(clip.test.astype(float), clip.reference.astype(float), strict=True):
        reading, past = Moment(*images, spec.grid, spec.observer, past, 1 / spec.fps).seen()
        yield reading
