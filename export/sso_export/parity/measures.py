"""The parity suite of each measure: the observer of pictures, that of video, and Nill's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array
from sso_edge.models.inputs import HeldImages, require_lit_reference
from sso_edge.models.model import require_sound, unchecked_model
from sso_edge.models.probe import Probe, stored_flat_gain, stored_reference
from sso_edge.models.session import metadata_of, open_session
from sso_edge.models.spec import NEXT_STATE, NILL_KEY, OUTPUTS, STATE
from sso_edge.quality.cosine_measure import nill
from sso_edge.vision.channels import Channel
from sso_edge.vision.reading import Reading
from sso_export.graph import nill as nill_graph
from sso_export.parity.cases import Case
from sso_export.parity.clips import (
    FRAMES_PER_CLIP,
    clip_of_inputs,
    each_frame,
    expected_readings,
    make_clips,
)
from sso_export.parity.suite import FLOAT32_TOLERANCE, Answer, FrameOutputs, Suite
from sso_export.runtimes import Run

# The graph's named tensors, in order, and the error that float32 may leave in each beyond the
# relative tolerance. That of luminance is a share of the adapting luminance. All are judgements.
_STAGE_TOLERANCES = {
    "luminance_difference": 1e-6,
    "adaptation": 0,
    "contrast_difference": 1e-6,
    "filtered_difference": 1e-4,
    "filtered_reference": 1e-4,
    "mask_squared": 0,
    Channel.RED_GREEN.stage("contrast_difference"): 1e-6,
    Channel.YELLOW_VIOLET.stage("contrast_difference"): 1e-6,
    Channel.RED_GREEN.stage("filtered_difference"): 1e-4,
    Channel.YELLOW_VIOLET.stage("filtered_difference"): 1e-4,
    Channel.RED_GREEN.stage("filtered_reference"): 1e-3,
    Channel.YELLOW_VIOLET.stage("filtered_reference"): 1e-3,
    Channel.RED_GREEN.stage("mask_squared"): 0,  # Both colour channels have it.
}
# Every place at which a model can be found to diverge, from the earliest to the latest.
STAGE_ORDER = (*_STAGE_TOLERANCES, "jnd_map", "jnd", "nill_map", "nill")


def open_suite(data: bytes, name: str = "the model", provider: str | None = None) -> Suite:
    """The suite for the ONNX file `data`, whichever measure it is of. Errors call it `name`."""
    session = open_session(data, name, provider=provider)
    if NILL_KEY in metadata_of(session):
        return NillSuite(data, session, name)
    if any(port.name == STATE for port in session.get_inputs()):
        return VideoSuite(data, session, name)
    return ObserverSuite(data, session, name)


class ObserverSuite(Suite):
    """The cases for a model of the observer of still pictures."""

    output_names = tuple(OUTPUTS)
    has_known_answer = True

    def __init__(self, data: bytes, session: Any, name: str) -> None:
        self.model = unchecked_model(session, data, name)
        super().__init__(data, session, self.model.spec, str(self.model.spec))
        self._name = name
        self._probe = Probe(self.model, _STAGE_TOLERANCES)
        reference = None
        if self.spec.mode == "fixed":
            reference = stored_reference(self.model)
            require_lit_reference(reference, self.spec, "the model's reference")
        self.held = HeldImages(reference, stored_flat_gain(self.model))

    def require_sound(self) -> None:
        """Refuse a model that is damaged, or that does not give its known answer."""
        require_sound(self.model, self._name)

    def compute_answers(self, case: Case) -> list[Answer]:
        """Run the float64 reference on a case, which is one frame."""
        return [self._answer_of(case.expected(self.spec).reading)]

    def _answer_of(self, reading: Reading) -> Answer:
        """The reference's reading, with its map cut down to the samples that the model gives."""
        stride_x = self.model.map_step.x // reading.map_step.x
        stride_y = self.model.map_step.y // reading.map_step.y
        # A copy, so that a remembered answer does not keep the whole map alive.
        samples = reading.map[::stride_y, ::stride_x].copy()
        return Answer(reading.jnd, samples, reading.map.max())

    def first_wrong_stage(self, case: Case) -> str | None:
        """The name of the first tensor inside the graph that differs from the reference's stage.

        The tensors are looked at in ONNX Runtime, so they show damage to the file only.
        """
        graph_stages = self._probe.run(case.inputs)
        reference_stages = case.expected(self.spec).stages
        for name in _STAGE_TOLERANCES:
            if name in graph_stages and not _stage_agrees(name, graph_stages, reference_stages):
                return name
        return None


def _stage_agrees(
    name: str, graph_stages: Mapping[str, Array], reference_stages: Mapping[str, Array]
) -> bool:
    """Whether the graph's tensor `name` is within its tolerance of the reference's stage."""
    actual = graph_stages[name]
    if name.endswith("_squared"):
        expected = reference_stages[name.removesuffix("_squared")] ** 2
    else:
        expected = reference_stages[name]
    if actual.size != 1 and actual.shape != expected.shape:  # One value stands for a uniform image.
        return False

    absolute_tolerance = _STAGE_TOLERANCES[name]
    if name == "luminance_difference":
        absolute_tolerance *= reference_stages["adaptation"].max()
    allowed = FLOAT32_TOLERANCE.relative * np.abs(expected).max() + absolute_tolerance
    return bool(np.abs(actual - expected).max() <= allowed)


class VideoSuite(ObserverSuite):
    """The cases for a model of video. Each is a clip, through which the runtime carries a state."""

    output_names = (*OUTPUTS, NEXT_STATE)
    frames_per_case = FRAMES_PER_CLIP

    def cases(self) -> Iterator[Case]:
        """All the model's clips, made afresh."""
        return make_clips(self.spec, self.held)

    def case_of(self, name: str, inputs: dict[str, Array]) -> Case:
        """The clip in which the model is fed `inputs`, whose first axis is the frames."""
        return clip_of_inputs(name, inputs, self.spec, self.held)

    def compute_answers(self, case: Case) -> list[Answer]:
        """Run the float64 reference on each frame of a clip."""
        return [self._answer_of(reading) for reading in expected_readings(case, self.spec)]

    def run_case(self, run: Run, case: Case) -> list[FrameOutputs]:
        """What a runtime's `run` gives for each frame of a clip, when fed its own last state."""
        state = np.zeros(self.spec.state_shape, np.float32)
        frames = []
        for images in each_frame(case.inputs):
            jnd, jnd_map, next_state = run(images | {STATE: state})
            # Copies, since a runtime may write the next frame's outputs over these.
            frames.append(FrameOutputs(np.array(jnd), np.array(jnd_map)))
            state = np.array(next_state, np.float32).reshape(state.shape)
        return frames

    def first_wrong_stage(self, case: Case) -> str | None:
        """Always None: the stages inside a model of video are not looked at."""
        return None


class NillSuite(Suite):
    """The cases for a model of Nill's measure."""

    output_names = nill_graph.OUTPUTS
    unit = 1e-8  # A difference at the threshold of sight is about 1e-6.

    def __init__(self, data: bytes, session: Any, name: str) -> None:
        self._nill_spec = nill_graph.nill_spec_from_metadata(metadata_of(session), name)
        super().__init__(data, session, self._nill_spec.pair_spec(), str(self._nill_spec))

    def compute_answers(self, case: Case) -> list[Answer]:
        """Work out Nill's measure of a case in NumPy."""
        options = self._nill_spec
        degradation = nill(
            case.test,
            case.inputs["reference"],
            self.spec.ppd,
            transform=options.transform,
            block=options.block,
            alpha=options.alpha,
            structure=options.structure,
        )
        return [Answer(degradation.error, degradation.map, degradation.map.max())]
