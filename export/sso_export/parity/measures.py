"""What the suite needs to know of each measure: the observer, and Nill's."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sso_edge.common.arrays import Array, require_light
from sso_edge.common.colorimetry import luminance_of
from sso_edge.models.model import require_sound, unchecked_model
from sso_edge.models.probe import Probe, stored_reference
from sso_edge.models.session import open_session
from sso_edge.models.spec import NEXT_STATE, NILL_KEY, OUTPUTS, STATE, ModelSpec
from sso_edge.quality.cosine_measure import nill
from sso_edge.vision.channels import OPPONENTS, Channel
from sso_edge.vision.reading import Reading
from sso_export.graph import nill as nill_graph
from sso_export.parity.cases import Case
from sso_export.parity.clips import FRAMES, clip_of, each_frame, expected_readings, make_clips
from sso_export.parity.suite import RELATIVE, Answer, Suite
from sso_export.runtimes import Run

# The graph's named tensors, in order, and the error that float32 may leave in each beyond RELATIVE
# of its greatest value. That of luminance is a share of the adapting luminance.
_SLACK = {
    "luminance_difference": 1e-6,
    "adaptation": 0,
    "contrast_difference": 1e-6,
    "filtered_difference": 1e-4,
    "filtered_reference": 1e-4,
    "mask_squared": 0,
    **{channel.stage("contrast_difference"): 1e-6 for channel in OPPONENTS},
    **{channel.stage("filtered_difference"): 1e-4 for channel in OPPONENTS},
    **{channel.stage("filtered_reference"): 1e-3 for channel in OPPONENTS},
    Channel.RED_GREEN.stage("mask_squared"): 0,  # Both colour channels have it.
}
STAGE_ORDER = (*_SLACK, *OUTPUTS[::-1], *nill_graph.OUTPUTS[::-1])


def open_suite(data: bytes, name: str = "the model", provider: str | None = None) -> Suite:
    """For an ONNX file of either measure. Errors call it `name`."""
    session = open_session(data, name, provider=provider)
    if NILL_KEY in session.get_modelmeta().custom_metadata_map:
        return NillSuite(data, session, name)
    is_video = STATE in (port.name for port in session.get_inputs())
    return (VideoSuite if is_video else ObserverSuite)(data, session, name)


class ObserverSuite(Suite):
    outputs, has_known_answer = OUTPUTS, True

    def __init__(self, data: bytes, session: Any, name: str) -> None:
        self.model, self._name = unchecked_model(session, data, name), name
        super().__init__(data, session, self.model.spec, str(self.model.spec))
        self._probe = Probe(self.model, _SLACK)
        if self.spec.mode == "fixed":
            self.fixed_reference = stored_reference(self.model)
            light = luminance_of(self.fixed_reference)
            require_light(light[self.spec.grid.kept], "the model's reference")

    def require_sound(self) -> None:
        require_sound(self.model, self._name)

    def work_out(self, case: Case) -> Answer:
        return [self._sampled(case.expected(self.spec)[0])]

    def _sampled(self, reading: Reading) -> tuple[float, Array, float]:
        dx, dy = np.array(self.model.map_step) // reading.map_step
        return reading.jnd, reading.map[::dy, ::dx].copy(), reading.map.max()

    def first_wrong_stage(self, case: Case) -> str | None:
        """The stages are looked at in ONNX Runtime, so they show damage to the file only."""
        found, expected = self._probe.run(case.inputs), case.expected(self.spec)[1]
        for name, slack in _SLACK.items():
            if name not in found:
                continue
            wanted = expected[name.removesuffix("_squared")] ** (1 + name.endswith("_squared"))
            if name == "luminance_difference":
                slack *= expected["adaptation"].max()
            allowed = RELATIVE * np.abs(wanted).max() + slack
            if not _agrees(found[name], wanted, allowed):
                return name
        return None


class VideoSuite(ObserverSuite):
    """Each case is a clip, through which the runtime carries its own state."""

    outputs, frames = [*OUTPUTS, NEXT_STATE], FRAMES

    def cases(self) -> Iterator[Case]:
        return make_clips(self.spec, self.fixed_reference)

    def case_of(self, name: str, inputs: dict[str, Array]) -> Case:
        return clip_of(self.spec, name, inputs, self.fixed_reference)

    def work_out(self, case: Case) -> Answer:
        return list(map(self._sampled, expected_readings(case, self.spec)))

    def outputs_of(self, run: Run, case: Case) -> list[Sequence[Array]]:
        state, found = np.zeros(self.spec.state_shape, np.float32), list[Sequence[Array]]()
        for images in each_frame(case.inputs):
            *outputs, after = run(images | {STATE: state})
            state = np.array(after, np.float32).reshape(state.shape)
            found.append([np.array(each) for each in outputs])
        return found

    def first_wrong_stage(self, case: Case) -> str | None:
        return None


class NillSuite(Suite):
    outputs = nill_graph.OUTPUTS
    absolute = 1e-12  # A difference at the threshold of sight is about 1e-6.

    def __init__(self, data: bytes, session: Any, name: str) -> None:
        own = self._own = nill_graph.read_spec(session.get_modelmeta().custom_metadata_map, name)
        super().__init__(data, session, ModelSpec("pair", own.width, own.height, own.ppd), str(own))

    def work_out(self, case: Case) -> Answer:
        options = {k: getattr(self._own, k) for k in ("transform", "block", "alpha", "structure")}
        wanted = nill(case.test, case.inputs["reference"], self.spec.ppd, **options)
        return [(wanted.error, wanted.map, wanted.map.max())]


def _agrees(found: Array, wanted: Array, allowed: float) -> bool:
    fits = found.size == 1 or found.shape == wanted.shape
    return bool(fits and np.abs(found - wanted).max() <= allowed)
