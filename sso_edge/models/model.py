"""Running an exported model with ONNX Runtime. The `onnx` package is not needed."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sso_edge.common.arrays import Array
from sso_edge.common.errors import InputError
from sso_edge.common.files import PathLike, read_bytes, short_digest
from sso_edge.models.digest import DIGEST_KEY, model_digest
from sso_edge.models.inputs import checked_input, require_lit_reference
from sso_edge.models.known_answer import require_known_answer
from sso_edge.models.reference_colours import COLOURS_KEY, colours_from_text
from sso_edge.models.session import metadata_of, open_session
from sso_edge.models.spec import (
    ENCODING_KEY,
    MAP_KEY,
    OUTPUTS,
    STATE,
    ModelSpec,
    reporting_damaged_metadata,
    spec_from_metadata,
)
from sso_edge.vision.reading import Point, Reading, make_reading
from sso_edge.vision.video import VideoReading, frame_pairs, worst_reading


@dataclass(frozen=True, eq=False)
class Model:
    """An exported model, ready to run. `measure` and `measure_clip` are its public methods."""

    spec: ModelSpec
    map_origin: Point  # the image pixel of the JND map's first sample
    map_step: Point  # image pixels from one sample of the map to the next
    session: Any = field(repr=False)  # ONNX Runtime's
    data: bytes = field(repr=False)  # the ONNX file
    reference_encoding: str | None = None  # of the file that a fixed reference came from
    reference_colours: Array | None = field(default=None, repr=False)  # a small copy of that file's

    @cached_property
    def identity(self) -> str:
        """The start of the file's SHA-256."""
        return short_digest(self.data)

    def measure(self, test: ArrayLike, reference: ArrayLike | None = None) -> Reading:
        """Measure images of the model's size and kind. Only a pair model takes `reference`.

        A model of video takes them as a clip of one frame.
        """
        if self.spec.fps:
            reference_frames = None if reference is None else [reference]
            return self.measure_clip([test], reference_frames)
        jnd, jnd_map = self.session.run(OUTPUTS, self.inputs(test, reference))
        return self._reading(jnd, jnd_map)

    def measure_clip(
        self, test_frames: Iterable[ArrayLike], reference_frames: Iterable[ArrayLike] | None = None
    ) -> VideoReading:
        """Measure a clip with a model of video. Its reading is that of its worst frame."""
        if not self.spec.fps:
            raise InputError("this model is of still pictures; export one with --fps")
        return worst_reading(self._frame_readings(test_frames, reference_frames))

    def _frame_readings(
        self, test_frames: Iterable[ArrayLike], reference_frames: Iterable[ArrayLike] | None
    ) -> Iterator[Reading]:
        """The reading of each frame of a clip, with the model's state carried between them."""
        state = np.zeros(self.spec.state_shape, np.float32)
        for test, reference in frame_pairs(test_frames, reference_frames):
            inputs = self._checked_inputs(test, reference)
            black = self.spec.sensor.black_level if self.spec.sensor else 0
            if any(image.max() > black for image in inputs.values()):  # Else it is a fade to black.
                self._require_light(inputs)
            jnd, jnd_map, state = self.session.run(self.spec.output_names, inputs | {STATE: state})
            if not math.isfinite(jnd.item()):  # An earlier release's model cannot take black.
                self._require_light(inputs)
            yield self._reading(jnd, jnd_map)

    def _reading(self, jnd: Array, jnd_map: Array) -> Reading:
        """A reading from the graph's two outputs. Outputs that are not finite are refused."""
        if not (math.isfinite(jnd.item()) and np.isfinite(jnd_map).all()):
            raise InputError("the model overflowed; put both images on the same, ordinary scale")
        return make_reading(jnd.item(), jnd_map, self.map_origin, self.map_step, self.spec.observer)

    def inputs(self, test: ArrayLike, reference: ArrayLike | None) -> dict[str, Array]:
        """The graph's input images by name. Images that are not fit for the model are refused."""
        inputs = self._checked_inputs(test, reference)
        self._require_light(inputs)
        return inputs

    def _checked_inputs(self, test: ArrayLike, reference: ArrayLike | None) -> dict[str, Array]:
        """The graph's input images by name, if they are those of its mode, size and kind."""
        spec = self.spec
        if spec.mode == "pair" and reference is None:
            raise InputError("a model in pair mode needs a reference image")
        if spec.mode != "pair" and reference is not None:
            raise InputError(f"a model in {spec.mode} mode takes no reference image")

        inputs = {"test": checked_input(test, spec, "the test image")}
        if reference is not None:
            inputs["reference"] = checked_input(reference, spec, "the reference")
        return inputs

    def _require_light(self, inputs: dict[str, Array]) -> None:
        """Refuse inputs in which the image that the eye adapts to is black."""
        spec = self.spec
        if spec.black:  # The model's display gives even a black picture some light.
            return
        if spec.mode == "pair":
            require_lit_reference(inputs["reference"], spec, "the reference")
        elif spec.mode == "single":
            require_lit_reference(inputs["test"], spec, "the test image")


def load_model(path: PathLike, *, threads: int = 1, provider: str | None = None) -> Model:
    """Open a file written by `sso-edge export`, and check it against its known answer.

    It runs on `threads` processor threads, or in one of ONNX Runtime's execution providers.
    """
    return open_model(read_bytes(path), str(path), threads=threads, provider=provider)


def open_model(
    data: bytes,
    name: str = "the model",
    *,
    threads: int = 1,
    provider: str | None = None,
) -> Model:
    """Open an ONNX file that is in memory, and check that it is sound. Errors call it `name`."""
    session = open_session(data, name, threads=threads, provider=provider)
    model = unchecked_model(session, data, name)
    require_sound(model, name)
    return model


def unchecked_model(session: Any, data: bytes, name: str) -> Model:
    """The model that a session's metadata describes. Call `require_sound` before measuring."""
    metadata = metadata_of(session)
    spec = spec_from_metadata(metadata, name)
    with reporting_damaged_metadata(name):
        map_layout = json.loads(metadata[MAP_KEY])
        map_origin = Point(*map(int, map_layout["origin"]))
        map_step = Point(*map(int, map_layout["step"]))
        if min(map_step) < 1:
            raise ValueError(f"its map's step is {tuple(map_step)}")
        colours = None
        if COLOURS_KEY in metadata:
            colours = colours_from_text(metadata[COLOURS_KEY], spec.shape)
    _require_matching_ports(session, spec, name)
    return Model(spec, map_origin, map_step, session, data, metadata.get(ENCODING_KEY), colours)


def _require_matching_ports(session: Any, spec: ModelSpec, name: str) -> None:
    """Refuse the model `name` if its graph's inputs or outputs are not those of its spec."""
    image_type = f"tensor({spec.pixel_type.removesuffix('32')})"
    expected_inputs = [(image, spec.input_shape, image_type) for image in spec.input_names]
    if spec.fps:
        expected_inputs.append((STATE, spec.state_shape, "tensor(float)"))
    actual_inputs = [(port.name, tuple(port.shape), port.type) for port in session.get_inputs()]
    if actual_inputs != expected_inputs:
        raise InputError(f"{name} is damaged: its inputs are not those of {spec}")
    if not _has_outputs(session, spec.output_names):
        raise InputError(f"{name} is damaged: it lacks the output {' or '.join(spec.output_names)}")


def _has_outputs(session: Any, names: Iterable[str]) -> bool:
    """Whether a session's graph has an output for each of `names`."""
    return set(names) <= {port.name for port in session.get_outputs()}


def require_sound(model: Model, name: str) -> None:
    """Refuse a damaged file, or a back end that does not give the known answer."""
    metadata = metadata_of(model.session)
    if metadata.get(DIGEST_KEY) != model_digest(model.data, metadata):
        raise InputError(f"{name} is damaged, or was changed after export; export it again")
    run = partial(model.session.run, OUTPUTS)
    require_known_answer(run, model.spec, metadata, name)


def require_still_light_input(model: Model, name: PathLike) -> Model:
    """Return `model` if it takes still images of float32 light, and refuse it otherwise.

    The commands that decode files and frames themselves can use no other kind.
    """
    if model.spec.fps:
        raise InputError(f"{name} is a model of video, and this needs one exported without --fps")
    if model.spec.pixel_type != "float32":
        frames = "8-bit frames" if model.spec.takes_bytes else "a sensor's words"
        raise InputError(f"{name} takes {frames}, and this needs a model exported without --input")
    if model.spec.half:
        raise InputError(f"{name} is in float16, and this needs a model exported without --half")
    return model
